"""How the robot leans, from its accelerometer.

A robot that thrust moves is pressed back by drag. One that is held at its rollers is tipped
forward instead, which is how a jam or an end stop shows.
"""

import math

from benthic_shared.wiring import ImuWiring, body_axes

_QUICK_S = 0.25
_RESTING_S = 2.0
_USUAL_S = 4 * 3600.0


class Lean:
    def __init__(self, wiring: ImuWiring) -> None:
        self._right, self._up, _ = body_axes(wiring)
        self._quick = min(1.0, 1 / (wiring.rate_hz * _QUICK_S))
        self._slow = min(1.0, 1 / (wiring.rate_hz * _RESTING_S))
        self._pitch_deg = 0.0
        self._resting_deg: float | None = None
        self._usual_deg = self.tilt_deg = 0.0
        self._rests, self._most_rests = 0, wiring.rate_hz * _USUAL_S

    def update(self, x: int, y: int, z: int, resting: bool) -> None:
        """One sample, in counts along the IMU's own axes."""
        (rx, ry, rz), (ux, uy, uz) = self._right, self._up
        up = ux * x + uy * y + uz * z
        pitch_deg = math.degrees(math.atan2(-(rx * x + ry * y + rz * z), up))
        self.tilt_deg = math.degrees(math.atan2(math.sqrt(x * x + y * y + z * z - up * up), up))
        if self._resting_deg is None:
            self._pitch_deg = self._resting_deg = self._usual_deg = pitch_deg
        self._pitch_deg += self._quick * (pitch_deg - self._pitch_deg)
        if resting:
            self._rests += 1
            self._resting_deg += self._slow * (pitch_deg - self._resting_deg)
            self._usual_deg += (pitch_deg - self._usual_deg) / min(self._rests, self._most_rests)

    def forward_deg(self, command: int) -> float:
        """From how it last stood at rest, and from how it usually does, whichever is less.

        A strong current leans a braked robot over, and letting go must not look like a stall.
        """
        way = math.copysign(1, command)
        return min(way * (self._pitch_deg - at) for at in (self._resting_deg or 0, self._usual_deg))
