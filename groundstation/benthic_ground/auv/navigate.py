"""Chooses between the whole-dive solution and the inertial smoother, and says what is unknown.

The smoother takes every error as white. Where that holds it is the sharper, and it alone can use
the IMU and the vehicle's model. So its track stands only if the whole-dive solution bears it out.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from benthic_ground.auv.dive import Dive
from benthic_ground.auv.lag import imu_lag_s
from benthic_ground.auv.track import Pass, Solution
from benthic_ground.auv.whole import priors
from benthic_ground.auv.whole.reckoning import interpolated
from benthic_ground.auv.whole.solve import Whole, solve_whole
from benthic_ground.common.arrays import Floats
from benthic_shared.auv.vehicle import Vehicle
from benthic_shared.errors import BenthicError

if TYPE_CHECKING:
    from benthic_ground.auv.inertial import Inertial

_OFTEN_REFUSED_SHARE = 0.2
_LONG_UNLOCKED_S = 30.0
_PLAIN_ERROR_SD = 4.0
_LARGE_SHARE = 0.2  # of what is usual for its kind
_LARGE_SHIFT_SHARE = 2.0  # a lag or a lever arm does not add up along the track
_GUESSED_SHARE, _GUESSED_COMPASS_SHARE = 5.0, 0.6
_AGREEING_SQUARES = 4.0
# With no aids, the smoother must stay this near to dead reckoning, in its own deviations.
_RECKONED_SHARE = 0.5
_NOTABLE_LAG_S = 0.3


@dataclass(frozen=True)
class Navigation:
    solution: Solution
    method: str
    vehicle: Vehicle  # with the noise that was used
    refused: dict[str, tuple[int, int]]  # by table: readings refused, and readings in all
    warnings: tuple[str, ...]
    errors: dict[str, tuple[float, float]] = field(default_factory=dict)
    current: Floats | None = None  # as Whole has them, at the solution's times
    heading_error_rad: Floats | None = None


def navigate(dive: Dive, model_aids: bool = True) -> Navigation:
    if not model_aids:
        dive = replace(dive, rows={n: rows for n, rows in dive.rows.items() if n != "controls"})
    notes = []
    paired = {"imu", "attitude"} <= dive.rows.keys()
    if paired and (lag_s := imu_lag_s(dive.imu, dive.rows["attitude"])):
        notes.append(f"imu.csv lags attitude.csv by {lag_s:.2f} s, so its times were moved.")
        dive = replace(dive, rows=dive.rows | {"imu": dive.imu - lag_s * np.eye(7)[0]})
    try:
        navigation = _by_best_method(dive)
    except np.linalg.LinAlgError:
        remedy = "Check the tables' units and axes, and vehicle.yaml."
        raise BenthicError(f"no track fits the readings. {remedy}") from None
    warnings = *notes, *navigation.warnings, *_warnings(dive, navigation)
    return replace(navigation, warnings=warnings)


def _by_best_method(dive: Dive) -> Navigation:
    tables = dive.rows.keys()
    is_plain = not tables & {"fixes", "water_speed"}  # the smoother can take neither
    if "attitude" not in tables:
        inertial = _smooth(dive)
        if is_plain and ("pings" not in tables or _has_array(dive)):
            return _from_inertial(inertial)
        angles = np.column_stack(
            [inertial.solution.time_s, inertial.solution.smoothed.mean[:, 3:6]]
        )
        whole = solve_whole(replace(dive, rows=dive.rows | {"attitude": angles}), has_compass=False)
        return _from_whole(dive, whole)
    if is_plain and not tables & {"dvl", "pings"}:
        return _from_inertial(_smooth(dive))
    whole = solve_whole(dive)
    adds = _has_array(dive) or "controls" in tables or whole.unlocked_s > _LONG_UNLOCKED_S
    if is_plain and adds and _is_white(whole) and "imu" in tables:
        try:
            inertial = _smooth(dive)
        except BenthicError:  # it diverged, which is the plainest disagreement
            return _from_whole(dive, whole)
        if _agree(dive, inertial, whole):
            return _borne_out(dive, inertial, whole)
    return _from_whole(dive, whole)


def _smooth(dive: Dive) -> "Inertial":
    from benthic_ground.auv.inertial import smooth  # its kernels are slow to load

    return smooth(dive)


def _has_array(dive: Dive) -> bool:
    return "pings" in dive.rows and len(dive.vehicle.receivers_m) >= 3


def _is_white(whole: Whole) -> bool:
    """Whether no lasting error is both certain and large. The smoother learns the sound's speed."""
    compass = priors.compass().constants
    large = {
        name: sd * (_LARGE_SHIFT_SHARE if "_lag_" in name or "_arm_" in name else _LARGE_SHARE)
        for name, sd in (priors.CONSTANTS | compass).items()
    }
    if whole.unlocked_s > _LONG_UNLOCKED_S:  # these take up some of the error of a guessed speed
        large |= {name: _GUESSED_SHARE * sd for name, sd in priors.CONSTANTS.items()}
        large |= {name: _GUESSED_COMPASS_SHARE * sd for name, sd in compass.items()}
        large["dvl_scale"] = priors.CONSTANTS["dvl_scale"]
    return not any(
        abs(error) > max(_PLAIN_ERROR_SD * sd, large.get(name, 0))
        for name, (error, sd) in whole.errors.items()
        if name != "range_scale"
    )


