"""How far the ranges and fixes are from a set of tracks, and how noisy each kind is."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array, sparray, vstack

from benthic_ground.common.arrays import Floats, Integers, robust_sd
from benthic_ground.flock.survey import Survey

_LEAST_RANGE_SD_M, _LEAST_FIX_SD_M = 0.005, 0.05
_USUAL_FIX_SD_M, _USUAL_FIXES = 3.0, 4.0
_BANDS = 8
# A reading counts for half at this many deviations, and for next to nothing at twice that.
OUTLIER_SD = 4.0


@dataclass(frozen=True)
class Noise:
    range_m: float = 0.0
    range_share: float = 0.0
    fix_m: float = _USUAL_FIX_SD_M

    def range_sd_m(self, range_m: Floats) -> Floats:
        return np.asarray(
            np.hypot(self.range_m, self.range_share * range_m).clip(_LEAST_RANGE_SD_M)
        )


@dataclass(frozen=True)
class Misses:
    """Measured, less what the tracks give."""

    range_m: Floats
    fix_m: Floats
    slope: Floats  # [range, east or north]: its change as its own float moves


class Readings:
    def __init__(self, survey: Survey) -> None:
        self._survey, ranges = survey, survey.ranges
        own_m, other_m = (survey.depth_m(ranges.time_s, w) for w in (ranges.which, ranges.other))
        self._deeper_m = own_m - other_m
        self.until_s = np.inf  # later readings have no weight

    def misses(self, place_m: Floats) -> Misses:
        survey, ranges, fixes = self._survey, self._survey.ranges, self._survey.fixes
        own_m, other_m = (
            survey.along_tracks(place_m, ranges.time_s, w) for w in (ranges.which, ranges.other)
        )
        slant_m = np.maximum(np.hypot(np.hypot(*(own_m - other_m).T), self._deeper_m), 0.01)
        fix_m = fixes.place_m - survey.along_tracks(place_m, fixes.time_s, fixes.which)
        return Misses(ranges.range_m - slant_m, fix_m, (own_m - other_m) / slant_m[:, None])

    def noise(self, misses: Misses) -> Noise:
        range_m = self._survey.ranges.range_m
        fix_m2, count = (
            robust_sd(misses.fix_m.ravel()) ** 2,
            max(0, misses.fix_m.size - 4 * len(self._survey.names)),
        )
        # With few fixes the tracks pass through them, and their misses say nothing.
        fix_m = np.sqrt(
            (count * fix_m2 + _USUAL_FIXES * _USUAL_FIX_SD_M**2) / (count + _USUAL_FIXES)
        )
        if len(range_m) < 20 * _BANDS:
            return Noise(0.1, 0.002, max(fix_m, _LEAST_FIX_SD_M))
        bands = np.array_split(np.argsort(range_m), _BANDS)
        sd_m = np.array([max(robust_sd(misses.range_m[band]), _LEAST_RANGE_SD_M) for band in bands])
        terms = np.array([[1, np.median(range_m[band]) ** 2] for band in bands])
        constant_m, share = np.sqrt(nnls(terms / sd_m[:, None] ** 2, np.ones(_BANDS))[0])
        return Noise(constant_m, share, max(fix_m, _LEAST_FIX_SD_M))

    def weighted(self, misses: Misses, noise: Noise, floor_m: float) -> tuple[sparray, Floats]:
        """The derivatives by each node's place, and the misses, both in deviations."""
        ranges, fixes = self._survey.ranges, self._survey.fixes
        sd_m = np.hypot(noise.range_sd_m(ranges.range_m), floor_m)
        per_m: Floats = _trust(misses.range_m / sd_m) / sd_m * (ranges.time_s <= self.until_s)
        slope = misses.slope * per_m[:, None]
        rows = [
            self._rows(ranges.time_s, ranges.which, slope)
            - self._rows(ranges.time_s, ranges.other, slope)
        ]
        scores = [misses.range_m * per_m]
        # Until the tracks are near, a fix that is far from them is more likely right than they are.
        per_m = _trust(np.hypot(*misses.fix_m.T) / (2 * noise.fix_m + 10 * floor_m)) / noise.fix_m
        per_m *= fixes.time_s <= self.until_s
        for axis in range(2):
            rows.append(self._rows(fixes.time_s, fixes.which, np.outer(per_m, np.eye(2)[axis])))
            scores.append(misses.fix_m[:, axis] * per_m)
        return vstack(rows, format="csr"), np.concatenate(scores)

    def _rows(self, time_s: Floats, which: Integers, slope: Floats) -> sparray:
        """Each reading is shared between the nodes before and after it."""
        nodes_s, floats = self._survey.nodes_s, len(self._survey.names)
        steps = np.interp(time_s, nodes_s, np.arange(len(nodes_s)))
        node = np.minimum(steps.astype(int), len(nodes_s) - 2)
        later = (steps - node)[:, None]
        columns = 2 * (node * floats + which)[:, None] + [0, 1, 2 * floats, 2 * floats + 1]
        values = np.hstack([slope * (1 - later), slope * later])
        shape = len(time_s), 2 * floats * len(nodes_s)
        return csr_array((values.ravel(), columns.ravel(), 4 * np.arange(len(time_s) + 1)), shape)


def _trust(score: Floats) -> Floats:
    """The root of a weight."""
    return np.asarray((1 + (score / OUTLIER_SD) ** 4) ** -0.5)
