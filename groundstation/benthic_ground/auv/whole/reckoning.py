"""Dead reckoning, and how each of the sensors' lasting errors would bend it.

A horizontal vector is a complex number, north + i east, so that turning by a yaw is a product.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from benthic_ground.auv.dive import MARGIN_S, Dive, at_most_10_hz
from benthic_ground.common.arrays import Floats, running_integral, white_noise_sd

Plane = NDArray[Any]
# What carries the vehicle while it has no bottom lock: its speed through the water, the DVL's
# readings on either side, or a steady speed that only the aids can show.
Fill = Literal["water", "bridged", "unknown"]

DEVIATIONS = ("deviation_sin_rad", "deviation_cos_rad", "deviation_sin2_rad", "deviation_cos2_rad")
TURNS = (*DEVIATIONS, "attitude_lag_s")
BENDS = (
    *TURNS,
    *("dvl_lag_s", "dvl_scale", "water_scale"),
    *("dvl_bias_x_m_s", "dvl_bias_y_m_s", "dvl_arm_x_m", "dvl_arm_y_m"),
)
_SHORTEST_GAP_S, _GAP_PERIODS = 5.0, 4
_SPIKE_SD, _CLEAR_SD, _NOISE_ROWS = 6.0, 4.0, 101
_LEAST_SPEED_SD_M_S, _LEAST_SPEED_SHARE = 0.002, 0.002
_LEAST_SPIKE = {"speed": 0.5, "depth": 2.0}
_UNSEEN_CLIMB_M_S = 0.1
_TURN_CALM_S, _SPEED_CALM_S = 2.0, 120.0


@dataclass(frozen=True)
class Reckoning:
    time_s: Floats
    angles_rad: Floats  # [time, 3], unwrapped
    paths_m: Plane  # [time, 1 + bend]: the path, then its change with each of BENDS
    turns: Floats  # [time, turn]: the heading's change with each of TURNS
    velocity_m_s: Plane
    variance_m2: Floats  # that white noise has added to each axis so far
    unlocked_s: Floats  # the time so far with no bottom lock
    both_s: Floats  # the time so far with both kinds of speed
    set_m: Plane  # and how far they have drawn apart: the current's work
    fill: Fill
    depth_m: Floats
    depth_sd_m: Floats
    noise: dict[str, float]
    spikes: dict[str, tuple[int, int]]  # by table: readings refused, and readings in all

    def at(self, values: NDArray[Any], time_s: Floats) -> NDArray[Any]:
        return interpolated(time_s, self.time_s, values)


def interpolated(time_s: Floats, own_s: Floats, values: NDArray[Any]) -> NDArray[Any]:
    """Along the first axis; held beyond the ends."""
    if values.ndim == 1:
        return np.asarray(np.interp(time_s, own_s, values))
    return np.column_stack([np.interp(time_s, own_s, column) for column in values.T])


def levelled(angles_rad: Floats, body: Floats) -> tuple[Plane, Floats]:
    """Vectors in the body's axes, as horizontal and down."""
    (roll, pitch, yaw), (x, y, z) = angles_rad.T, body.T
    right, below = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
    ahead = x * np.cos(pitch) + below * np.sin(pitch)
    return (ahead + 1j * right) * np.exp(1j * yaw), below * np.cos(pitch) - x * np.sin(pitch)


