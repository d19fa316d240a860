"""The true world. It shares no code with the robot or with any estimator."""
