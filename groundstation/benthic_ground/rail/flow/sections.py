"""The flow over position and depth in each traversal, and the discharge through those cells."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.rail.flow.samples import Flow, Velocity, bed_height_m
from benthic_ground.rail.flow.stations import Stations
from benthic_ground.rail.track.traversals import Traversal
from benthic_shared.settings.mission import Rail

_FINEST_GRID_M = 0.2
_LEAST_POINTS, _MOST_POINTS = 33, 101


@dataclass(frozen=True)
class Sections:
    """Arrays are [traversal] unless they say otherwise. Heights are above the rail."""

    position_m: Floats  # the grid
    bed_m: Floats  # [position]
    velocity: Velocity  # [traversal, cell, position]; NaN beyond the outermost good stations
    height_m: Floats  # [traversal, cell], the mean over the stations
    lift_m: Floats  # [traversal, position], to add to that: a cable is not level
    cell_size_m: Floats
    level_m: Floats
    stations_m: list[Floats]
    discharge_m3_s: Floats  # across the rail, through the measured cells only
    discharge_sd_m3_s: Floats
    gross_m3_s: Floats  # the same, with flow either way counted as positive
    area_m2: Floats

    @property
    def depth_m(self) -> Floats:
        return self.level_m[:, None] - self.height_m


def make_sections(
    flow: Flow, stations: Stations, traversals: list[Traversal], rail: Rail
) -> Sections:
    points = int(np.clip(rail.span_m / _FINEST_GRID_M + 1, _LEAST_POINTS, _MOST_POINTS))
    grid_m = np.linspace(0, rail.span_m, points)
    count = stations.total(np.ones(len(stations.traversal)))
    count[count == 0] = np.nan
    height_m = np.column_stack([stations.total(cell_m) / count for cell_m in stations.height_m.T])
    lift_m = stations.height_m[:, :1] - height_m[stations.traversal, :1]
    along, across, lift = (
        _gridded(stations, values, grid_m)
        for values in (stations.along_m_s, stations.across_m_s, lift_m)
    )
    middles_s = [(traversal.start_s + traversal.end_s) / 2 for traversal in traversals]
    nearest = np.minimum(np.searchsorted(flow.stamps.time_s, middles_s), len(flow.stamps) - 1)
    discharge, variance, gross, area_m2 = _measured(stations)
    given = np.where((area_m2 > 0) & [traversal.complete for traversal in traversals], 1, np.nan)
    cuts = np.searchsorted(stations.traversal, np.arange(1, len(traversals)))
    return Sections(
        grid_m,
        bed_height_m(rail, grid_m),
        Velocity(along, across, flow.velocity.bearing_deg[nearest, :, None]),
        height_m,
        np.nan_to_num(lift[:, 0]),
        stations.total(stations.cell_size_m) / count,
        stations.total(stations.level_m) / count,
        np.split(stations.position_m, cuts),
        given * discharge,
        given * np.sqrt(variance),
        given * gross,
        area_m2,
    )


def _gridded(stations: Stations, values: Floats, grid_m: Floats) -> Floats:
    """[traversal, cell, position]: linear between neighbouring stations, and never beyond them."""
    gridded = np.full((stations.traversals, values.shape[1], len(grid_m)), np.nan, np.float32)
    strip_m = stations.strip_m
    for point, at_m in enumerate(grid_m):
        past_m = at_m - stations.position_m
        left = np.flatnonzero((past_m >= 0) & (past_m < strip_m))
        share = (past_m[left] / strip_m[left])[:, None]
        between = values[left] * (1 - share) + values[left + 1] * share
        gridded[stations.traversal[left], :, point] = between
    return gridded


def trapezium_error(stations: Stations, values: Floats) -> Floats:
    """By how much the rule overstates each traversal's integral, from how the values bend."""
    strip_m, inner = stations.strip_m, ~stations.first & ~stations.last
    before_m = np.roll(strip_m, 1)
    slope = (np.roll(values, -1) - values) / np.where(strip_m > 0, strip_m, np.nan)
    bend = np.nan_to_num((slope - np.roll(slope, 1)) * inner / (strip_m + before_m + ~inner) * 2)
    # A strip takes the mean of the bends at its two stations, or the one that it has.
    sides = np.maximum(inner * 1 + np.roll(inner, -1), 1)
    return stations.total((bend + np.roll(bend, -1)) / sides * strip_m**3 / 12)


def placing_variance(stations: Stations, values: Floats) -> Floats:
    """Of each traversal's integral of these values, from the errors in the stations' positions."""
    before = np.where(stations.first, values, np.roll(values, 1))
    after = np.where(stations.last, values, np.roll(values, -1))
    return stations.total(((before - after) / 2 * stations.position_sd_m) ** 2)


def _measured(stations: Stations) -> tuple[Floats, Floats, Floats, Floats]:
    """By the trapezium rule: the discharge, its variance, its gross size, and its area."""
    known = np.isfinite(stations.across_m_s)
    speed_m_s, error_m_s = np.nan_to_num([stations.across_m_s, stations.error_m_s])
    strips_m = stations.strip_m[:, None] * (known & np.roll(known, -1, axis=0))
    share_m2 = (strips_m + np.roll(strips_m, 1, axis=0)) / 2 * stations.cell_size_m[:, None]
    noise = ((share_m2 * error_m_s) ** 2).sum(axis=1) + (
        share_m2.sum(axis=1) * stations.gust_m_s
    ) ** 2
    area_m2 = stations.total(share_m2.sum(axis=1))
    # Per metre of rail, as if each station had as many good cells as the others.
    mean_m_s = speed_m_s.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    width_m = stations.total(stations.strip_m)
    flux_m2_s = mean_m_s * (area_m2 / np.where(width_m > 0, width_m, 1))[stations.traversal]
    # The section's edges move with the outermost stations.
    edges = ((stations.first | stations.last) * flux_m2_s * stations.position_sd_m) ** 2
    variance = stations.total(noise + edges) + placing_variance(stations, flux_m2_s)
    variance += trapezium_error(stations, flux_m2_s) ** 2
    net, gross = (
        stations.total((share_m2 * v).sum(axis=1)) for v in (speed_m_s, np.abs(speed_m_s))
    )
    return net, variance, gross, area_m2
