"""A plume, seen from above. Its edge is where the concentration is half that inside."""

import math
from dataclasses import dataclass
from random import Random

SHAPES = ("ellipse", "fourier", "drifting")
BACKGROUND, INSIDE = 1.0, 21.0
_EDGE_M = 1.5
_DRIFT_M_S = 0.04


@dataclass(frozen=True)
class Plume:
    centre_m: tuple[float, float]  # at time 0
    half_axes_m: tuple[float, float]
    turn_rad: float
    waves: tuple[tuple[int, float, float], ...] = ()  # order, amplitude as a share, phase
    drift_m_s: tuple[float, float] = (0.0, 0.0)

    def radius_m(self, bearing_rad: float) -> float:
        along_m, across_m = self.half_axes_m
        angle_rad = bearing_rad - self.turn_rad
        plain_m = 1 / math.hypot(math.cos(angle_rad) / along_m, math.sin(angle_rad) / across_m)
        return plain_m * (
            1 + sum(size * math.cos(n * angle_rad + at) for n, size, at in self.waves)
        )

    def centre_at(self, time_s: float) -> tuple[float, float]:
        (north_m, east_m), (north_m_s, east_m_s) = self.centre_m, self.drift_m_s
        return north_m + north_m_s * time_s, east_m + east_m_s * time_s

    def concentration(self, north_m: float, east_m: float, time_s: float) -> float:
        centre_m = self.centre_at(time_s)
        north_m, east_m = north_m - centre_m[0], east_m - centre_m[1]
        within_m = self.radius_m(math.atan2(east_m, north_m)) - math.hypot(north_m, east_m)
        return BACKGROUND + (INSIDE - BACKGROUND) * (1 + math.tanh(within_m / _EDGE_M / 2)) / 2

    def outline_m(self, time_s: float) -> list[tuple[float, float]]:
        north_m, east_m = self.centre_at(time_s)
        polar = [
            (self.radius_m(angle_rad), angle_rad) for angle_rad in map(math.radians, range(360))
        ]
        return [(north_m + r * math.cos(a), east_m + r * math.sin(a)) for r, a in polar]


def draw_plume(shape: str, random: Random) -> Plume:
    """100 to 150 m across, and up to 60 m each way from the origin."""
    centre_m = random.uniform(-60, 60), random.uniform(-60, 60)
    half_axes_m, turn_rad = (
        (random.uniform(50, 75), random.uniform(50, 75)),
        random.uniform(0, math.tau),
    )
    waves = tuple(
        (n, random.uniform(0.1, 0.3) / n, random.uniform(0, math.tau)) for n in range(2, 7)
    )
    if shape == "fourier":
        return Plume(centre_m, (half_axes_m[0],) * 2, turn_rad, waves)
    drift_m_s = _DRIFT_M_S * (shape == "drifting")
    drift = drift_m_s * math.cos(waves[0][2]), drift_m_s * math.sin(waves[0][2])
    return Plume(centre_m, half_axes_m, turn_rad, (), drift)