def _agree(dive: Dive, inertial: "Inertial", whole: Whole) -> bool:
    if any(count > _OFTEN_REFUSED_SHARE * total for count, total in inertial.refused.values()):
        return False
    time_s, own = inertial.solution.time_s, inertial.solution.smoothed
    apart_m2 = (own.mean[:, :2] - interpolated(time_s, whole.time_s, whole.track.mean[:, :2])) ** 2
    own_m2 = own.position_sd_m[:, :2] ** 2
    whole_m2 = interpolated(time_s, whole.time_s, whole.track.position_sd_m[:, :2]) ** 2
    if "pings" not in dive.rows and whole.unlocked_s <= _LONG_UNLOCKED_S:
        return bool(apart_m2.mean() < _RECKONED_SHARE**2 * own_m2.mean())
    if own_m2.mean() > whole_m2.mean():
        return False
    return bool(np.mean(apart_m2 / (own_m2 + whole_m2)) < _AGREEING_SQUARES)


def _borne_out(dive: Dive, inertial: "Inertial", whole: Whole) -> Navigation:
    """Only an array and a known start can show the compass true. Otherwise its error is carried."""
    navigation = replace(_from_inertial(inertial), errors=whole.errors)
    if _has_array(dive) and "heading_offset_rad" in whole.errors:
        return navigation
    solution = inertial.solution
    sd_m = solution.smoothed.position_sd_m.copy()
    wider_m = interpolated(solution.time_s, whole.time_s, whole.track.position_sd_m[:, :2])
    sd_m[:, :2] = np.maximum(sd_m[:, :2], wider_m)
    assert whole.track.correlation is not None
    shared_m2 = np.interp(solution.time_s, whole.time_s, whole.track.correlation) * wider_m.prod(1)
    smoothed = Pass(solution.smoothed.mean, sd_m, shared_m2 / sd_m[:, :2].prod(axis=1))
    return replace(navigation, solution=replace(solution, smoothed=smoothed))


def _from_inertial(inertial: "Inertial") -> Navigation:
    found = inertial.vehicle, inertial.refused, inertial.warnings
    return Navigation(inertial.solution, "inertial", *found)


def _from_whole(dive: Dive, whole: Whole) -> Navigation:
    vehicle, warnings = dive.vehicle, list(whole.warnings)
    unused = [f"{name}.csv" for name in ("imu", "controls") if name in dive.rows]
    if unused and "attitude" in dive.rows:
        warnings.append(f"The whole-dive solution made no use of {' or '.join(unused)}.")
    if "dvl" in dive.rows and whole.current is None and whole.unlocked_s > _LONG_UNLOCKED_S:
        warnings.append(f"For {whole.unlocked_s:.0f} s with no bottom lock, the speed is a guess.")
    for name, (lag_s, sd_s) in whole.errors.items():
        if name.endswith("_lag_s") and abs(lag_s) > max(_NOTABLE_LAG_S, 3 * sd_s):
            table = f"{name.removesuffix('_lag_s')}.csv"
            warnings.append(f"{table} lags the rest by {lag_s:.1f} s, which was allowed for.")
    return Navigation(
        Solution(whole.time_s, None, whole.track),
        "whole-dive",
        replace(vehicle, noise=replace(vehicle.noise, **whole.noise)),
        whole.refused,
        tuple(warnings),
        whole.errors,
        whole.current,
        whole.heading_error_rad,
    )


def _warnings(dive: Dive, navigation: Navigation) -> list[str]:
    tables, vehicle, warnings = dive.rows.keys(), dive.vehicle, []
    for name, (count, total) in navigation.refused.items():
        if count > _OFTEN_REFUSED_SHARE * total:
            remedy = "Check its units and clock, and its noise and place in vehicle.yaml."
            warnings.append(f"{count / total:.0%} of {name}.csv was refused as outliers. {remedy}")
    aids, speeds = tables & {"pings", "fixes"}, tables & {"dvl", "water_speed", "controls"}
    if not aids and vehicle.start_m is None:
        warnings.append("With no pings, fixes or start_m, positions are measured from the start.")
    if not aids and "attitude" not in tables and vehicle.start_yaw_rad is None:
        warnings.append(
            "With no attitude, pings or start_yaw_rad, north is the way that it set off."
        )
    if not aids and not speeds:
        warnings.append("With no DVL, pings or fixes, nothing holds the position: see its band.")
    if aids and not speeds and navigation.method != "inertial":
        warnings.append("With no DVL or water speed, the track is a smooth line through the aids.")
    if "depth" not in tables:
        warnings.append("With no depth.csv, the depth is reckoned from the start: see its band.")
    return warnings
