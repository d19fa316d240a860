"""The water level: how far the surface stands above the rail, from the best source at each time."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.windows import running_median
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.estimate import Track
from benthic_shared.mechanics import GRAVITY_M_S2

STATED, _DEPTH = "rail.depth_m", "depth.csv"
_PASCALS_PER_DBAR = 10_000
_STEP_S = 10.0
_WAVES_S = 60.0  # readings are averaged this far each way
_LONGEST_GAP_S = 600.0
_GAUGE_SD_M = 0.02
_PRESSURE_SD_M = 0.07  # mostly the weather, which a sealed sensor takes for water
_ECHO_SD_CELLS = 0.3
_STATED_SD_SHARE = 0.1
_ECHO_RISE_DB = 8.0
_WIDEST_TIDE_M = 4.0  # from the mean
# A drifting zero is found anew this often, given this many levels from a surer source.
_TYING_S, _LEAST_TIES = 3 * 3600.0, 10
_ZERO_WANDER_M_S = 0.1 / 86_400  # the weather, mostly
_ROUGH_SD_M = 0.15


@dataclass(frozen=True)
class Gauge:
    time_s: Floats
    water_level_m: Floats
    is_utc: bool  # else its times are on the recording's clock


@dataclass(frozen=True)
class Level:
    """At the middle of each ADCP sample, or evenly if there are none. NaN where nothing tells."""

    time_s: Floats
    level_m: Floats
    sd_m: Floats
    source: Integers  # an index to `names`
    names: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def measured(self) -> Integers:
        """The rows that rest on more than the mission's word."""
        return np.flatnonzero(self.source != self.names.index(STATED))

    @property
    def sources(self) -> list[str]:
        used = np.unique(self.source[np.isfinite(self.level_m)])
        return [self.names[index] for index in used]


def head_height_m(recording: Recording, track: Track, time_s: Floats) -> Floats:
    """Of the ADCP, above the rail; on a cable, above the robot's level at the left marker."""
    return recording.setting("adcp_height_m", time_s) + track.height_at(time_s)


