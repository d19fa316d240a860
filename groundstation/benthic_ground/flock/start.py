"""Rough tracks for a fit to start from."""

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.flock.survey import Survey

_FIRST_RANGES = 60
_GRID_POINTS = 81


def first_tracks_m(survey: Survey) -> Floats:
    """Straight lines between fixes. Where a float has none, it keeps its place in the flock."""
    lines_m, fixes, nodes_s = survey.straight_lines_m(), survey.fixes, survey.nodes_s
    known = np.zeros(lines_m.shape[:2], bool)
    for number in np.unique(fixes.which):
        first, last = np.searchsorted(nodes_s, fixes.time_s[fixes.which == number][[0, -1]])
        known[min(first, len(nodes_s) - 1) : last + 1, number] = True
    paired = (known[1:] & known[:-1])[..., None]
    moves_m = np.where(paired, np.diff(lines_m, axis=0), 0).sum(axis=1)
    moves_m /= np.maximum(paired.sum(axis=1), 1)
    flock_m = np.vstack([np.zeros(2), np.cumsum(moves_m, axis=0)])
    offsets_m = lines_m - flock_m[:, None]
    for number in np.unique(fixes.which):
        first, last = np.flatnonzero(known[:, number])[[0, -1]]
        offsets_m[:, number] = offsets_m[np.clip(np.arange(len(nodes_s)), first, last), number]
    for number in np.flatnonzero(~known.any(axis=0)).tolist():
        offsets_m[:, number] = _offset_by_ranges_m(survey, offsets_m, number)
    return np.asarray(offsets_m + flock_m[:, None])


def _offset_by_ranges_m(survey: Survey, offsets_m: Floats, number: int) -> Floats:
    """The point of a grid that best fits its first ranges to floats that have a place."""
    ranges, placed = survey.ranges, np.isfinite(offsets_m[0, :, 0])
    other = ranges.which + ranges.other - number
    rows = np.flatnonzero((ranges.which == number) | (ranges.other == number))
    rows = rows[placed[other[rows]]][:_FIRST_RANGES]
    if not len(rows):
        return np.asarray(offsets_m[0, placed].mean(axis=0))
    time_s, range_m = ranges.time_s[rows], ranges.range_m[rows]
    from_m = offsets_m[np.searchsorted(survey.nodes_s[:-1], time_s), other[rows]]
    deeper_m = survey.depth_m(time_s, other[rows]) - survey.depth_m(time_s, np.array(number))
    side_m = np.linspace(-2, 2, _GRID_POINTS) * np.median(range_m)
    grid_m = from_m.mean(axis=0) + np.dstack(np.meshgrid(side_m, side_m)).reshape(-1, 2)
    slant_m = np.hypot(np.linalg.norm(grid_m[:, None] - from_m, axis=2), deeper_m)
    return np.asarray(grid_m[np.abs(slant_m - range_m).sum(axis=1).argmin()])
