"""One turn of the AUV's loop: readings in, fins out."""

from typing import NamedTuple

import numpy as np

from benthic_robot.auv.autopilot import Autopilot, Estimate
from benthic_robot.auv.routes import Route
from benthic_shared.auv import state as s
from benthic_shared.auv.compiled import Array
from benthic_shared.auv.filter import run
from benthic_shared.auv.remus import CRUISE_THRUST_N
from benthic_shared.auv.vehicle import Vehicle, first_belief, make_setup


class Controls(NamedTuple):
    stern_rad: float
    rudder_rad: float
    thrust_n: float


class Onboard:
    def __init__(self, vehicle: Vehicle, route: Route, imu_period_s: float) -> None:
        """It starts at time 0, where `vehicle` says."""
        self.route = route
        self._setup = make_setup(vehicle, imu_period_s)
        attitude_rad = np.array([0, 0, vehicle.start_yaw_rad or 0.0])
        start = np.array(vehicle.start_m or (0, 0, 0), float), np.full(3, vehicle.start_sd_m)
        self.belief = first_belief(0.0, *start, attitude_rad, s.ALL_STATES)
        self._autopilot = Autopilot()

    def step(self, imu: Array, events: Array, readings: list[float]) -> Controls:
        """`imu` reaches back to the last step. `events` end now, and include the last controls."""
        mean, memory = self.belief.mean, self.belief.memory
        step_s = events[-1, 0] - memory[s.TIME]
        run(self.belief, imu, events, self._setup)
        north_m, east_m, depth_m, _, pitch_rad, yaw_rad = mean[:6].tolist()
        rates_rad_s, water_m_s = imu[-1, 4:] - mean[s.GYRO_BIAS :][:3], memory[s.WATER_VELOCITY :]
        current_m_s = mean[s.CURRENT], mean[s.CURRENT + 1]
        now = Estimate(
            (north_m, east_m), depth_m, pitch_rad, yaw_rad, rates_rad_s, water_m_s, current_m_s
        )
        for reading in readings:
            self.route.sense(now, reading)
        autopilot = self._autopilot
        rudder_rad = autopilot.rudder_rad(now, self.route.course_rad(now, autopilot, step_s))
        return Controls(
            autopilot.stern_rad(now, self.route.depth_m, step_s), rudder_rad, CRUISE_THRUST_N
        )
