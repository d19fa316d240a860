"""The flow over position and depth in each traversal, and the discharge through it."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.flags import Flag
from benthic_ground.rail.flow.samples import Flow, Velocity
from benthic_ground.rail.track.traversals import Traversal

_SAME_STATION_M = 0.03
_FINEST_GRID_M = 0.2
_LEAST_POINTS, _MOST_POINTS = 33, 101


@dataclass(frozen=True)
class Sections:
    position_m: Floats  # the grid
    velocity: Velocity  # [traversal, cell, position]; NaN beyond the outermost good stations
    range_m: Floats  # [traversal, cell]
    depth_m: Floats
    stations_m: list[Floats]  # per traversal
    discharge_m3_s: Floats  # per traversal, across the rail, through the measured cells only
    discharge_sd_m3_s: Floats
    area_m2: Floats


@dataclass(frozen=True)
class _Stations:
    """The mean of the good samples at each stop, from left to right; [station, cell]."""

    position_m: Floats
    position_sd_m: Floats
    along_m_s: Floats
    across_m_s: Floats
    error_m_s: Floats


def make_sections(flow: Flow, traversals: list[Traversal], span_m: float) -> Sections:
    points = int(np.clip(span_m / _FINEST_GRID_M + 1, _LEAST_POINTS, _MOST_POINTS))
    grid_m = np.linspace(0, span_m, points)
    cells = flow.flag.shape[1]
    along, across = np.full((2, len(traversals), cells, points), np.nan, np.float32)
    range_m, depth_m = np.full((2, len(traversals), cells), np.nan)
    discharge, variance, area_m2 = np.zeros((3, len(traversals)))
    usable = np.flatnonzero((flow.flag == Flag.GOOD).any(axis=1))
    time_s = flow.stamps.time_s[usable]
    stations_m: list[Floats] = []
    for n, traversal in enumerate(traversals):
        rows = usable[slice(*np.searchsorted(time_s, [traversal.start_s, traversal.end_s]))]
        stations_m.append(np.empty(0))
        if not len(rows):
            continue
        stations = _stations(flow, rows)
        stations_m[n] = stations.position_m
        range_m[n], depth_m[n] = flow.profiles.range_m[rows[0]], flow.depth_m[rows].mean(axis=0)
        for cell in range(cells):
            good = np.isfinite(stations.across_m_s[:, cell])
            if good.sum() >= 2:
                for section, means in ((along, stations.along_m_s), (across, stations.across_m_s)):
                    known = stations.position_m[good], means[good, cell]
                    section[n, cell] = np.interp(grid_m, *known, left=np.nan, right=np.nan)
        size_m = flow.profiles.cell_size_m[rows[0]]
        discharge[n], variance[n], area_m2[n] = _discharge(stations, size_m)
    measured = np.where(area_m2 > 0, 1, np.nan)
    velocity = Velocity(along, across, flow.velocity.bearing_deg)
    totals = measured * discharge, measured * np.sqrt(variance), area_m2
    return Sections(grid_m, velocity, range_m, depth_m, stations_m, *totals)


def _stations(flow: Flow, rows: Integers) -> _Stations:
    rows = rows[np.argsort(flow.stamps.position_m[rows])]
    position_m = flow.stamps.position_m[rows]
    first = np.flatnonzero(np.diff(position_m, prepend=-np.inf) > _SAME_STATION_M)
    samples = np.diff(first, append=len(rows))
    good = flow.flag[rows] == Flag.GOOD
    count = np.add.reduceat(good, first, dtype=float)
    count[count == 0] = np.nan

    def mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.where(good, values[rows], 0), first) / count)

    return _Stations(
        np.add.reduceat(position_m, first) / samples,
        np.add.reduceat(flow.stamps.position_sd_m[rows], first) / samples,
        mean(flow.velocity.along_m_s),
        mean(flow.velocity.across_m_s),
        mean(flow.profiles.error_m_s) / np.sqrt(count),
    )


def _discharge(stations: _Stations, cell_size_m: float) -> tuple[float, float, float]:
    """By the trapezium rule: the discharge, its variance, and the area that it passes through."""
    discharge = noise = area_m2 = curvature = 0.0
    by_position = np.zeros(len(stations.position_m))
    for across_m_s, error_m_s in zip(stations.across_m_s.T, stations.error_m_s.T, strict=True):
        good = np.isfinite(across_m_s)
        if good.sum() < 2:
            continue
        position_m, speed_m_s = stations.position_m[good], across_m_s[good]
        gaps_m = np.diff(position_m)
        share_m2 = cell_size_m * (np.append(gaps_m, 0) + np.append(0, gaps_m)) / 2
        discharge += share_m2 @ speed_m_s
        noise += np.sum((share_m2 * error_m_s[good]) ** 2)
        area_m2 += share_m2.sum()
        strips_m_s = (speed_m_s[1:] + speed_m_s[:-1]) / 2
        by_position[good] -= cell_size_m * np.diff(strips_m_s, prepend=0, append=0)
        # Halving the stations would make the rule's own error about four times as large.
        coarse = np.append(np.arange(0, len(position_m) - 1, 2), -1)
        halved = cell_size_m * np.trapezoid(speed_m_s[coarse], position_m[coarse])
        curvature += (share_m2 @ speed_m_s - halved) / 3
    placing = np.sum((by_position * stations.position_sd_m) ** 2)
    return float(discharge), float(noise + placing + curvature**2), float(area_m2)