def find_level(recording: Recording, track: Track, gauge: Gauge | None) -> Level:
    profiles, depth = recording.profiles, recording.depth
    time_s: Floats
    if profiles:
        time_s = profiles.time_s + profiles.duration_s / 2
    else:
        steps = np.unique(track.time_s // _STEP_S, return_index=True)[1]
        time_s = track.time_s[steps]
    # From the best down, each with its standard deviation.
    found: dict[str, tuple[Floats, Floats | float]] = {}
    if gauge:
        step_s = float(np.median(np.diff(gauge.time_s))) if len(gauge.time_s) > 1 else 0.0
        at_s = recording.utc.to_utc_s(time_s) if gauge.is_utc and recording.utc else time_s
        level_m = _bridged(at_s, gauge.time_s, gauge.water_level_m, 2.5 * step_s)
        found["gauge"] = level_m, _GAUGE_SD_M
    if profiles:
        head_m = head_height_m(recording, track, time_s)
        weight_n_m3 = recording.setting("water_density_kg_m3", time_s) * GRAVITY_M_S2
        above_m = profiles.pressure_dbar * _PASCALS_PER_DBAR / weight_n_m3
        found["pressure"] = _calmed(time_s, time_s, head_m + above_m), _PRESSURE_SD_M
    if depth:
        level_m = _calmed(time_s, depth.time_s, depth.depth_m + track.height_at(depth.time_s))
        zero_sd_m = (
            0.0 if depth.zero_sd_m is None else np.interp(time_s, depth.time_s, depth.zero_sd_m)
        )
        found[_DEPTH] = level_m, np.hypot(_PRESSURE_SD_M, np.nan_to_num(zero_sd_m))
    if profiles:
        level_m = _calmed(time_s, time_s, head_m + _echo_range_m(profiles))
        found["surface echo"] = level_m, _ECHO_SD_CELLS * profiles.cell_size_m
    stated_m = recording.setting("depth_m", time_s)
    found[STATED] = stated_m, _STATED_SD_SHARE * stated_m
    levels_m = np.array([level_m for level_m, _ in found.values()])
    sds_m = np.array([sd_m + 0 * time_s for _, sd_m in found.values()])
    if track.height_sd_m is not None:
        # Those that ride on the robot are no surer than its height on the cable.
        riding = [name not in ("gauge", STATED) for name in found]
        height_sd_m = np.nan_to_num(np.interp(time_s, track.time_s, track.height_sd_m))
        sds_m[riding] = np.hypot(sds_m[riding], height_sd_m)
    known = np.isfinite(levels_m)
    known[-1] = True
    best = known.argmax(axis=0), np.arange(len(time_s))
    names = tuple(found)
    apart_m, warnings = _disagreement(names, levels_m, sds_m, best[0])
    if depth and depth.zero_sd_m is not None:
        row = names.index(_DEPTH)
        _tie_zero(time_s, levels_m, sds_m, row)
        if (rough := (best[0] == row) & (sds_m[row] > _ROUGH_SD_M)).mean() > 0.05:
            problem = "The water level rests on a pressure sensor whose zero is in doubt by"
            remedy = "Its changes are far surer. Give --gauge for some of the time."
            warnings.append(f"{problem} {sds_m[row, rough].max():.2f} m. {remedy}")
    if gauge and not known[0].all():
        remedy = "Check that it covers the deployment, in UTC."
        warnings.append(
            f"The gauge has no level for {1 - known[0].mean():.0%} of the time. {remedy}"
        )
    if profiles and (stated := known[:-1].sum(axis=0) + np.isnan(stated_m) == 0).mean() > 0.05:
        problem = f"The water level was not measured for {stated.mean():.0%} of the samples"
        remedy = "Give adcp.pressure_dbar or --gauge."
        warnings.append(f"{problem}, so it is {STATED}, with no tide. {remedy}")
    return Level(
        time_s, levels_m[best], np.hypot(sds_m[best], apart_m / 2), best[0], names, tuple(warnings)
    )


def _tie_zero(time_s: Floats, levels_m: Floats, sds_m: Floats, row: int) -> None:
    """In place: that row's changes, from the zero of whichever measured source is surest."""
    rivals_m = np.where(np.isfinite(levels_m), sds_m, np.inf)[:-1]
    surest, each = rivals_m.argmin(axis=0), np.arange(len(time_s))
    miss_m = levels_m[surest, each] - levels_m[row]
    shared = np.flatnonzero((surest != row) & np.isfinite(miss_m))
    blocks = np.split(shared, np.flatnonzero(np.diff(time_s[shared] // _TYING_S)) + 1)
    measures = time_s, miss_m, rivals_m[surest, each]
    ties = [[np.median(v[rows]) for v in measures] for rows in blocks if len(rows) >= _LEAST_TIES]
    if ties:
        at_s, zero_m, sd_m = np.array(ties).T
        nearest = np.searchsorted((at_s[1:] + at_s[:-1]) / 2, time_s)
        levels_m[row] += np.interp(time_s, at_s, zero_m)
        tied_m = np.hypot(sd_m[nearest], _ZERO_WANDER_M_S * (time_s - at_s[nearest]))
        sds_m[row] = np.minimum(sds_m[row], tied_m)


def _disagreement(
    names: tuple[str, ...], levels_m: Floats, sds_m: Floats, source: Integers
) -> tuple[float, list[str]]:
    """How far the source most used is from another, if that is more than their errors allow."""
    used = int(np.bincount(source).argmax())
    for other in range(used + 1, len(names)):
        both = np.isfinite(levels_m[used] + levels_m[other])
        if both.any():
            apart_m = float(np.median((levels_m[used] - levels_m[other])[both]))
            allowed_m = 3 * float(np.median(np.hypot(sds_m[used], sds_m[other])[both]))
            if names[other] == STATED:
                allowed_m = min(_WIDEST_TIDE_M, 0.6 * float(np.nanmedian(levels_m[other])))
            if abs(apart_m) > allowed_m:
                problem = f"The water level by {names[used]} is {apart_m:+.2f} m from that by"
                remedy = (
                    "Check its zero: levels count from the rail, and pressure from the surface."
                )
                return apart_m, [f"{problem} {names[other]}. {remedy}"]
    return 0.0, []


def _bridged(time_s: Floats, known_s: Floats, values: Floats, longest_s: float = 0.0) -> Floats:
    """Interpolated across short gaps only."""
    edges_s = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = np.searchsorted(edges_s, time_s)
    before_s, after_s = time_s - edges_s[after - 1], edges_s[after] - time_s
    near = np.minimum(before_s, after_s) <= _WAVES_S
    near |= before_s + after_s <= max(longest_s, _LONGEST_GAP_S)
    return np.where(near, np.interp(time_s, known_s, values), np.nan)


def _calmed(time_s: Floats, read_s: Floats, level_m: Floats) -> Floats:
    """Without waves or wild readings."""
    known = np.isfinite(level_m)
    if not known.any():
        return np.full(len(time_s), np.nan)
    read_s, level_m = read_s[known], level_m[known]
    first = np.unique(read_s // _STEP_S, return_index=True)[1]
    counts = np.diff(first, append=len(read_s))
    read_s, level_m = (np.add.reduceat(v, first, dtype=float) / counts for v in (read_s, level_m))
    sums_m = np.insert(np.cumsum(running_median(level_m, 5)), 0, 0)
    low, high = np.searchsorted(read_s, [read_s - _WAVES_S, read_s + _WAVES_S])
    return _bridged(time_s, read_s, (sums_m[high] - sums_m[low]) / (high - low))


def _echo_range_m(profiles: Profiles) -> Floats:
    """The echo fades with range, but for a peak at the surface. A fish's peak does not last."""
    if profiles.boundary_m is not None and np.isfinite(profiles.boundary_m).any():
        range_m = profiles.boundary_m
    else:
        echo_db = profiles.snr_db if profiles.echo_db is None else profiles.echo_db
        rise_db = np.nan_to_num(echo_db - np.fmin.accumulate(echo_db, axis=1))
        rows, peak, last = np.arange(len(profiles)), rise_db.argmax(axis=1), echo_db.shape[1] - 1
        near, top, far = (echo_db[rows, np.clip(peak + n, 0, last)] for n in (-1, 0, 1))
        # In the last cell it may be only the side lobe of a surface further off.
        seen = (rise_db[rows, peak] >= _ECHO_RISE_DB) & (far < top) & (near < top)
        shift = (far - near) / np.where(seen, 2 * (2 * top - near - far), np.nan)
        range_m = profiles.range_m[rows, peak] + shift * profiles.cell_size_m
    range_m = np.where((profiles.facing == Facing.UP) & (range_m > 0), range_m, np.nan)
    steady = np.abs(range_m - running_median(range_m, 9)) < profiles.cell_size_m
    return np.where(steady, range_m, np.nan)
