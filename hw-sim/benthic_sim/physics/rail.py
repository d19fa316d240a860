"""The rail as built: its slope, its friction and its magnetic field, by position."""

import math
from bisect import bisect
from random import Random

from benthic_sim.physics.sites import Site

_MARKER_WIDTH_M = 0.05
_EARTH_COUNTS = 430, 1110  # 0.25 to 0.65 gauss
_ANCHOR_M = 1.0  # beyond each end marker


class _Ripple:
    """A smooth random function of position, with zero mean and unit variance."""

    def __init__(self, random: Random, shortest_m: float, longest_m: float) -> None:
        self._waves = [
            (math.tau / random.uniform(shortest_m, longest_m), random.uniform(0, math.tau))
            for _ in range(2)
        ]

    def at(self, position_m: float) -> float:
        (rate_a, phase_a), (rate_b, phase_b) = self._waves
        return math.sin(rate_a * position_m + phase_a) + math.sin(rate_b * position_m + phase_b)


class Rail:
    def __init__(self, site: Site, random: Random) -> None:
        self.site = site
        self.left_stop_m = -random.uniform(0.015, 0.025)
        self.right_stop_m = site.span_m + random.uniform(0.015, 0.025)
        self._tilt_rad = math.radians(random.gauss(0, site.tilt_sd_deg))
        self._sag_rad = math.radians(site.sag_deg) * random.uniform(0.85, 1.15)
        self._bumps = _Ripple(random, 0.7, 2.5)
        self._roughness = _Ripple(random, 0.4, 2.0)
        self._background = _Ripple(random, 2.0, 7.0)
        sizes = [random.uniform(450, 800) for _ in site.markers_m]
        # Either pole of a magnet may be up, and the Earth's field may have either sign.
        self.marker_counts = [random.choice((-1, 1)) * size for size in sizes]
        self.earth_counts = random.choice((-1, 1)) * random.uniform(*_EARTH_COUNTS)
        self.stray_magnets: list[tuple[float, float]] = []  # position and counts

    def _bay(self, position_m: float) -> int:
        """The marker at the right of the bay that holds this position."""
        return min(max(bisect(self.site.markers_m, position_m), 1), len(self.site.markers_m) - 1)

    def slope_rad(self, position_m: float) -> float:
        """Positive where the rail rises to the right."""
        bay = self._bay(position_m)
        left_m, right_m = self.site.markers_m[bay - 1 : bay + 1]
        sag_rad = self._sag_rad * (2 * (position_m - left_m) / (right_m - left_m) - 1)
        return self._tilt_rad + sag_rad + 0.005 * self._bumps.at(position_m)

    def shape(self, position_m: float) -> tuple[float, float, float]:
        """Height above the left marker, and its first two derivatives. A rail's is too small
        to count: only its slope's pull does."""
        return 0.0, 0.0, 0.0

    def friction_factor(self, position_m: float) -> float:
        return 1 + 0.25 * self._roughness.at(position_m)

    def field_counts(self, position_m: float, magnets: bool = True) -> float:
        """A dipole under the sensor, on a background that varies along the rail."""
        bay = self._bay(position_m)
        field = self.earth_counts + 7 * self._background.at(position_m)
        near = [(self.site.markers_m[n], self.marker_counts[n]) for n in (bay - 1, bay)]
        for at_m, counts in near + self.stray_magnets if magnets else ():
            offset = (position_m - at_m) / _MARKER_WIDTH_M
            field += counts / (1 + offset * offset / 2) ** 2.5
        return field


class Cable(Rail):
    """The floating robot pulls a slack cable into two straight parts of a fixed total length.
    So it runs along an ellipse that has the anchors as its foci."""

    def _above_anchors(self, position_m: float) -> tuple[float, float, float]:
        rise_m, middle_m = self.site.cable_rise_m, self.site.span_m / 2
        half_length_m = math.hypot(middle_m + _ANCHOR_M, rise_m)
        share = (position_m - middle_m) / half_length_m
        root = math.sqrt(1 - share * share)
        steepness = rise_m / half_length_m
        return rise_m * root, -steepness * share / root, -steepness / half_length_m / root**3

    def shape(self, position_m: float) -> tuple[float, float, float]:
        height_m, gradient, curvature_per_m = self._above_anchors(position_m)
        height_m += self._tilt_rad * position_m - self._above_anchors(0.0)[0]
        return height_m, gradient + self._tilt_rad, curvature_per_m

    def slope_rad(self, position_m: float) -> float:
        return math.atan(self.shape(position_m)[1]) + 0.005 * self._bumps.at(position_m)
