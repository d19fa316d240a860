"""ADCP samples with a place, a depth and a verdict."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.arrays import Floats, Integers
from benthic_ground.flow.quality import grade, instrument_tests, overall_flag
from benthic_ground.rail.signals import held_integral
from benthic_ground.rail.track import Track
from benthic_ground.rail.traversals import Traversal
from benthic_ground.recording import Profiles, Recording
from benthic_ground.stamps import Stamps, stamp

_DRIFT_M_S = 0.005
# A sample's time is known to about this, from when its text arrived.
_TIMING_S = 0.5


@dataclass(frozen=True)
class Flow:
    profiles: Profiles
    stamps: Stamps
    depth_m: Floats  # [sample, cell]; NaN if the mission gives no depth
    flag: Integers  # [sample, cell]


def place_profiles(
    recording: Recording, profiles: Profiles, track: Track, traversals: list[Traversal]
) -> Flow:
    tests = instrument_tests(profiles)
    tests["motion"] = np.broadcast_to(_motion_test(recording, profiles, track), tests["snr"].shape)
    head_depth_m = (recording.mission.rail.depth_m or np.nan) - recording.adcp_height_m
    stamps = stamp(track, traversals, profiles.time_s, profiles.duration_s)
    return Flow(profiles, stamps, head_depth_m - profiles.range_m, overall_flag(profiles, tests))


def _motion_test(recording: Recording, profiles: Profiles, track: Track) -> Integers:
    """The ADCP measures flow past the robot, so only a still robot measures the current."""
    start_s, end_s = profiles.time_s - _TIMING_S, profiles.time_s + profiles.duration_s
    driven_s = np.zeros(len(profiles))
    if thruster := recording.thruster:
        driven = (thruster.command != 0).astype(float)
        if braked := thruster.brake is not None and thruster.brake.any():
            driven = (thruster.brake == 0).astype(float)
        driven_s = held_integral(thruster, driven, end_s) - held_integral(thruster, driven, start_s)
        if braked:
            return grade(driven_s, driven_s > 1e-6)[:, None]
    drift_m_s = np.abs(track.at(end_s)[0] - track.at(start_s)[0]) / profiles.duration_s
    return grade(driven_s, driven_s > 1e-6, drift_m_s > _DRIFT_M_S)[:, None]
