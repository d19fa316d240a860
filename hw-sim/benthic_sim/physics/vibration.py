"""How the propeller shakes the frame. An IMU with no filter aliases it; a modern one damps it."""

import math
from random import Random

LEFT_BY_FILTER = 0.05  # the share that passes a modern IMU's own low-pass filter
_FULL_SPEED_HZ = 47.0
_RAD_S_PER_M_S2 = 0.05
_HUM_SHARE = 0.5  # of the power; the rest is broadband


class Vibration:
    def __init__(self, random: Random, full_m_s2: float) -> None:
        """`full_m_s2` is the RMS at full duty."""
        self._random = random
        self._full_m_s2 = full_m_s2
        self._shaft_rad = self._time_s = 0.0

    def sample(
        self, duty: float, time_s: float, window_s: float = 0.0
    ) -> tuple[float, float, float]:
        """Acceleration along the body's x and z, and pitch rate. Times must not go back.

        A modern IMU averages over `window_s`. That stops most of the noise, but little of the hum.
        """
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        size_m_s2 = self._full_m_s2 * abs(duty)
        if not size_m_s2:
            return 0.0, 0.0, 0.0
        self._shaft_rad += math.tau * _FULL_SPEED_HZ * duty * elapsed_s
        half_rad = math.pi * _FULL_SPEED_HZ * duty * window_s
        hum, noise = (math.sin(half_rad) / half_rad, LEFT_BY_FILTER) if window_s else (1.0, 1.0)
        x, z, rate = (
            hum * math.sqrt(2 * _HUM_SHARE) * math.cos(self._shaft_rad + lead_rad)
            + noise * self._random.gauss(0, math.sqrt(1 - _HUM_SHARE))
            for lead_rad in (0.0, math.pi / 2, 1.0)
        )
        return size_m_s2 * x, size_m_s2 * z, size_m_s2 * _RAD_S_PER_M_S2 * rate
