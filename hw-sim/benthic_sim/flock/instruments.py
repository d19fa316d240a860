"""What a flock's floats record, as the columns of its tables."""

from typing import Any

import numpy as np

from benthic_sim.flock.dive import SONAR_RANGE_M, Dive, Plan, random_for
from benthic_sim.physics.ocean import at_depth

Columns = dict[str, Any]

_DEPTH_SD_M, _GPS_SD_M = 0.05, 2.0
_RANGE_SD_M, _RANGE_SD_SHARE = 0.03, 0.001
_LOST_SHARE, _ECHO_SHARE = 0.15, 0.01
_SURFACED_M = 0.3


def record(dive: Dive, plan: Plan, seed: int) -> dict[str, Columns]:
    """A lost float takes its records with it. The others still heard it, and its drop is known."""
    random, noisy = random_for(seed, "instruments"), not plan.ideal
    place_m, depth_m = dive.place_m, dive.place_m[..., 2]
    time_s, float_id = np.meshgrid(dive.time_s, np.arange(plan.floats), indexing="ij")
    returned = random.permutation(plan.floats)[float_id] >= plan.lost

    def blurred(values: Any, sd: Any) -> Any:
        return values + noisy * sd * random.standard_normal(np.shape(values))

    def table(kept: Any, **columns: Any) -> Columns:
        columns = {"time_s": time_s, "float_id": float_id, **columns}
        return {name: values[kept] for name, values in columns.items()}

    surfaced, water = depth_m < _SURFACED_M, plan.water
    samples = {
        "temperature_c": blurred(at_depth(water.temperature_c, depth_m), 0.005),
        "salinity": blurred(at_depth(water.salinity, depth_m), 0.005),
    }
    east_m, north_m = place_m[..., 0], place_m[..., 1]
    fixes = {"east_m": blurred(east_m, _GPS_SD_M), "north_m": blurred(north_m, _GPS_SD_M)}

    apart_m = np.linalg.norm(place_m[:, :, None] - place_m[:, None], axis=3)
    heard = (apart_m > 0) & (apart_m < SONAR_RANGE_M) & returned[..., None]
    heard &= ~(surfaced[..., None] & surfaced[:, None])
    heard &= random.random(heard.shape) >= noisy * _LOST_SHARE
    row, own, other = np.nonzero(heard)
    range_m = blurred(apart_m[heard], np.hypot(_RANGE_SD_M, _RANGE_SD_SHARE * apart_m[heard]))
    echo = random.random(len(row)) < noisy * _ECHO_SHARE
    range_m = np.abs(range_m) * np.where(echo, random.uniform(1.02, 1.5, len(row)), 1)
    ranges = {"time_s": dive.time_s[row], "float_id": own, "other_id": other, "range_m": range_m}
    return {
        "depths": table(returned, depth_m=blurred(depth_m, _DEPTH_SD_M), **samples),
        "fixes": table(surfaced & (returned | (time_s == 0)), **fixes),
        "ranges": ranges,
        "truth": table(returned, east_m=east_m, north_m=north_m, depth_m=depth_m),
    }
