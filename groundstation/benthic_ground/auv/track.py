"""A track, whichever estimator made it."""

from dataclasses import dataclass

from benthic_ground.common.arrays import Floats


@dataclass(frozen=True)
class Pass:
    mean: Floats  # [time, state]: position, attitude and velocity, then any of the filter's others
    position_sd_m: Floats
    correlation: Floats | None = None  # of north with east


@dataclass(frozen=True)
class Solution:
    time_s: Floats
    filtered: Pass | None  # only the inertial smoother has a forward pass
    smoothed: Pass
