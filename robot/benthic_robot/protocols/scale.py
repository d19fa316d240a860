"""What an IMU's counts are worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    model: str
    accel_m_s2: float  # per count
    gyro_rad_s: float  # per count
    tick_s: float
