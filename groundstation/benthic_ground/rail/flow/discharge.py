"""The whole discharge of each traversal: bed to surface, over the span, at its middle in time."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.rail.flow.samples import bed_height_m
from benthic_ground.rail.flow.sections import Sections, placing_variance, trapezium_error
from benthic_ground.rail.flow.stations import Stations
from benthic_ground.rail.flow.vertical import extrapolate
from benthic_ground.rail.track.traversals import Traversal
from benthic_shared.settings.mission import Rail

PARTS = {
    "top": "above the highest good cell",
    "bottom": "below the lowest good cell",
    "ends": "beyond the outermost stations",
    "gaps": "through lost cells between those",
    "tide": "the change from the samples' time to the traversal's middle",
}
_LEAST_STATIONS = 3
_WIDEST_STRIP, _WIDEST_END = 0.6, 0.35  # shares of the span
_END_SD_SHARE = 0.15
_STRIP_SD_SHARE = 0.1  # of a strip as wide as the span, and less in proportion
_CALIBRATION_SD_SHARE = 0.005  # makers state 1 %
_TIDE_RAD_S = 2 * np.pi / 44_714
_NEIGHBOUR_S = 7200.0
_PLACES = 12
_BED_SHARES = (np.arange(8) + 0.5) / 8


@dataclass(frozen=True)
class Discharge:
    """Arrays are [traversal], and NaN where `notes` says why there is no total."""

    total_m3_s: Floats
    total_sd_m3_s: Floats
    measured_share: Floats
    parts_m3_s: dict[str, Floats]  # which, with the measured discharge, add up to the total
    sds_m3_s: dict[str, Floats]  # whose squares add up to the total's
    exponent: Floats
    notes: list[str]


def whole_discharge(
    stations: Stations, sections: Sections, traversals: list[Traversal], rail: Rail
) -> Discharge:
    total, position_m = stations.total, stations.position_m
    bed_m = bed_height_m(rail, position_m)
    columns = extrapolate(stations, bed_m)
    left_m, right_m = -position_m * stations.first, (rail.span_m - position_m) * stations.last
    strip_m, end_m = stations.strip_m, np.abs(left_m) + np.abs(right_m)

    def area_m2(reach_m: Floats, weights: Floats | float) -> Floats:
        """Of the water from each station as far as this along the rail."""
        beds_m = bed_height_m(rail, position_m[:, None] + reach_m[:, None] * _BED_SHARES)
        return np.asarray(
            reach_m * np.mean(weights * np.maximum(stations.level_m[:, None] - beds_m, 0), 1)
        )

    # The mean over depth is linear between stations, and is held from the outermost to the ends.
    inner_m2 = area_m2(strip_m, 1 - _BED_SHARES) - area_m2(-np.roll(strip_m, 1), 1 - _BED_SHARES)
    outer_m2 = area_m2(right_m, 1) - area_m2(left_m, 1)
    share_m2, mean_m_s = inner_m2 + outer_m2, columns.mean_m_s
    notes = _notes(stations, traversals, rail, mean_m_s, np.maximum(-left_m, right_m))
    given = np.where([bool(note) for note in notes], np.nan, 1)
    summed, gross = (given * total(share_m2 * v) for v in (mean_m_s, columns.gross_m_s))
    usual = _usual_shape(stations, np.nan_to_num(columns.gross_m_s), rail.span_m)
    tide, tide_sd = _tide(stations, traversals, summed, share_m2 * usual)
    parts = {
        "top": total(inner_m2 * columns.top_m_s),
        "bottom": total(inner_m2 * columns.bottom_m_s),
        "ends": total(outer_m2 * mean_m_s),
    }
    parts |= {"gaps": summed - sections.discharge_m3_s - sum(parts.values()), "tide": tide}
    flux_m2_s = mean_m_s * (stations.level_m - bed_m)
    gross_m2_s = columns.gross_m_s * (stations.level_m - bed_m)
    unresolved = total((_STRIP_SD_SHARE * gross_m2_s * strip_m**2 / rail.span_m) ** 2)
    width_m = (strip_m + np.roll(strip_m, 1)) / 2 + right_m - left_m
    sds = {
        "noise": np.sqrt(total((share_m2 * columns.noise_m_s) ** 2)),
        "profile": total(share_m2 * columns.law_sd_m_s),
        "spacing": np.sqrt(trapezium_error(stations, flux_m2_s) ** 2 + unresolved),
        "ends": _END_SD_SHARE * total(end_m * gross_m2_s),
        "position": np.sqrt(placing_variance(stations, flux_m2_s)),
        "level": np.abs(total(width_m * columns.surface_m_s * stations.level_sd_m)),
        "tide": tide_sd,
        "calibration": _CALIBRATION_SD_SHARE * gross,
    }
    return Discharge(
        summed + tide,
        given * np.sqrt(sum(sd**2 for sd in sds.values())),
        np.minimum(sections.gross_m3_s / np.maximum(gross, 1e-12), 1),
        {name: given * part for name, part in parts.items()},
        {name: given * sd for name, sd in sds.items()},
        given * columns.exponent,
        notes,
    )


def _notes(
    stations: Stations, traversals: list[Traversal], rail: Rail, mean_m_s: Floats, end_m: Floats
) -> list[str]:
    total = stations.total
    wide = (stations.strip_m > _WIDEST_STRIP * rail.span_m) | (end_m > _WIDEST_END * rail.span_m)
    reasons = {
        "incomplete": np.array([not traversal.complete for traversal in traversals]),
        "too few good stations": total(np.ones(len(end_m))) < _LEAST_STATIONS,
        "a wide stretch has no good station": total(wide) > 0,
        "no water level": total(np.isnan(stations.level_m)) > 0,
        "cells lie outside the water": total(np.isnan(mean_m_s)) > 0,
        "the ADCP looks sideways": total(np.diff(stations.height_m[:, :2]).sum(axis=1) == 0)
        * (stations.height_m.shape[1] > 1)
        > 0,
    }
    notes: list[str] = np.select(list(reasons.values()), list(reasons), "").tolist()
    return notes


def _usual_shape(stations: Stations, speed_m_s: Floats, span_m: float) -> Floats:
    """How fast each station's place runs, against the others, over the whole deployment."""
    count = np.maximum(stations.total(np.ones(len(speed_m_s))), 1)
    mean_m_s = (stations.total(speed_m_s) / count)[stations.traversal]
    place = np.clip(stations.position_m / span_m * _PLACES, 0, _PLACES).round().astype(int)
    shape = np.bincount(place, speed_m_s) / np.maximum(np.bincount(place, mean_m_s), 1e-12)
    return np.asarray(shape[place])


