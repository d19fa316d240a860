"""The true world. It shares no code with the robot or with any estimator."""

GRAVITY_M_S2 = 9.81
