"""Fits a dive from each likely start, and makes a track of the best."""

from dataclasses import dataclass, replace

import numpy as np

from benthic_ground.auv.dive import Dive, at_most_10_hz
from benthic_ground.auv.track import Pass
from benthic_ground.auv.whole import priors
from benthic_ground.auv.whole.aids import Fixes, fixes_of, ranges_of
from benthic_ground.auv.whole.fit import ROBUST, Fit, fit
from benthic_ground.auv.whole.model import CURRENT, Model, heading_error, place_at, value
from benthic_ground.auv.whole.reckoning import interpolated, reckon
from benthic_ground.auv.whole.starts import compass_starts, gyro_start, turned_starts
from benthic_ground.common.arrays import Floats
from benthic_shared.progress import progress_bar

_NODES, _MOST_NODES = 400, 50_000
_NODE_STEPS_S = 1.0, 10.0
_REFUSED_WEIGHT = 0.25
_STRAINED_SCALE = 2.0
_RIVAL_MISFIT = 6.0  # a solution this much worse is still one chance in twenty
_BEND_SHARE = 2.0
_SHOWN_SHARE = 0.7  # of its prior's deviation, under which the data have shown a constant


@dataclass(frozen=True)
class Whole:
    time_s: Floats
    track: Pass
    current: Floats | None  # [time, 4]: north and east, then their deviations
    heading_error_rad: Floats
    errors: dict[str, tuple[float, float]]  # those that the data show: value and deviation
    noise: dict[str, float]
    refused: dict[str, tuple[int, int]]
    unlocked_s: float
    warnings: tuple[str, ...]


def solve_whole(dive: Dive, has_compass: bool = True) -> Whole:
    model = _model(dive)
    starts, free = compass_starts(model), replace(model, heading=priors.GYRO)
    is_aided = len(model.fixes) or len(model.ranges)
    with progress_bar("Solving the dive", 3) as advance:
        fits = [fit(model, state) for state in starts] if has_compass or not is_aided else []
        advance(1)
        if not fits or _is_strained(min(fits, key=lambda each: each.misfit)):
            fits.append(fit(free, gyro_start(model, starts[0])))
            advance(1)
            is_sparse = len(np.unique(model.ranges.beacon)) < 3
            if len(model.ranges) and (is_sparse or _is_strained(fits[-1])):
                fits += [fit(free, state) for state in turned_starts(model)]
    return _whole(dive, sorted(fits, key=lambda each: each.misfit))


def _model(dive: Dive) -> Model:
    vehicle, reckoning = dive.vehicle, reckon(dive)
    fixes, ranges = fixes_of(dive, reckoning), ranges_of(dive, reckoning)
    north_m, east_m, _ = vehicle.start_m or (0, 0, 0)
    known = dive.span_s[0], complex(north_m, east_m), max(vehicle.start_sd_m, 1e-3)
    start = Fixes(*(np.array([each]) for each in known))
    if vehicle.start_m is None and (len(fixes) or len(ranges)):
        start = start.take(slice(0))
    first_s, last_s = reckoning.time_s[[0, -1]]
    # Dead reckoning draws the track between the nodes. Without it they must be close.
    is_blind = reckoning.fill != "water" and reckoning.unlocked_s[-1] > 0.2 * (last_s - first_s)
    step_s = np.clip((last_s - first_s) / _NODES / (10 if is_blind else 1), *_NODE_STEPS_S)
    count = min(int((last_s - first_s) / step_s) + 2, _MOST_NODES)
    sd_rad = vehicle.heading_sd_rad
    heading = priors.compass() if sd_rad is None else priors.compass(max(sd_rad, 1e-5))
    return Model(reckoning, fixes, ranges, start, heading, np.linspace(first_s, last_s, count))


def _is_strained(found: Fit) -> bool:
    """Whether a compass explains the aids only with far more error than it should have."""
    scales = dict(
        zip(found.model.constant_sd, np.atleast_1d(found.scales["constants"]), strict=False)
    )
    offset = scales.get("heading_offset_rad", 1.0)
    others = [found.scales.get(name, 1.0) for name in ("steps", "heading", "fix wander")]
    refused = [np.mean(found.weights.get(n, 1.0) < _REFUSED_WEIGHT) for n in ROBUST]
    return bool(max(offset, *others) > _STRAINED_SCALE or max(refused) > 0.2)