def _tide(
    stations: Stations, traversals: list[Traversal], summed_m3_s: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """What takes each sum from the time of its samples to its traversal's middle, and its doubt.

    The traversals on either side give the rate of change. What they leave unexplained is taken to
    come and go within their spacing, or within a few traversals if they follow without a pause.
    """
    change, sd = np.full((2, len(traversals)), np.nan)
    rows = np.flatnonzero(np.isfinite(summed_m3_s))
    if not len(rows):
        return change, sd
    start_s, end_s = np.array([(each.start_s, each.end_s) for each in traversals]).T
    late_s = stations.time_s - (start_s + end_s)[stations.traversal] / 2
    whole = np.maximum(stations.total(weight), 1e-12)
    mean_s, square_s2 = ((stations.total(weight * late_s**n) / whole)[rows] for n in (1, 2))
    time_s, flow_m3_s = (start_s + end_s)[rows] / 2 + mean_s, summed_m3_s[rows]
    steps_s = np.diff(time_s, prepend=-np.inf, append=np.inf)
    steps_s[(steps_s > _NEIGHBOUR_S) | (steps_s <= 0)] = np.nan
    slopes = np.diff(flow_m3_s, prepend=0, append=0) / steps_s
    sides = np.array([slopes[:-1], slopes[1:]])
    rate = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
    # How far each lies from the line through its neighbours.
    off_m3_s = np.diff(slopes) / (1 / steps_s[:-1] + 1 / steps_s[1:])
    off_m3_s = off_m3_s[np.isfinite(off_m3_s)]
    swing_m3_s = np.sqrt(np.mean(off_m3_s**2)) if len(off_m3_s) else 0.1 * np.abs(flow_m3_s).max()
    pace_rad_s = (
        2 * np.pi / np.fmax(np.fmin(steps_s[:-1], steps_s[1:]), 4 * (end_s - start_s)[rows])
    )
    rate_sd = np.hypot(swing_m3_s * pace_rad_s, _TIDE_RAD_S * np.abs(flow_m3_s).max())
    change[rows] = -rate * mean_s
    sd[rows] = np.hypot(rate_sd * mean_s, swing_m3_s * pace_rad_s**2 * square_s2 / 2)
    return change, sd
