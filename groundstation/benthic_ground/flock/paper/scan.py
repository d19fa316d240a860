"""Stages 4 and 5: the velocity profile and the absolute tracks, forwards and then backwards."""

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.flock.paper.distances import distance_table_m
from benthic_ground.flock.paper.relative import Places, solve_shape
from benthic_ground.flock.paper.seeds import Seeds, maybe_seeds
from benthic_ground.flock.survey import Estimate, Profile, Survey, profile_depths_m
from benthic_shared.progress import Advance, progress_bar

_LEVELS = 4000
_STILL_M = 0.2
_SURFACE_STEPS = 10


class _Drifts:
    """How far the water moves in one step, by depth, as the leader found it."""

    def __init__(self, depth_m: Floats, surface_m: complex) -> None:
        self.levels_m = np.linspace(depth_m.min(), max(depth_m.max(), depth_m.min() + 1), _LEVELS)
        self.drift_m = np.full(_LEVELS, surface_m, complex)
        self._surface_m, self._deepest = surface_m, 0

    def _swept(self, from_m: float, to_m: float) -> slice:
        first, last = np.searchsorted(self.levels_m[:-1], sorted((from_m, to_m)))
        return slice(first, max(last, first + 1))

    def over(self, from_m: float, to_m: float) -> complex:
        if max(from_m, to_m) < self.levels_m[0] + _STILL_M:
            return self._surface_m
        return complex(self.drift_m[self._swept(from_m, to_m)].mean())

    def record(self, from_m: float, to_m: float, drift_m: complex) -> None:
        """Below all that is known, the deepest value is the best guess."""
        swept = self._swept(from_m, to_m)
        if abs(to_m - from_m) < _STILL_M and swept.stop < self._deepest:
            return  # it is not leading, and would only feed errors back
        self.drift_m[swept.start : swept.stop if swept.stop < self._deepest else None] = drift_m
        self._deepest = max(self._deepest, swept.stop)


def _scan(
    table_m: Floats, depth_m: Floats, fixes_m: Places, advance: Advance
) -> tuple[Places, _Drifts]:
    """[node, float]: NaN where a float could not be solved."""
    moves_m = np.diff(fixes_m[:_SURFACE_STEPS], axis=0)
    drifts = _Drifts(depth_m, complex(np.nanmean(moves_m)) if np.isfinite(moves_m).any() else 0j)
    tracks_m = np.full(fixes_m.shape, np.nan, complex)
    tracks_m[0] = last_m = fixes_m[0]
    seeds = None
    for node in range(1, len(table_m)):
        swept_m = depth_m[node - 1 : node + 1].T
        carried_m = last_m + np.array([drifts.over(*depths) for depths in swept_m])
        # The ranges of a float with no place yet cannot make it a seed.
        placed = np.isfinite(last_m)
        usable_m = np.where(placed[:, None] & placed, table_m[node], np.nan)
        seeds = maybe_seeds(usable_m, depth_m[node], np.diff(swept_m).mean() >= 0, seeds)
        if seeds:
            tracks_m[node] = _placed(solve_shape(table_m[node], last_m, seeds), carried_m, seeds)
            lead = seeds.reference
            drifts.record(swept_m[lead, 0], swept_m[lead, 1], tracks_m[node, lead] - last_m[lead])
        else:
            tracks_m[node] = np.where(np.isfinite(fixes_m[node]), fixes_m[node], carried_m)
        last_m = np.where(np.isfinite(tracks_m[node]), tracks_m[node], carried_m)
        advance(1)
    return tracks_m, drifts


def _placed(shape_m: Places, carried_m: Places, seeds: Seeds) -> Places:
    """Shift the shape on to the direction float, and turn it to face the angle float."""
    _, first, second = seeds
    turn = (carried_m[second] - carried_m[first]) * np.conj(shape_m[second] - shape_m[first])
    return np.asarray(carried_m[first] + (shape_m - shape_m[first]) * np.exp(1j * np.angle(turn)))


def _filled(tracks_m: Places, nodes_s: Floats) -> Places:
    """Unsolved floats are interpolated."""
    for track_m in tracks_m.T:
        if (known := np.isfinite(track_m)).any():
            track_m[:] = np.interp(nodes_s, nodes_s[known], track_m[known])
    return tracks_m


def _fixes_m(survey: Survey) -> Places:
    fixes, nodes_s = survey.fixes, survey.nodes_s
    nearest = np.round(np.interp(fixes.time_s, nodes_s, np.arange(len(nodes_s)))).astype(int)
    fixes_m = np.full((len(nodes_s), len(survey.names)), np.nan, complex)
    fixes_m[nearest, fixes.which] = survey.straight_lines_m()[nearest, fixes.which] @ [1, 1j]
    return fixes_m


def estimate_paper(survey: Survey) -> Estimate:
    table_m, depth_m, fixes_m = distance_table_m(survey), survey.node_depth_m(), _fixes_m(survey)
    nodes_s, fixed = survey.nodes_s, np.isfinite(fixes_m)
    # Floats on the surface need not range each other.
    both_m = np.abs(fixes_m[:, :, None] - fixes_m[:, None])
    table_m = np.where(np.isnan(table_m) & (both_m > 0), both_m, table_m)
    deepest = int(depth_m.mean(axis=1).argmax())
    scans = []
    with progress_bar("Scanning", 2 * len(nodes_s)) as advance:
        for way, side in ((1, fixed[: deepest + 1]), (-1, fixed[deepest + 1 :][::-1])):
            if not side.any():
                continue
            # A scan starts when the most floats have a fix, as near to the dive as it can.
            counts = side.sum(axis=1)
            start = int(np.flatnonzero(counts == counts.max())[-1])
            start = max(int(counts.argmax()), start - _SURFACE_STEPS // 2)
            tracks_m = fixes_m[::way].copy()
            tracks_m[start:], drifts = _scan(
                table_m[::way][start:], depth_m[::way][start:], fixes_m[::way][start:], advance
            )
            profile_m = np.interp(profile_depths_m(survey), drifts.levels_m, drifts.drift_m)
            scans.append((_filled(tracks_m[::way], nodes_s), way * profile_m / np.diff(nodes_s)[0]))
    (forward_m, forward_m_s), (backward_m, backward_m_s) = scans[0], scans[-1]
    # The cross scan: each is trusted the more, the nearer its start.
    under = np.flatnonzero(~fixed.all(axis=1))
    later = np.interp(np.arange(len(nodes_s)), under[[0, -1]] if len(under) else [0, 1], [0, 1])[
        :, None
    ]
    forward_m, backward_m = (
        np.where(np.isfinite(a), a, b)
        for a, b in ((forward_m, backward_m), (backward_m, forward_m))
    )
    place_m = np.where(fixed, fixes_m, forward_m + later * (backward_m - forward_m))
    place_m = np.where(np.isfinite(place_m), place_m, np.nanmean(place_m, axis=1, keepdims=True))
    apart_m = np.nan_to_num(np.abs(forward_m - backward_m)) * np.sqrt(later * (1 - later))
    mean_m_s, apart_m_s = (forward_m_s + backward_m_s) / 2, np.abs(forward_m_s - backward_m_s) / 2
    profile = Profile(profile_depths_m(survey), _pairs(mean_m_s), _pairs(apart_m_s * (1 + 1j)))
    note = (
        "The published method gives no uncertainty. The band shows only how its two scans differ."
    )
    return Estimate("paper", _pairs(place_m), _pairs(apart_m * (1 + 1j)), profile, {}, (note,))


def _pairs(values: Places) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)