def _whole(dive: Dive, fits: list[Fit]) -> Whole:
    best = fits[0]
    model, state, reckoning = best.model, best.state, best.model.reckoning
    time_s = at_most_10_hz(reckoning.time_s[:-1, None])[:, 0]
    time_s = np.append(time_s, reckoning.time_s[-1])
    at = model.moments(time_s)
    place_m, warnings = place_at(model, state, at)[0], []
    covariance = best.posterior.node_covariance[:, :2, :2].copy()
    if len(model.ranges):
        # What ranges leave unknown lies along a circle, which bends out of a thin ellipse.
        beacon_m = np.interp(model.nodes_s, model.ranges.time_s, model.ranges.range_m)
        along_m2 = np.trace(covariance, axis1=1, axis2=2)
        bend_m2 = np.minimum((_BEND_SHARE * along_m2 / beacon_m) ** 2, along_m2)
        covariance += bend_m2[:, None, None] * np.eye(2)
    for rival in fits[1:]:
        apart_m = (model.nodes(rival.state) - model.nodes(state))[:, :2]
        far = np.sum(apart_m**2) > 6 * np.trace(covariance.sum(axis=0))
        if far and rival.misfit < best.misfit + _RIVAL_MISFIT:
            covariance += apart_m[:, :, None] * apart_m[:, None] / 2
            problem = f"Another track, up to {np.hypot(*apart_m.T).max():.0f} m away, fits as well"
            warnings.append(f"{problem}, so the band spans both. Give start_m, or a fix.")
            break
    north, both, _, east = interpolated(time_s, model.nodes_s, covariance.reshape(-1, 4)).T
    between_m2 = at.variance_m2 * best.scales["steps"] ** 2
    sd_m = np.sqrt([north + between_m2, east + between_m2])
    error_rad = value(heading_error(model, at), state)
    angles_rad = reckoning.at(reckoning.angles_rad, time_s) + error_rad[:, None] * [0, 0, 1]
    depth_m, depth_sd_m = (
        reckoning.at(v, time_s) for v in (reckoning.depth_m, reckoning.depth_sd_m)
    )
    position_m = np.column_stack([place_m.real, place_m.imag, depth_m])
    later_s, earlier_s = (np.clip(time_s + shift_s, *time_s[[0, -1]]) for shift_s in (1, -1))
    moved_m = interpolated(later_s, time_s, position_m) - interpolated(
        earlier_s, time_s, position_m
    )
    mean = np.column_stack([position_m, angles_rad, moved_m / (later_s - earlier_s)[:, None]])
    refused = {
        name: (int(np.sum(weights < _REFUSED_WEIGHT)), len(weights))
        for name in ("fixes", "pings")
        if len(weights := best.weights.get(name, np.empty(0)))
    }
    noise = dict(reckoning.noise)
    if len(model.ranges):
        range_sd_m = float(model.ranges.sd_m[0] * best.scales["pings"])
        noise["travel_time_s"] = range_sd_m / dive.vehicle.sound_speed_m_s
    return Whole(
        time_s,
        Pass(mean, np.column_stack([*sd_m, depth_sd_m]), both / sd_m.prod(axis=0)),
        _current(best, time_s) if reckoning.fill == "water" and model.has_current else None,
        error_rad,
        _shown_errors(best),
        noise,
        reckoning.spikes | refused,
        float(reckoning.unlocked_s[-1]),
        (*warnings, *_warnings(dive, best)),
    )


def _current(best: Fit, time_s: Floats) -> Floats:
    pair = slice(CURRENT, CURRENT + 2)
    sd_m_s = np.sqrt(best.posterior.node_covariance.diagonal(axis1=1, axis2=2)[:, pair])
    columns = np.column_stack([best.model.nodes(best.state)[:, pair], sd_m_s])
    return interpolated(time_s, best.model.nodes_s, columns)


def _shown_errors(best: Fit) -> dict[str, tuple[float, float]]:
    model = best.model
    prior_sd = np.array(list(model.constant_sd.values())) * best.scales["constants"]
    return {
        name: (float(best.state[column]), float(sd))
        for (name, column), sd, prior in zip(
            model.column.items(), best.posterior.constant_sd, prior_sd, strict=True
        )
        if sd < _SHOWN_SHARE * prior and (name != "water_scale" or model.reckoning.fill == "water")
    }


def _warnings(dive: Dive, best: Fit) -> list[str]:
    model, warnings = best.model, []
    if best.weights.get("start", np.ones(1))[0] < _REFUSED_WEIGHT:
        aids = "pings" if len(model.ranges) else "fixes"
        warnings.append(f"The {aids} show that start_m is wrong, so it was ignored.")
    if model.heading.name == "gyro":
        warnings.append("The yaw does not keep to north, so the heading was found from the aids.")
    for name, used in (("fixes", model.fixes), ("pings", model.ranges)):
        if count := len(dive.rows.get(name, ())) - len(used):
            warnings.append(
                f"{name}.csv: {count} rows long before or after the dive were not used."
            )
    return warnings
