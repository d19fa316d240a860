"""ADCP samples with a place, a depth, a compass direction and a verdict."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.adcp import quality
from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.adcp.review import Review, rejection_test
from benthic_ground.common.arrays import Floats, Integers, within
from benthic_ground.rail.flow.level import Level, head_height_m
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.locate import Located
from benthic_ground.rail.track.signals import held_integral, mean_pitch_rad
from benthic_ground.rail.track.stamps import Stamps, stamp
from benthic_ground.rail.track.traversals import Traversal
from benthic_shared.settings.mission import Rail

# A sample's time is known to about this, from when its text arrived.
_TIMING_S = 0.5
_FRESH_KG_M3, _KG_M3_PER_PPT, _SOUND_SHARE_PER_PPT = 999.2, 0.76, 0.00085  # at 15 C


@dataclass(frozen=True)
class Velocity:
    """Across is 90 degrees anticlockwise from along, seen from above."""

    along_m_s: Floats
    across_m_s: Floats
    bearing_deg: Floats  # of the rail, from true north; it broadcasts against the velocities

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
    level: Level
    height_m: Floats  # of the cell's centre, above the rail
    velocity: Velocity
    up_m_s: Floats
    tests: dict[str, Integers]
    flag: Integers
    warnings: tuple[str, ...]

    @property
    def depth_m(self) -> Floats:
        """NaN if the water level is not known."""
        return self.level.level_m[:, None] - self.height_m


def bed_height_m(rail: Rail, position_m: Floats) -> Floats:
    """Negative below the rail."""
    at_m, below_m = np.array(rail.bed_m or [(0, 0)]).T
    return np.asarray(0 - np.interp(position_m, at_m, below_m))


def place_profiles(
    recording: Recording,
    profiles: Profiles,
    located: Located,
    traversals: list[Traversal],
    level: Level,
    review: Review,
) -> Flow:
    track = located.track
    stamps = stamp(track, traversals, profiles.time_s, profiles.duration_s)
    head_m = head_height_m(recording, track, stamps.time_s)
    bed_m = bed_height_m(recording.mission.rail, stamps.position_m)
    facings = [profiles.facing == Facing.UP, profiles.facing == Facing.DOWN]
    boundary_m = np.select(facings, [level.level_m - head_m, head_m - bed_m], np.nan)
    limits = review.thresholds
    tests = quality.signal_tests(profiles, limits)
    still = _motion_test(recording, profiles, located, limits.suspect_drift_m_s)
    tests["motion"] = np.broadcast_to(still, tests["snr"].shape)
    tests["side_lobe"] = quality.side_lobe_test(profiles, boundary_m, limits)
    tests["tilt"] = quality.tilt_test(profiles, limits)
    utc_s = recording.utc.to_utc_s(profiles.time_s) if recording.utc else np.nan * profiles.time_s
    rejected, warnings = rejection_test(profiles, utc_s, review)
    tests |= rejected
    tests |= quality.series_tests(profiles, tests, limits)
    pitch_rad, roll_rad = _lean_rad(recording, profiles)
    forward, left, upward = np.moveaxis(profiles.velocity_m_s, -1, 0)
    # Undo the roll about the forward axis, then the pitch. A two-beam unit measures no `upward`.
    unrolled = (left + 1j * np.nan_to_num(upward)) * np.exp(1j * roll_rad)
    upright = (forward + 1j * unrolled.imag) * np.exp(-1j * pitch_rad)
    rise_m = profiles.facing[:, None] * profiles.range_m * np.cos(pitch_rad) * np.cos(roll_rad)
    if np.isnan(recording.setting("bearing_deg", stamps.time_s)).any():
        warnings.append("No rail.bearing_deg, so directions rest on the ADCP's disturbed compass.")
    if np.isnan(level.level_m).all():
        warnings.append("No rail.depth_m, so cells have no depth and no side-lobe test.")
    warnings += _salinity_warnings(recording, profiles)
    return Flow(
        profiles,
        stamps,
        level,
        head_m[:, None] + rise_m,
        Velocity(upright.real, unrolled.real, _true_bearing_deg(recording, profiles)[:, None]),
        upright.imag + 0 * upward,
        tests,
        quality.overall_flag(profiles, tests),
        tuple(warnings),
    )


def _salinity_warnings(recording: Recording, profiles: Profiles) -> list[str]:
    """Velocities scale with the speed of sound, which the instrument works out from salinity."""
    if profiles.salinity_ppt is None or np.isnan(profiles.salinity_ppt).all():
        return []
    density_kg_m3 = recording.setting("water_density_kg_m3", profiles.time_s)
    site_ppt = np.maximum(density_kg_m3 - _FRESH_KG_M3, 0) / _KG_M3_PER_PPT
    row = np.nanargmax(np.abs(apart_ppt := profiles.salinity_ppt - site_ppt))
    if abs(share := apart_ppt[row] * _SOUND_SHARE_PER_PPT) < 0.01:
        return []
    return [
        f"The ADCP was set to a salinity of {profiles.salinity_ppt[row]:.0f}, but "
        f"rail.water_density_kg_m3 implies about {site_ppt[row]:.0f}. If the density is right, "
        f"speeds and discharge read {abs(share):.1%} too {'high' if share > 0 else 'low'}."
    ]


def _lean_rad(recording: Recording, profiles: Profiles) -> tuple[Floats, Floats]:
    """A current leans the robot, and the instrument with it. Only the instrument feels roll."""
    pitch_rad, roll_rad = np.radians(np.nan_to_num([profiles.pitch_deg, profiles.roll_deg]))
    if recording.imu.pitch_rad is not None:
        pitch_rad = mean_pitch_rad(recording.imu, profiles.time_s, profiles.duration_s)
    return (pitch_rad * ~profiles.levelled)[:, None], (roll_rad * ~profiles.levelled)[:, None]


def _true_bearing_deg(recording: Recording, profiles: Profiles) -> Floats:
    """The one place where declination is applied."""
    compass_deg = recording.setting("bearing_deg", profiles.time_s)
    # The rail may have been laid anew for each run.
    run = np.searchsorted(recording.restarts_s, profiles.time_s)
    for each in np.unique(run[unstated := np.isnan(compass_deg)]):
        rows = unstated & (run == each)
        headings = np.exp(1j * np.radians(profiles.bearing_deg[rows]))
        known = np.isfinite(headings)
        compass_deg[rows] = np.angle(headings[known].sum(), deg=True) if known.any() else np.nan
    return (compass_deg + recording.setting("declination_deg", profiles.time_s)) % 360


def _motion_test(
    recording: Recording, profiles: Profiles, located: Located, most_m_s: float
) -> Integers:
    """The ADCP measures flow past the robot, so only a still robot measures the current."""
    start_s, end_s = profiles.time_s - _TIMING_S, profiles.time_s + profiles.duration_s
    driven_s, free = np.zeros(len(profiles)), np.ones(len(profiles), bool)
    if thruster := recording.thruster:
        if thruster.brake is not None and thruster.brake.any():
            moving, settled_s = thruster.brake == 0, start_s
            # Under a brake, a track that wanders is the estimator's doing, unless it found a slip.
            slips_s = [
                (each.start_s, each.end_s) for each in located.incidents if each.kind == "slip"
            ]
            edges_s = np.reshape(slips_s, (-1, 2)).T
            free = within(start_s, *edges_s) | within(end_s, *edges_s)
        else:
            moving, settled_s = thruster.command != 0, start_s - recording.mission.hop.coast_s
        driven_s = np.subtract(*held_integral(thruster, moving * 1.0, np.array([end_s, settled_s])))
    track = located.track
    drift_m_s = np.abs(track.at(end_s)[0] - track.at(start_s)[0]) / profiles.duration_s
    return quality.grade(driven_s, driven_s > 1e-6, free & (drift_m_s > most_m_s))[:, None]
