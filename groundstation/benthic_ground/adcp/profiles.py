"""An ADCP's samples in memory."""

from dataclasses import dataclass
from enum import IntEnum

from benthic_ground.common.arrays import Booleans, Floats, Series


class Facing(IntEnum):
    """A cell lies `facing * range_m` above the head."""

    DOWN = -1
    SIDE = 0
    UP = 1


@dataclass(frozen=True)
class Profiles(Series):
    """ADCP samples. `time_s` is when averaging began.

    NaN stands for a missing value, and None for what the instrument never measures. Arrays are
    [sample] unless they say otherwise. On the rail the axes are along it, 90 degrees to its left
    and up; in a file by itself they are the file's.
    """

    duration_s: Floats
    range_m: Floats  # [sample, cell], to the cell's centre
    velocity_m_s: Floats  # [sample, cell, axis]
    error_m_s: Floats  # [sample, cell], the standard error of the worse horizontal axis
    snr_db: Floats  # [sample, cell], the worst of the beams
    cell_size_m: Floats
    bearing_deg: Floats  # of the rail, or in a file of the head's x; by compass, and magnetic
    tilt_deg: Floats  # of the head, from the vertical
    temperature_c: Floats
    pressure_dbar: Floats
    beam_angle_deg: Floats  # from the head's axis
    facing: Floats  # a `Facing`
    pitch_deg: Floats  # by its own sensor; positive lowers the first axis, as the IMU's does
    roll_deg: Floats  # positive raises the second axis
    levelled: Booleans  # pitch and roll are already taken out of the velocities and ranges
    echo_db: Floats | None = None  # [sample, cell], the mean of the beams, from any zero
    boundary_m: Floats | None = None  # to the surface or bed ahead, by a beam meant for that
    correlation_percent: Floats | None = None  # [sample, cell], the worst of the beams used
    least_correlation_percent: Floats | None = None  # the instrument's or its maker's limit
    error_velocity_m_s: Floats | None = None  # [sample, cell], as noisy as a horizontal axis
    three_beam: Booleans | None = None  # [sample, cell], solved without one of four beams
    declination_deg: Floats | None = None  # as set in the instrument; not inside `bearing_deg`
    salinity_ppt: Floats | None = None  # as set in the instrument, for its speed of sound
    sound_speed_m_s: Floats | None = None  # that the instrument used