def reckon(dive: Dive) -> Reckoning:
    rows, vehicle = dive.rows, dive.vehicle
    attitude = at_most_10_hz(rows["attitude"])
    time_s = _grid_s(dive, attitude[:, 0])
    angles_rad = interpolated(time_s, attitude[:, 0], np.unwrap(attitude[:, 1:], axis=0))
    yaw_rad, steps_s = angles_rad[:, 2], np.diff(time_s)
    # A bend must not hold the readings' noise, or the fit would shrink the track to be rid of it.
    yaw_rad = _calmed(yaw_rad, time_s, _TURN_CALM_S)
    ahead = np.exp(1j * yaw_rad)

    def summed(rate: NDArray[Any], share: Floats | float = 1.0) -> NDArray[Any]:
        return np.insert(np.cumsum((rate[1:] + rate[:-1]) / 2 * steps_s * share), 0, 0)

    def slope(values: NDArray[Any]) -> NDArray[Any]:
        return _slope(values, time_s, _TURN_CALM_S)

    speeds = {n: _speed(rows[n], time_s, angles_rad) for n in ("dvl", "water_speed") if n in rows}
    nothing = _Speed(ahead, 0 * time_s, 0 * time_s, np.inf + steps_s, 0.0, (0, 0))
    dvl = speeds.get("dvl", nothing)
    filler = speeds.get("water_speed", dvl)
    fill: Fill = "water" if "water_speed" in rows else "bridged" if speeds else "unknown"
    locked = 1.0 * (dvl.gap_s == 0)
    arm_m = levelled(angles_rad, np.array(vehicle.dvl_position_m))[0]
    swept_m, swung_m = (np.insert(np.cumsum(np.diff(v) * locked), 0, 0) for v in (arm_m, ahead))
    ground_m, filled_m = (
        summed(dvl.level_m_s, locked) - swept_m,
        summed(filler.level_m_s, 1 - locked),
    )
    path_m = ground_m + filled_m * (fill != "unknown")
    turns = np.column_stack(
        [*(f(n * yaw_rad) for n in (1, 2) for f in (np.sin, np.cos)), slope(angles_rad[:, 2])]
    )
    moves_m, velocity_m_s = np.diff(path_m), _calmed(slope(path_m), time_s, _TURN_CALM_S)
    turned_m = np.cumsum(1j * moves_m[:, None] * (turns[1:] + turns[:-1]) / 2, axis=0)
    turned_m = np.insert(turned_m, 0, 0, axis=0)
    crept_m = summed(ahead, locked)
    late_m = velocity_m_s - turned_m[:, -1]
    steady_m = [
        summed(_without_noise(speed, ahead, time_s), share)
        for speed, share in ((dvl, locked), (filler, 1 - locked))
    ]
    bends_m = [late_m, *steady_m, crept_m, 1j * crept_m, swung_m, 1j * swung_m]

    rate_m2_s = np.where(locked, dvl.density_m2_s[1:], filler.density_m2_s[1:])
    rate_m2_s = rate_m2_s + _LEAST_SPEED_SD_M_S**2 + (0.02**2) * (1 - locked)
    # An error of velocity that lasts through a gap adds its square times the gap's, in all.
    pace_m_s = np.abs(moves_m) / steps_s
    lost_s = _gaps_s(attitude[:, 0], time_s)
    rate_m2_s += pace_m_s**2 * lost_s * np.minimum(0.02 * lost_s, 0.7) ** 2
    if fill == "water":
        rate_m2_s += (1 - locked) * filler.gap_s * np.var(np.abs(filler.level_m_s))
    both = locked * (filler.gap_s == 0) * (fill == "water")
    down_m_s = np.where(np.append(locked, locked[-1]), dvl.down_m_s, filler.down_m_s)
    depth_m, depth_sd_m, depth_noise_m = _depth(dive, time_s, angles_rad, down_m_s)
    noise = {"dvl_m_s": dvl.sd_m_s, "depth_m": depth_noise_m}
    return Reckoning(
        time_s,
        angles_rad,
        np.column_stack([path_m, turned_m, *bends_m]),
        turns,
        velocity_m_s,
        np.insert(np.cumsum(rate_m2_s * steps_s), 0, 0),
        summed(np.ones(len(time_s)), 1 - locked),
        summed(np.ones(len(time_s)), both),
        summed(dvl.level_m_s - filler.level_m_s, both),
        fill,
        depth_m,
        depth_sd_m,
        {name: sd for name, sd in noise.items() if sd},
        {name: speed.spikes for name, speed in speeds.items()},
    )


def _slope(values: NDArray[Any], time_s: Floats, window_s: float) -> NDArray[Any]:
    ends_s = np.clip([time_s - window_s / 2, time_s + window_s / 2], time_s[0], time_s[-1])
    earlier, later = np.interp(ends_s, time_s, values)
    return np.asarray((later - earlier) / (ends_s[1] - ends_s[0]))


def _calmed(values: NDArray[Any], time_s: Floats, window_s: float) -> NDArray[Any]:
    """A running mean."""
    return _slope(running_integral(values, time_s), time_s, window_s)


@dataclass(frozen=True)
class _Speed:
    level_m_s: Plane
    down_m_s: Floats
    density_m2_s: Floats
    gap_s: Floats
    sd_m_s: float
    spikes: tuple[int, int]


def _speed(rows: Floats, time_s: Floats, angles_rad: Floats) -> _Speed:
    """The noise is measured as it goes, since it changes with the bottom and the height."""
    spiked = np.any([_spikes(column, _LEAST_SPIKE["speed"]) for column in rows[:, 1:].T], axis=0)
    own_s, body_m_s = rows[~spiked, 0], rows[~spiked, 1:]
    variance, period_s = np.full(len(own_s), 0.05**2), 1.0
    if len(own_s) > 4:
        rough = np.mean(np.diff(body_m_s[:, :2], 2, axis=0) ** 2, axis=1) / 6
        variance = np.abs(uniform_filter1d(np.pad(rough, 1, "edge"), _NOISE_ROWS))
        period_s = float(np.mean(np.minimum(np.diff(own_s), 3 * np.median(np.diff(own_s)))))
    density = variance * period_s + _LEAST_SPEED_SHARE**2 * np.sum(body_m_s**2, axis=1)
    return _Speed(
        *levelled(angles_rad, interpolated(time_s, own_s, body_m_s)),
        np.interp(time_s, own_s, density),
        _gaps_s(own_s, time_s),
        float(np.sqrt(np.median(variance))),
        (int(spiked.sum()), len(rows)),
    )


