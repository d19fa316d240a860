"""How the robot leans, from its accelerometer.

A robot that thrust moves is pressed back by drag. One that is held at its rollers is tipped
forward instead, which is how a jam or an end stop shows.
"""

import math

from benthic_shared.wiring import ImuWiring, axis_vector

_QUICK_S = 0.25
_RESTING_S = 2.0


class Lean:
    def __init__(self, wiring: ImuWiring) -> None:
        sign = -1 if wiring.invert_accel else 1
        self._right = [sign * share for share in axis_vector(wiring.right_axis)]
        self._up = [sign * share for share in axis_vector(wiring.up_axis)]
        self._quick = min(1.0, 1 / (wiring.rate_hz * _QUICK_S))
        self._slow = min(1.0, 1 / (wiring.rate_hz * _RESTING_S))
        self._pitch_deg = 0.0
        self._resting_deg: float | None = None
        self.tilt_deg = 0.0

    def update(self, x: int, y: int, z: int, resting: bool) -> None:
        """One sample, in counts along the IMU's own axes."""
        (rx, ry, rz), (ux, uy, uz) = self._right, self._up
        up = ux * x + uy * y + uz * z
        pitch_deg = math.degrees(math.atan2(-(rx * x + ry * y + rz * z), up))
        self.tilt_deg = math.degrees(math.atan2(math.sqrt(x * x + y * y + z * z - up * up), up))
        if self._resting_deg is None:
            self._pitch_deg = self._resting_deg = pitch_deg
        self._pitch_deg += self._quick * (pitch_deg - self._pitch_deg)
        if resting:
            self._resting_deg += self._slow * (pitch_deg - self._resting_deg)

    @property
    def rightward_deg(self) -> float:
        """From how it last stood at rest."""
        return self._pitch_deg - (self._resting_deg or 0.0)
