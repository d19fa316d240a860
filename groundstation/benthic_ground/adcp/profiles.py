"""An ADCP's samples in memory."""

from dataclasses import dataclass

from benthic_ground.common.arrays import Floats, Series


@dataclass(frozen=True)
class Profiles(Series):
    """ADCP samples. `time_s` is when averaging began; NaN stands for a missing value."""

    duration_s: Floats
    range_m: Floats  # [sample, cell], to the cell's centre
    velocity_m_s: (
        Floats  # [sample, cell, axis], along the rail, across it and up; in an export, x, y, z
    )
    error_m_s: Floats  # [sample, cell], the worst of the horizontal axes
    snr_db: Floats  # [sample, cell], the worst of the beams
    cell_size_m: Floats
    bearing_deg: Floats  # of the rail, by the instrument's compass
    tilt_deg: Floats
    temperature_c: Floats
    pressure_dbar: Floats
