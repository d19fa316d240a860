"""Works out what vehicle.yaml leaves unsaid, and runs the inertial smoother."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benthic_ground.auv.dive import KINDS, Dive
from benthic_ground.auv.smoother import Smoothed, solve
from benthic_ground.common.arrays import Floats, white_noise_sd
from benthic_ground.common.search import WORTHWHILE, rescale
from benthic_shared.auv import state as s
from benthic_shared.auv.aids import GATE
from benthic_shared.auv.filter import Belief, run
from benthic_shared.auv.vehicle import LEAST_NOISE, USUAL_NOISE, Vehicle, first_belief, make_setup
from benthic_shared.errors import BenthicError
from benthic_shared.progress import progress_bar

_TUNING_S = 400.0
_TUNING_FACTORS = (4.0, 2.0, 1.4)
_MOST_TUNING_MOVES = 5
_TUNED = {
    "accel_m_s2": "imu",
    "gyro_rad_s": "imu",
    "attitude_rad": "attitude",
    "dvl_m_s": "dvl",
    "depth_m": "depth",
    "travel_time_s": "pings",
}
_UNKNOWN_START_M = 5000.0
_FIRST_PINGS = 20
_HEADINGS_TRIED = 12


@dataclass(frozen=True)
class Inertial:
    solution: Smoothed
    vehicle: Vehicle  # with the noise that was used
    refused: dict[str, tuple[int, int]]  # by table: readings refused, and readings in all
    warnings: tuple[str, ...]


def smooth(dive: Dive) -> Inertial:
    if not dive.vehicle.receivers_m:
        dive = replace(dive, vehicle=replace(dive.vehicle, receivers_m=((0.0, 0.0, 0.0),)))
    notes = []
    dive = replace(dive, vehicle=_tuned(_with_heading(dive)))
    solution = solve(_start(dive), dive.imu, dive.events(), _setup(dive))
    first_refused = solution.refused[solution.kinds == s.PING][:_FIRST_PINGS]
    if dive.vehicle.start_m and first_refused.sum() == _FIRST_PINGS:
        free = replace(dive, vehicle=replace(dive.vehicle, start_m=None))
        other = solve(_start(free), free.imu, free.events(), _setup(free))
        if other.refused.sum() <= solution.refused.sum() - _FIRST_PINGS:
            notes.append("The pings show that start_m is wrong, so it was ignored.")
            dive, solution = free, other
    if not np.isfinite(solution.smoothed.mean).all():
        remedy = "Check the tables' units and axes, and vehicle.yaml."
        raise BenthicError(f"the filter diverged. {remedy}")
    refused = {
        name: (int(flags.sum()), len(flags))
        for name, kind in KINDS.items()
        if kind != s.CONTROLS and len(flags := solution.refused[solution.kinds == kind])
    }
    return Inertial(solution, dive.vehicle, refused, tuple(notes))


def _setup(dive: Dive) -> s.Setup:
    return make_setup(dive.vehicle, dive.imu_period_s)


def _start(dive: Dive) -> Belief:
    vehicle, rows, start_s = dive.vehicle, dive.rows, dive.span_s[0]
    start_m, sd_m = np.array(vehicle.start_m or (0, 0, 0), float), np.full(3, vehicle.start_sd_m)
    if vehicle.start_m is None:
        if "pings" in rows:
            start_m[:2], sd_m[:2] = rows["pings"][0, 1:3], _UNKNOWN_START_M
        if "depth" in rows:
            start_m[2], sd_m[2] = np.median(rows["depth"][:5, 1]), 5.0
    if "attitude" in rows:
        attitude_rad = rows["attitude"][np.abs(rows["attitude"][:, 0] - start_s).argmin(), 1:]
    else:
        x, y, z = dive.imu[:50, 1:4].mean(axis=0)
        level_rad = math.atan2(-y, -z), math.atan2(x, math.hypot(y, z))
        attitude_rad = np.array([*level_rad, vehicle.start_yaw_rad or 0.0])
    states = s.ALL_STATES if "controls" in rows else s.CORE_STATES + ("pings" in rows)
    return first_belief(start_s, start_m, sd_m, attitude_rad, states)


def _misfit(dive: Dive, events: Floats) -> float:
    """Twice the negative log-likelihood, with heavy tails beyond the gate."""
    surprise, breadth, refused = run(_start(dive), dive.imu, events, _setup(dive)).scores.T
    tail = GATE * np.log(np.maximum(surprise / GATE, 1)) * (1 - refused)
    return float(np.nan_to_num(np.sum(np.minimum(surprise, GATE) + tail + breadth), nan=np.inf))


def _with_heading(dive: Dive) -> Dive:
    """With no compass, only the pings can tell which way it set off."""
    is_known = "attitude" in dive.rows or dive.vehicle.start_yaw_rad is not None
    if is_known or "pings" not in dive.rows:
        return dive
    yaws_rad = np.linspace(-np.pi, np.pi, _HEADINGS_TRIED, endpoint=False).tolist()
    tries = [replace(dive, vehicle=replace(dive.vehicle, start_yaw_rad=yaw)) for yaw in yaws_rad]
    end_s = dive.rows["pings"][0, 0] + _TUNING_S / 4
    events = dive.between(-np.inf, max(end_s, dive.span_s[0] + 10)).events()
    return min(tries, key=lambda tried: _misfit(tried, events))


def _first_guess(dive: Dive, name: str) -> float:
    """From a stream's own roughness. A slow stream's is mostly motion, so it is only a start."""
    rows, usual = dive.rows[_TUNED[name]][:20_000], getattr(USUAL_NOISE, name)
    columns = {"accel_m_s2": slice(1, 4), "gyro_rad_s": slice(4, 7)}.get(name, slice(1, None))
    if name == "travel_time_s" or len(rows) < 20:
        return float(usual)
    return max(float(np.median([white_noise_sd(c) for c in rows[:, columns].T])), usual / 100)


def _tuned(dive: Dive) -> Vehicle:
    """The noises that are not given, by the greatest likelihood over the first minutes."""
    vehicle, start_s = dive.vehicle, dive.span_s[0]
    free = [n for n in _TUNED if getattr(vehicle.noise, n) is None and _TUNED[n] in dive.rows]
    if not free:
        return vehicle
    noise = replace(vehicle.noise, **{name: _first_guess(dive, name) for name in free})
    # From when the last sensor wakes, if that leaves enough.
    woken_s = max(dive.rows[_TUNED[name]][0, 0] for name in free)
    part = dive.between(-np.inf, max(start_s, min(woken_s, start_s + _TUNING_S)) + _TUNING_S)
    events = part.events()

    def misfit(**changes: float) -> float:
        tried = replace(vehicle, noise=replace(noise, **changes))
        return _misfit(replace(part, vehicle=tried), events)

    best = misfit()

    def improves(name: str, change: float) -> bool:
        nonlocal best, noise
        value, least = getattr(noise, name) * change, getattr(LEAST_NOISE, name)
        # Less noise must earn its place: too little does more harm than too much.
        if value < least or (tried := misfit(**{name: value})) > best - WORTHWHILE:
            return False
        best, noise = tried, replace(noise, **{name: value})
        return True

    with progress_bar("Measuring the noise", len(_TUNING_FACTORS) * len(free)) as advance:
        for factor in _TUNING_FACTORS:
            for name in free:
                rescale(partial(improves, name), factor, _MOST_TUNING_MOVES)
                advance(1)
    return replace(vehicle, noise=noise)
