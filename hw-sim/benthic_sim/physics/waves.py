"""A random sea, by linear wave theory. Its size is given as the motion that it makes at the bed."""

import math
from dataclasses import dataclass
from random import Random

from benthic_sim.physics import GRAVITY_M_S2

_COMPONENTS = 48
_LOWEST, _HIGHEST = 0.6, 2.0  # frequencies, as shares of the peak's
_ALONG, _ACROSS = 0.8, 0.6  # the waves cross the rail at this slant
_STEEPEST = 0.03  # the most height times wave number that one component may have


@dataclass(frozen=True)
class _Train:
    speed_m_s: float  # its amplitude along the rail, at the bed
    rate_rad_s: float
    number_rad_m: float
    phase_rad: float

    def angle_rad(self, position_m: float, time_s: float) -> float:
        return self.rate_rad_s * time_s - _ALONG * self.number_rad_m * position_m + self.phase_rad


def _wave_number_rad_m(rate_rad_s: float, depth_m: float) -> float:
    """Fenton and McKee's closed form of the dispersion relation."""
    deep_rad_m = rate_rad_s**2 / GRAVITY_M_S2
    return float(deep_rad_m / math.tanh((deep_rad_m * depth_m) ** 0.75) ** (2 / 3))


def _power(share: float) -> float:
    """The JONSWAP spectrum's shape, at a share of its peak's frequency."""
    peakedness = 3.3 ** math.exp(-((share - 1) ** 2) / (2 * 0.08**2))
    return float(share**-5 * math.exp(-1.25 / share**4) * peakedness)


class Waves:
    def __init__(self, random: Random, rms_m_s: float, period_s: float, depth_m: float) -> None:
        self._depth_m = depth_m
        # Each frequency is drawn within its own band, so the sea never repeats.
        band = (_HIGHEST - _LOWEST) / _COMPONENTS
        shares = [
            _LOWEST + band * (n + random.random()) for n in range(_COMPONENTS * bool(rms_m_s))
        ]
        total = sum(map(_power, shares))
        self._trains = [
            _Train(
                rms_m_s * math.sqrt(2 * _power(share) / total),
                math.tau * share / period_s,
                _wave_number_rad_m(math.tau * share / period_s, depth_m),
                random.uniform(0, math.tau),
            )
            for share in shares
        ]

    def at_bed(self, position_m: float, time_s: float) -> tuple[float, float, float]:
        """The water's velocity along the rail, its acceleration, and that one's rate."""
        speed_m_s = accel_m_s2 = jerk_m_s3 = 0.0
        for train in self._trains:
            angle_rad, rate_rad_s = train.angle_rad(position_m, time_s), train.rate_rad_s
            part_m_s = train.speed_m_s * math.cos(angle_rad)
            speed_m_s += part_m_s
            accel_m_s2 -= train.speed_m_s * rate_rad_s * math.sin(angle_rad)
            jerk_m_s3 -= part_m_s * rate_rad_s * rate_rad_s
        return speed_m_s, accel_m_s2, jerk_m_s3

    def velocity_m_s(
        self, position_m: float, height_m: float, time_s: float
    ) -> tuple[float, float, float]:
        """Along the rail, across it and up, at a height above the bed."""
        ahead_m_s = up_m_s = 0.0
        for train in self._trains:
            angle_rad = train.angle_rad(position_m, time_s)
            rise = train.number_rad_m * min(height_m, self._depth_m)
            speed_m_s = train.speed_m_s / _ALONG
            # Short waves that reached the bed at full size would break at the surface.
            most_m_s = max(speed_m_s, _STEEPEST * train.rate_rad_s / train.number_rad_m)
            ahead_m_s += min(most_m_s, speed_m_s * math.cosh(rise)) * math.cos(angle_rad)
            up_m_s -= min(most_m_s, speed_m_s * math.sinh(rise)) * math.sin(angle_rad)
        return _ALONG * ahead_m_s, _ACROSS * ahead_m_s, up_m_s

    def head_m(self, position_m: float, time_s: float) -> float:
        """What the waves add to the pressure near the bed, in metres of water."""
        return sum(
            train.speed_m_s
            / _ALONG
            * train.rate_rad_s
            / (train.number_rad_m * GRAVITY_M_S2)
            * math.cos(train.angle_rad(position_m, time_s))
            for train in self._trains
        )
