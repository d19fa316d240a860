"""What the sensors in a MIP IMU read. The noise is the datasheets'; the offsets are assumed."""

import math
from dataclasses import dataclass

from benthic_sim.devices.mounting import Mounting, euler_rad
from benthic_sim.physics.build import Build
from benthic_sim.physics.noise import Drift
from benthic_sim.physics.world import STEP_S, World

_G_M_S2 = 9.80665
_ATTITUDE_TIME_S = 10.0
_OFFSET_M_S2 = 0.02  # so that tilt is within the datasheet's 0.25 degrees, nineteen times in twenty
_GYRO_OFFSET_RAD_S = math.radians(0.04)

Triple = list[float]


@dataclass(frozen=True)
class Model:
    name: str
    number: str
    legacy: bool  # it knows only the older commands; otherwise only the newer
    base_hz: int
    accel_g_per_root_hz: float
    gyro_deg_s_per_root_hz: float
    gyro_wander_deg_h: float


GX5 = Model("3DM-GX5-25", "6253-4220", True, 500, 20e-6, 0.005, 8.0)
CV7 = Model("3DM-CV7-AHRS", "6286-9960", False, 1000, 30e-6, 0.14 / 60, 1.5)


class Sensors:
    def __init__(self, world: World, model: Model, build: Build) -> None:
        self._world, self._model = world, model
        self._mounting = Mounting(build.right_axis, build.up_axis)
        random = self._random = world.random_for("imu")
        self._gain = random.gauss(1, 0.001)
        self._offsets_m_s2 = [random.gauss(0, _OFFSET_M_S2) for _ in range(3)]
        self._offsets_rad_s = [random.gauss(0, _GYRO_OFFSET_RAD_S) for _ in range(3)]
        self._accel_drift = Drift(random, 0.002, 300.0)
        self._gyro_drift = Drift(random, math.radians(model.gyro_wander_deg_h) / 3600, 100.0)
        self._pitch_error_rad = 0.0

    def measure(self, time_s: float, period_s: float) -> tuple[Triple, Triple, Triple]:
        """Acceleration in g, rate, and roll, pitch and yaw, for the period that ends now."""
        world, gauss, model = self._world, self._random.gauss, self._model
        right_m_s2, up_m_s2, rate_rad_s, pitch_rad = self._filtered(time_s, period_s)
        shaken = world.vibration.sample(world.duty, time_s, period_s)
        right_m_s2 = self._gain * (right_m_s2 + shaken[0]) + self._accel_drift.advance(period_s)
        rate_rad_s += shaken[2] + self._gyro_drift.advance(period_s)
        # With X to the right and Z down, its Y is the world's -y.
        accel_m_s2, rates_rad_s = (right_m_s2, 0.0, -up_m_s2 - shaken[1]), (0.0, -rate_rad_s, 0.0)
        noise_g = model.accel_g_per_root_hz / math.sqrt(period_s)
        noise_rad_s = math.radians(model.gyro_deg_s_per_root_hz) / math.sqrt(period_s)
        accel_g = [
            gauss((value + offset) / _G_M_S2, noise_g)
            for value, offset in zip(accel_m_s2, self._offsets_m_s2, strict=True)
        ]
        rates = [
            gauss(value + offset, noise_rad_s)
            for value, offset in zip(rates_rad_s, self._offsets_rad_s, strict=True)
        ]
        # Its attitude filter takes any slow acceleration for gravity.
        wrong_rad = math.atan2(-accel_g[0], -accel_g[2]) - pitch_rad
        wrong_rad -= _ATTITUDE_TIME_S * self._offsets_rad_s[1]
        self._pitch_error_rad += (wrong_rad - self._pitch_error_rad) * period_s / _ATTITUDE_TIME_S
        attitude = self._mounting.attitude(-pitch_rad - self._pitch_error_rad)
        return self._mounting.turned(accel_g), self._mounting.turned(rates), [*euler_rad(attitude)]

    def _filtered(self, time_s: float, period_s: float) -> list[float]:
        """The mean of the world's steps over one period, which ended a step ago."""
        end = time_s / STEP_S - 1
        start, total = end - period_s / STEP_S, [0.0] * 4
        for step in range(math.floor(start) + 1, math.ceil(end) + 1):
            share = (min(end, step) - max(start, step - 1)) / (end - start)
            truth = self._world.imu_truth(step * STEP_S)
            total = [so_far + share * value for so_far, value in zip(total, truth, strict=True)]
        return total
