"""What the readings of both magnetometers have in common."""

# The LIS3MDL's 16 gauss. No level is published for the CMPS03, and this is near its word's end.
FULL_SCALE_COUNTS = 27_376


def is_saturated(field: float) -> bool:
    """A magnet close by pins the reading, which then has no noise."""
    return abs(field) >= FULL_SCALE_COUNTS