def _without_noise(speed: _Speed, ahead: Plane, time_s: Floats) -> Plane:
    """The long-run velocity in the body's axes, and any change that stands clear of the noise."""
    brief, long = (
        _calmed(speed.level_m_s / ahead, time_s, w) for w in (_TURN_CALM_S, _SPEED_CALM_S)
    )
    clear = np.abs(brief - long) ** 2 > _CLEAR_SD**2 * speed.density_m2_s / _TURN_CALM_S
    return np.asarray(ahead * np.where(clear, brief, long))


def _spikes(values: Floats, least: float) -> NDArray[np.bool_]:
    off = np.abs(values - median_filter(values, 7, mode="mirror"))
    usual = 1.48 * median_filter(np.abs(np.diff(values, prepend=values[0])), 31, mode="mirror")
    return np.asarray(off > np.maximum(_SPIKE_SD * usual, least))


def _grid_s(dive: Dive, attitude_s: Floats) -> Floats:
    start_s, end_s = dive.span_s
    own_s = [dive.rows[name][:, 0] for name in ("dvl", "water_speed") if name in dive.rows]
    aids_s = [dive.rows[name][:, 0] for name in ("fixes", "pings") if name in dive.rows]
    all_s = np.concatenate([attitude_s, *own_s, [start_s, end_s]])
    start_s, end_s = min(start_s, attitude_s[0]), max(end_s, attitude_s[-1])
    near_s = np.concatenate([all_s, *aids_s])
    near_s = near_s[(near_s > start_s - MARGIN_S) & (near_s < end_s + MARGIN_S)]
    first_s, last_s = near_s.min(), near_s.max()
    all_s = np.unique(np.append(all_s[(all_s > first_s) & (all_s < last_s)], [first_s, last_s]))
    all_s = all_s[np.diff(all_s, append=np.inf) > 1e-3]
    # No step is over a second, so that a gap has rows too.
    steps = np.insert(np.cumsum(np.ceil(np.diff(all_s) - 1e-4)), 0, 0)
    return np.asarray(np.interp(np.arange(steps[-1] + 1), steps, all_s))


def _gaps_s(own_s: Floats, time_s: Floats) -> Floats:
    """For each step of `time_s`, the length of the gap that it lies in, or 0."""
    period_s = float(np.median(np.diff(own_s))) if len(own_s) > 4 else 0.0
    lengths_s = np.diff(own_s, prepend=time_s[0], append=time_s[-1])
    lengths_s[lengths_s < max(_SHORTEST_GAP_S, _GAP_PERIODS * period_s)] = 0
    return lengths_s[np.searchsorted(own_s, (time_s[1:] + time_s[:-1]) / 2)]


def _depth(
    dive: Dive, time_s: Floats, angles_rad: Floats, down_m_s: Floats
) -> tuple[Floats, Floats, float]:
    """Depth, its deviation, and that of one reading. The vertical speed bridges its gaps."""
    vehicle, sunk_m = dive.vehicle, running_integral(down_m_s, time_s)
    if "depth" not in dive.rows:
        start_m = vehicle.start_m[2] if vehicle.start_m else 0.0
        rate_m_s = 0.02 if down_m_s.any() else _UNSEEN_CLIMB_M_S
        return start_m + sunk_m, np.hypot(vehicle.start_sd_m, rate_m_s * (time_s - time_s[0])), 0.0
    rows = dive.rows["depth"]
    own_s, read_m = rows[~_spikes(rows[:, 1], _LEAST_SPIKE["depth"])].T
    noise_m = vehicle.noise.depth_m or max(white_noise_sd(read_m), 0.01)
    below_m = levelled(angles_rad, np.array(vehicle.depth_position_m))[1]
    known = np.interp(time_s, own_s, read_m - np.interp(own_s, time_s, sunk_m + below_m))
    after = np.searchsorted(own_s, time_s)
    sides_s = own_s[np.clip([after - 1, after], 0, len(own_s) - 1)]
    unseen_s = np.abs(sides_s - time_s).min(axis=0)
    return known + sunk_m, np.hypot(noise_m, _UNSEEN_CLIMB_M_S * unseen_s), float(noise_m)
