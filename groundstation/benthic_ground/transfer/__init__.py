"""Copying logs from the robot or its card."""
