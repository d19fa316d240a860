"""Fixes and pings, as what each says of the vehicle's horizontal position."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.auv.dive import Dive
from benthic_ground.auv.whole.reckoning import Plane, Reckoning, levelled
from benthic_ground.common.arrays import Floats, Integers, Series

_USUAL_FIX_SD_M = 2.0
_USUAL_RANGE_SD_M = 0.5
_USUAL_ARRAY_SD_M = 0.01
_USUAL_ATTITUDE_SD_RAD = 0.005
_MOST_BEACONS = 12  # more places than this are one beacon on the move


@dataclass(frozen=True)
class Fixes(Series):
    place_m: Plane
    sd_m: Floats


@dataclass(frozen=True)
class Ranges(Series):
    """From the middle of the receivers that heard each ping."""

    beacon: Integers
    beacon_m: Plane
    arm_m: Plane
    below_m: Floats
    below_sd_m: Floats
    range_m: Floats
    sd_m: Floats
    bearing_rad: Floats  # from the beacon, by the compass; NaN without an array
    bearing_sd_rad: Floats

    @property
    def level_m(self) -> Floats:
        return np.sqrt(np.maximum(self.range_m**2 - self.below_m**2, 0))


def fixes_of(dive: Dive, reckoning: Reckoning) -> Fixes:
    time_s, north_m, east_m, sd_m = dive.rows.get("fixes", np.empty((0, 4))).T
    fixes = Fixes(time_s, north_m + 1j * east_m, np.where(sd_m > 0, sd_m, _USUAL_FIX_SD_M))
    return fixes.between(reckoning.time_s[0] - 0.01, reckoning.time_s[-1] + 0.01)


def ranges_of(dive: Dive, reckoning: Reckoning) -> Ranges:
    vehicle = dive.vehicle
    arms_m = np.array(vehicle.receivers_m or [(0, 0, 0)], float)
    rows = dive.rows.get("pings", np.empty((0, 4 + len(arms_m))))
    rows = rows[(rows[:, 0] >= reckoning.time_s[0]) & (rows[:, 0] <= reckoning.time_s[-1])]
    time_s, heard = rows[:, 0], np.isfinite(rows[:, 4:])
    shares = heard / heard.sum(axis=1, keepdims=True)
    each_m = np.nan_to_num(rows[:, 4:]) * vehicle.sound_speed_m_s
    angles_rad = reckoning.at(reckoning.angles_rad, time_s)
    level_m, down_m = np.transpose([levelled(angles_rad, arm_m) for arm_m in arms_m], (1, 2, 0))
    range_m, arm_m, sunk_m = (np.sum(v * shares, axis=1) for v in (each_m, level_m, down_m.real))
    below_m = reckoning.at(reckoning.depth_m, time_s) + sunk_m - rows[:, 3]
    given_m = (vehicle.noise.travel_time_s or 0) * vehicle.sound_speed_m_s
    offsets_m = level_m - arm_m[:, None], down_m.real - sunk_m[:, None]
    bearing_rad, per_m = _bearings(each_m, heard, *offsets_m, range_m, below_m)
    places, beacon = np.unique(rows[:, 1:4], axis=0, return_inverse=True)
    return Ranges(
        time_s,
        beacon * (len(places) <= _MOST_BEACONS),
        rows[:, 1] + 1j * rows[:, 2],
        arm_m,
        below_m,
        reckoning.at(reckoning.depth_sd_m, time_s),
        range_m,
        np.full(len(rows), given_m or _USUAL_RANGE_SD_M),
        bearing_rad,
        np.hypot(
            per_m * (given_m or _USUAL_ARRAY_SD_M),
            vehicle.noise.attitude_rad or _USUAL_ATTITUDE_SD_RAD,
        ),
    )


def _bearings(
    each_m: Floats, heard: Floats, level_m: Plane, down_m: Floats, range_m: Floats, below_m: Floats
) -> tuple[Floats, Floats]:
    """The way that each wave was going, and its deviation for each metre of the ranges'."""
    bearing_rad, per_m = np.full((2, len(range_m)), np.nan)
    design = np.stack([level_m.real, level_m.imag], axis=2) * heard[..., None]
    normal = design.mT @ design
    able = (np.linalg.det(normal) > 1e-6) & (range_m > 1.1 * np.abs(below_m) + 1)
    design, inverse, far_m = design[able], np.linalg.inv(normal[able]), range_m[able, None]
    steep_m = down_m[able] * below_m[able, None] / far_m
    squares_m2 = np.abs(level_m[able]) ** 2 + down_m[able] ** 2
    later_m = each_m[able] - far_m
    # The wave is curved, by what each receiver stands aside from its way.
    flat_m = later_m - steep_m - (squares_m2 - later_m**2) / (2 * far_m)
    north, east = (inverse @ design.mT @ flat_m[..., None])[..., 0].T
    bearing_rad[able] = np.arctan2(east, north)
    aside = np.column_stack([-np.sin(bearing_rad[able]), np.cos(bearing_rad[able])])
    flatness = 1 - (below_m[able] / range_m[able]) ** 2
    per_m[able] = np.sqrt(np.einsum("ni,nij,nj->n", aside, inverse, aside) / flatness)
    return bearing_rad, per_m
