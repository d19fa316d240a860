"""Gravity and angles, for the robot and the ground. The simulator's physics has its own."""

import math
from typing import Any, TypeVar

GRAVITY_M_S2 = 9.81
Angle = TypeVar("Angle", bound=Any)


def wrapped(angle_rad: Angle) -> Angle:
    """The same direction, from -pi to pi. It takes arrays too."""
    return angle_rad - math.tau * ((angle_rad / math.tau + 0.5) // 1)  # type: ignore[no-any-return]


def tilt_deg(up: float, size: float) -> float:
    """From the vertical, given the specific force along the robot's up axis, and its whole size."""
    return math.degrees(math.acos(max(-1.0, min(1.0, up / size)))) if size else 0.0
