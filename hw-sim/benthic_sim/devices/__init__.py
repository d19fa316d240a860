"""Fake devices, written from the manuals and never from the robot's protocols."""
