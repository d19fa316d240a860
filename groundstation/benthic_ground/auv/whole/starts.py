"""First guesses at a dive. Ranges have several minima, so each likely one is given a start."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from benthic_ground.auv.whole.aids import Ranges
from benthic_ground.auv.whole.fit import fit
from benthic_ground.auv.whole.model import HEADING, PLACE, Model
from benthic_ground.auv.whole.reckoning import Plane
from benthic_ground.common.arrays import Floats

_RINGS, _WAYS, _TURNS = 7, 180, 24
_MOST_RANGES = 200
_RIVAL_COST = 2.0
_LOOSE_M2_S = 1.0
_TURN_WINDOW_S = 20.0


def compass_starts(model: Model) -> list[Floats]:
    """Dead reckoning, moved bodily to suit the aids."""
    return [_state(model, shift_m, 0.0) for shift_m in _shifts_m(model)]


def turned_starts(model: Model) -> list[Floats]:
    """Dead reckoning, turned too. Fewer than three beacons cannot place a track without it."""
    early = model.ranges.take(slice(0, _MOST_RANGES, 1 + min(2, len(model.ranges) // 60)))
    turns_rad = np.linspace(-np.pi, np.pi, _TURNS, endpoint=False)
    starts = []
    for is_free in (True, False)[: 1 + len(model.start)]:
        found = []
        for turn_rad in turns_rad:
            turn = np.exp(1j * turn_rad)
            given_m = model.start.place_m - turn * _reckoned_m(model, model.start.time_s)
            tried_m, cost_m = _search(model, early, turn, None if is_free else given_m)
            found.append((cost_m.min(), turn_rad, tried_m[cost_m.argmin()]))
        best, *others = sorted(found)
        rivals = [each for each in others if np.cos(each[1] - best[1]) < 0.7]
        starts += [_state(model, shift_m, turn_rad) for _, turn_rad, shift_m in (best, rivals[0])]
    return starts


def _state(model: Model, shift_m: Plane | complex, turn_rad: float) -> Floats:
    state = np.zeros(max(model.column.values()) + 1)
    place_m = model.node_paths_m[:, 0] * np.exp(1j * turn_rad) + shift_m
    model.nodes(state)[:, PLACE : PLACE + 2] = np.column_stack([place_m.real, place_m.imag])
    model.nodes(state)[:, HEADING] = state[model.column["heading_offset_rad"]] = turn_rad
    return state


def _reckoned_m(model: Model, time_s: Floats) -> Plane:
    return model.reckoning.at(model.reckoning.paths_m[:, 0], time_s)


def _search(
    model: Model, early: Ranges, turn: complex = 1, tried_m: Plane | None = None
) -> tuple[Plane, Floats]:
    """Shifts and their costs. The right one is on the circle of each range that is no outlier."""
    centres_m = early.beacon_m - turn * _reckoned_m(model, early.time_s)
    if tried_m is None:
        ways = np.exp(2j * np.pi * np.arange(_WAYS) / _WAYS)
        tried_m = (centres_m[:_RINGS, None] + early.level_m[:_RINGS, None] * ways).ravel()
    misses_m = np.abs(np.abs(tried_m[:, None] - centres_m) - early.level_m)
    return tried_m, np.mean(np.sqrt(misses_m + early.sd_m), axis=1) ** 2


def gyro_start(model: Model, state: Floats) -> Floats:
    """Lets the track follow the aids alone, and then reads the heading's error from it."""
    steps_s = np.diff(model.nodes_s)
    reckoned_m = np.diff(model.node_paths_m[:, 0])
    loose_m2 = _LOOSE_M2_S * np.mean(np.abs(reckoned_m / steps_s) ** 2) * steps_s.sum()
    held = {"steps": max(1.0, np.sqrt(loose_m2 / model.reckoning.variance_m2[-1]))}
    state = fit(model, state, held | {"heading": 1e-3, "constants": 1e-3}, 8).state
    nodes = model.nodes(state)
    turns = np.diff(nodes[:, PLACE] + 1j * nodes[:, PLACE + 1]) * reckoned_m.conj()
    turn_rad = np.unwrap(np.angle(gaussian_filter1d(turns, _TURN_WINDOW_S / steps_s[0])))
    nodes[:, HEADING] = np.append(turn_rad, turn_rad[-1])
    return state


def _shifts_m(model: Model) -> list[Plane | complex]:
    ranges = model.ranges
    given = [complex(m) for m in model.start.place_m - _reckoned_m(model, model.start.time_s)]
    heard = ranges.take(np.isfinite(ranges.bearing_rad))
    seen_m = heard.beacon_m + heard.level_m * np.exp(1j * heard.bearing_rad)
    for time_s, place_m in ((model.fixes.time_s, model.fixes.place_m), (heard.time_s, seen_m)):
        if len(time_s):
            off_m = place_m - _reckoned_m(model, time_s)
            return [_running_median(model.nodes_s, time_s, off_m)]
    if not len(ranges):
        return [*given]
    early = ranges.take(slice(0, _MOST_RANGES * 3, 1 + min(2, len(ranges) // _MOST_RANGES)))
    tried_m, cost_m = _search(model, early)
    best = int(cost_m.argmin())
    near_m = 0.3 * np.median(early.level_m[:_RINGS])
    rivals = (np.abs(tried_m - tried_m[best]) > near_m) & (cost_m < _RIVAL_COST * cost_m[best])
    found = [tried_m[best], *tried_m[rivals][np.argsort(cost_m[rivals])[:1]]]
    return given + [m for m in found if all(abs(m - other) > near_m for other in given)]


def _running_median(nodes_s: Floats, time_s: Floats, off_m: Plane) -> Plane:
    size = 9 if len(off_m) >= 9 else 1
    north_m, east_m = (
        median_filter(part, size, mode="mirror") for part in (off_m.real, off_m.imag)
    )
    return np.asarray(np.interp(nodes_s, time_s, north_m + 1j * east_m))
