"""The outline of a plume, from the places where a fluorometer crossed its edge."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from benthic_ground.common.arrays import Floats, white_noise_sd
from benthic_shared.auv.crossings import CONFIRMING_READINGS, Edge

_LEAST_CONTRAST_SD = 6.0
_SAME_PLACE_M = 4.0
_LEAST_CROSSINGS = 5
_SPACING_M = 1.0
_MOST_POINTS = 2000
_OPEN_SHARE = 0.25


@dataclass(frozen=True)
class Outline:
    points_m: Floats  # [point, north or east], clockwise from above
    crossings_m: Floats
    area_m2: float
    closed: bool  # no long stretch of it is a guess


def maybe_threshold(readings: Floats) -> float | None:
    """Halfway between the two levels that the readings fall into; None if there are not two."""
    count = len(readings) // 5 * 5
    if count < 15:
        return None
    steady = np.median(readings[:count].reshape(-1, 5), axis=1)
    low, high = steady.min(), steady.max()
    for _ in range(20):
        above = steady > (low + high) / 2
        if not above.any():
            return None
        low, high = np.median(steady[~above]), np.median(steady[above])
    distinct = high - low > _LEAST_CONTRAST_SD * white_noise_sd(readings)
    return float(low + high) / 2 if distinct else None


def crossing_times_s(time_s: Floats, readings: Floats, threshold: float) -> Floats:
    # A slow instrument cannot wait for as many readings.
    needed = CONFIRMING_READINGS if np.median(np.diff(time_s)) < 0.5 else 2
    edge: Edge[int] = Edge(threshold, needed)
    found = (edge.feed(reading, row) for row, reading in enumerate(readings.tolist()))
    after = np.array([row for row in found if row], int)
    share = (threshold - readings[after - 1]) / (readings[after] - readings[after - 1])
    times_s = time_s[after - 1] + share * (time_s[after] - time_s[after - 1])
    # Where the instrument was silent, the edge could have been anywhere.
    return np.asarray(times_s[time_s[after] - time_s[after - 1] < 10 * np.median(np.diff(time_s))])


def maybe_outline(crossings_m: Floats) -> Outline | None:
    """A periodic spline through the shortest tour of the crossings, whatever their order."""
    points_m = _merged(crossings_m)
    if len(points_m) < _LEAST_CROSSINGS:
        return None
    tours_m = [_untangled(points_m[order]) for order in _first_orders(points_m)]
    points_m = min(tours_m, key=lambda tour_m: np.hypot(*(tour_m - np.roll(tour_m, 1, 0)).T).sum())
    ring_m = np.vstack([points_m, points_m[:1]])
    chords_m = np.linalg.norm(np.diff(ring_m, axis=0), axis=1)
    along_m = np.insert(np.cumsum(chords_m), 0, 0)
    count = int(np.clip(along_m[-1] / _SPACING_M, 50, _MOST_POINTS))
    spline = CubicSpline(along_m, ring_m, bc_type="periodic")
    curve_m = spline(np.arange(count) * along_m[-1] / count)
    area_m2 = signed_area_m2(curve_m)
    closed = bool(chords_m.max() < _OPEN_SHARE * along_m[-1])
    return Outline(curve_m if area_m2 > 0 else curve_m[::-1], crossings_m, abs(area_m2), closed)


def signed_area_m2(points_m: Floats) -> float:
    north_m, east_m = (points_m - points_m.mean(axis=0)).T
    return float(north_m @ np.roll(east_m, -1) - east_m @ np.roll(north_m, -1)) / 2


def _merged(points_m: Floats) -> Floats:
    """Two crossings close together would make the spline swing."""
    sums_m, counts = np.empty((0, 2)), np.empty(0)
    for point_m in points_m:
        apart_m = np.linalg.norm(sums_m / counts[:, None] - point_m, axis=1)
        if len(counts) and apart_m.min() < _SAME_PLACE_M:
            sums_m[apart_m.argmin()] += point_m
            counts[apart_m.argmin()] += 1
        else:
            sums_m, counts = np.vstack([sums_m, point_m]), np.append(counts, 1)
    return np.asarray(sums_m / counts[:, None])


def _first_orders(points_m: Floats) -> list[list[int]]:
    """As they were met, by bearing from their middle, and each to its nearest."""
    offsets_m, nearest = points_m - points_m.mean(axis=0), [0]
    while len(nearest) < len(points_m):
        apart_m = np.hypot(*(points_m - points_m[nearest[-1]]).T)
        apart_m[nearest] = np.inf
        nearest.append(int(apart_m.argmin()))
    by_bearing = np.argsort(np.arctan2(offsets_m[:, 1], offsets_m[:, 0])).tolist()
    return [sorted(nearest), by_bearing, nearest]


def _untangled(points_m: Floats) -> Floats:
    """Reverse any stretch whose reversal shortens the tour, until none does."""
    improved = True
    while improved:
        improved = False
        for first in range(len(points_m) - 2):
            ends_m, nexts_m = points_m[first + 2 :], np.roll(points_m, -1, axis=0)[first + 2 :]
            a_m, b_m = points_m[first], points_m[first + 1]
            old_m, new_m = (
                np.linalg.norm(one, axis=-1) + np.linalg.norm(other, axis=-1)
                for one, other in ((a_m - b_m, ends_m - nexts_m), (a_m - ends_m, b_m - nexts_m))
            )
            if (old_m - new_m).max() > 1e-6:
                stretch = slice(first + 1, first + 3 + int((old_m - new_m).argmax()))
                points_m[stretch], improved = points_m[stretch][::-1].copy(), True
    return points_m
