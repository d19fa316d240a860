"""ADCP samples with a place, a depth, a compass direction and a verdict."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.adcp import quality
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.estimate import Track
from benthic_ground.rail.track.signals import held_integral, mean_pitch_rad
from benthic_ground.rail.track.stamps import Stamps, stamp
from benthic_ground.rail.track.traversals import Traversal
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.mission import Rail

_DRIFT_M_S = 0.005
# A sample's time is known to about this, from when its text arrived.
_TIMING_S = 0.5
_PASCALS_PER_DBAR = 10_000


@dataclass(frozen=True)
class Velocity:
    """Across is 90 degrees anticlockwise from along, seen from above."""

    along_m_s: Floats
    across_m_s: Floats
    bearing_deg: float  # of the rail, from true north

    @property
    def east_m_s(self) -> Floats:
        angle_rad = np.radians(self.bearing_deg)
        return np.asarray(self.along_m_s * np.sin(angle_rad) - self.across_m_s * np.cos(angle_rad))

    @property
    def north_m_s(self) -> Floats:
        angle_rad = np.radians(self.bearing_deg)
        return np.asarray(self.along_m_s * np.cos(angle_rad) + self.across_m_s * np.sin(angle_rad))

    @property
    def speed_m_s(self) -> Floats:
        return np.asarray(np.hypot(self.along_m_s, self.across_m_s))

    @property
    def direction_deg(self) -> Floats:
        """Where the water goes, clockwise from true north."""
        return np.asarray(np.degrees(np.arctan2(self.east_m_s, self.north_m_s)) % 360)


@dataclass(frozen=True)
class Flow:
    """Arrays are [sample, cell]."""

    profiles: Profiles
    stamps: Stamps
    depth_m: Floats  # NaN if neither pressure nor the mission gives one
    velocity: Velocity
    up_m_s: Floats
    tests: dict[str, Integers]
    flag: Integers
    warnings: tuple[str, ...]


def place_profiles(
    recording: Recording, profiles: Profiles, track: Track, traversals: list[Traversal]
) -> Flow:
    rail = recording.mission.rail
    head_depth_m = _head_depth_m(recording, profiles)
    tests = quality.signal_tests(profiles)
    tests["motion"] = np.broadcast_to(_motion_test(recording, profiles, track), tests["snr"].shape)
    tests["side_lobe"] = quality.side_lobe_test(profiles, head_depth_m)
    tests["tilt"] = quality.tilt_test(profiles)
    tests |= quality.series_tests(profiles, tests)
    # A current leans the robot, and the instrument with it.
    pitch_rad = mean_pitch_rad(recording.imu, profiles.time_s, profiles.duration_s)[:, None]
    forward, across, upward = np.moveaxis(profiles.velocity_m_s, -1, 0)
    along = forward * np.cos(pitch_rad) + np.nan_to_num(upward) * np.sin(pitch_rad)
    warnings = []
    if rail.bearing_deg is None:
        warnings.append("No rail.bearing_deg, so directions rest on the ADCP's disturbed compass.")
    if np.isnan(head_depth_m).all():
        warnings.append("No rail.depth_m, so cells have no depth and no side-lobe test.")
    return Flow(
        profiles,
        stamp(track, traversals, profiles.time_s, profiles.duration_s),
        head_depth_m[:, None] - profiles.range_m,
        Velocity(along, across, _true_bearing_deg(rail, profiles)),
        upward * np.cos(pitch_rad) - forward * np.sin(pitch_rad),
        tests,
        quality.overall_flag(profiles, tests),
        tuple(warnings),
    )


def _true_bearing_deg(rail: Rail, profiles: Profiles) -> float:
    """The one place where declination is applied."""
    compass_deg = rail.bearing_deg
    if compass_deg is None:
        compass_deg = np.angle(np.mean(np.exp(1j * np.radians(profiles.bearing_deg))), deg=True)
    return float(compass_deg + rail.declination_deg) % 360


def _head_depth_m(recording: Recording, profiles: Profiles) -> Floats:
    """From pressure where that is calibrated, since it follows the tide."""
    rail = recording.mission.rail
    measured_m = (
        profiles.pressure_dbar * _PASCALS_PER_DBAR / rail.water_density_kg_m3 / GRAVITY_M_S2
    )
    stated_m = (rail.depth_m or np.nan) - recording.adcp_height_m
    return np.where(np.isnan(measured_m), stated_m, measured_m)


def _motion_test(recording: Recording, profiles: Profiles, track: Track) -> Integers:
    """The ADCP measures flow past the robot, so only a still robot measures the current."""
    start_s, end_s = profiles.time_s - _TIMING_S, profiles.time_s + profiles.duration_s
    driven_s = np.zeros(len(profiles))
    if thruster := recording.thruster:
        if thruster.brake is not None and thruster.brake.any():
            moving, settled_s = thruster.brake == 0, start_s
        else:
            moving, settled_s = thruster.command != 0, start_s - recording.mission.hop.coast_s
        driven_s = np.subtract(*held_integral(thruster, moving * 1.0, np.array([end_s, settled_s])))
    drift_m_s = np.abs(track.at(end_s)[0] - track.at(start_s)[0]) / profiles.duration_s
    return quality.grade(driven_s, driven_s > 1e-6, drift_m_s > _DRIFT_M_S)[:, None]
