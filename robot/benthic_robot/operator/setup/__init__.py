"""`benthic-robot setup`: finds out how the robot is built, and writes robot.yaml."""
