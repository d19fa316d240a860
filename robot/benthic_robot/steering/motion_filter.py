"""The steps of an extended Kalman filter on thrust and the IMU, which learns as it goes."""

import math
from enum import Enum
from typing import NamedTuple

from benthic_robot.steering import model as m
from benthic_robot.steering.kalman import Belief
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.mission import Mission

_ROLLING_M_S = 0.01
_ACCEL_SD_M_S2 = 0.035
_GYRO_SD_RAD_S = 0.008
_GUST_TIME_S = 10.0
_LEAST_GUST_M_S, _FIRST_GUST_M_S, _MOST_GUST_M_S = 0.003, 0.012, 0.06
_GUST_FOR_WAVES = 0.35  # as a share of the steady flow that would lean it as much
_ROUGHNESS_M = 0.25
_JOLT_S = 0.04
_SURPRISE = 25.0
# Random walks, for each root of a second.
_WALKS = {m.CURRENT: 4e-4, m.ACCEL_BIAS: 1e-3, m.GYRO_BIAS: 1.5e-4}
# And for each root of a metre, as shares of the prior.
_GAIN_WALK, _REACH_WALK = 0.004, 0.03


class Contact(Enum):
    FREE = 0
    HELD = 1  # by the brake or by friction
    STRUCK = 2  # by an end stop or a jam


class Reading(NamedTuple):
    """The IMU's means over a step."""

    accel_m_s2: float
    gyro_rad_s: float
    samples: int


class Reckoning:
    def __init__(self, mission: Mission) -> None:
        self.model = m.Model(mission)
        self.belief = Belief(self.model.prior_mean, self.model.prior_sd)
        self.waves_rad = 0.0  # how much they rock it under the brake, RMS
        self._gust_m_s = _FIRST_GUST_M_S
        self._contact = Contact.HELD

    def settle(self, elapsed_s: float) -> None:
        """Put the robot at rest, at the pitch that balances the drag on it."""
        belief = self.belief
        self._drift(elapsed_s, 0.0)
        lean = self.model.resting_lean(belief.mean)
        belief.assign(m.PITCH, [(m.GUST, lean), (m.CURRENT, lean)])
        belief.fade(m.PITCH, 1, 0.001**2)
        belief.reset(m.PITCH_RATE, 0.0, 0.004)
        belief.reset(m.VELOCITY, 0.0, 0.0)
        belief.mean[m.ALONG] = belief.mean[m.SPIN] = 0.0
        self._contact = Contact.HELD

    def rest(self, step_s: float, imu: Reading) -> None:
        """A held robot leans with the water, so a cheap, slow step still follows the current."""
        self.settle(step_s)
        terms = [(m.ACCEL_BIAS, 1.0), (m.PITCH, -GRAVITY_M_S2)]
        variance = _ACCEL_SD_M_S2**2 / imu.samples + 0.005**2
        surprise = self.belief.observe(terms, imu.accel_m_s2, variance, _SURPRISE / 2)
        if surprise > _SURPRISE / 2:
            # The current has changed, faster than a tide would.
            miss_rad = (imu.accel_m_s2 - self.belief.expected(terms)) / GRAVITY_M_S2
            self.belief.fade(
                m.CURRENT, 1, (miss_rad / self.model.resting_lean(self.belief.mean)) ** 2
            )
            self.settle(0.0)
            self.belief.observe(terms, imu.accel_m_s2, variance)
        excess_m_s = abs(self.belief.mean[m.GUST]) - 2.5 * self._gust_m_s
        self.belief.fade(m.CURRENT, 1, max(0.0, excess_m_s) ** 2)
        variance = _GYRO_SD_RAD_S**2 / imu.samples + 0.001**2
        self.belief.observe([(m.GYRO_BIAS, 1.0)], imu.gyro_rad_s, variance)
        wanted_m_s = self._gust_m_s * math.exp(0.01 * (min(surprise, 9) - 1))
        self._gust_m_s = min(max(wanted_m_s, _LEAST_GUST_M_S), _MOST_GUST_M_S)

    def rest_in_waves(self, step_s: float, imu: Reading) -> None:
        """Only the mean lean of many steps tells the current."""
        lean = self.model.resting_lean(self.belief.mean)
        self._gust_m_s = min(_GUST_FOR_WAVES * self.waves_rad / lean, _MOST_GUST_M_S)
        self.settle(step_s)
        terms = [(m.ACCEL_BIAS, 1.0), (m.PITCH, -GRAVITY_M_S2)]
        self.belief.observe(terms, imu.accel_m_s2, (GRAVITY_M_S2 * self.waves_rad) ** 2 / 2)

    def jolt(self, nominal_n: float) -> float:
        """The brake turns speed into swing. Returns how long that takes."""
        belief = self.belief
        self.move(_JOLT_S, nominal_n, Contact.HELD, None)
        belief.mean[m.ALONG] = belief.mean[m.SPIN] = 0.0
        rate_rad_s = belief.mean[m.PITCH_RATE]
        belief.fade(m.PITCH, 1, (0.02 * rate_rad_s) ** 2)
        belief.fade(m.PITCH_RATE, 1, (0.03 * rate_rad_s) ** 2)
        return _JOLT_S

    def move(self, step_s: float, nominal_n: float, contact: Contact, imu: Reading | None) -> bool:
        """True if the IMU felt something that the model cannot explain."""
        belief, half_s = self.belief, step_s / 2
        velocity_m_s = belief.mean[m.VELOCITY]
        travel_m = velocity_m_s * step_s
        self._renew_roller_force(contact, abs(travel_m), step_s)
        self._drift(step_s, abs(travel_m))
        rolling = math.tanh((velocity_m_s + 0.02 * nominal_n) / _ROLLING_M_S)
        struck, held = contact is Contact.STRUCK, contact is Contact.HELD
        if struck:
            belief.mean[m.ALONG] = belief.mean[m.SPIN] = 0.0
        along, spin = self.model.accelerations(belief.mean, nominal_n, rolling, half_s, held)
        belief.derive(m.ALONG, *along)
        belief.derive(m.SPIN, *spin)
        if held:
            belief.observe([(m.VELOCITY, 1.0), (m.ALONG, step_s)], 0.0, 1e-7)
        upset = imu is not None and self._surprise(imu, half_s, struck) > _SURPRISE and not struck
        reach = m.REACH_RIGHT if travel_m > 0 else m.REACH_LEFT
        for place, speed, change, *more in (
            (m.POSITION, m.VELOCITY, m.ALONG, reach),
            (m.PITCH, m.PITCH_RATE, m.SPIN),
        ):
            terms = [(place, 1.0), (speed, step_s), (change, step_s * half_s)]
            belief.assign(place, terms + [(index, travel_m) for index in more])
            belief.assign(speed, [(speed, 1.0), (change, step_s)])
        # What the model leaves out grows with the thrust.
        belief.fade(m.VELOCITY, 1, step_s * (0.0003 * nominal_n) ** 2)
        belief.fade(m.PITCH_RATE, 1, step_s * (0.002**2 + (0.0005 * nominal_n) ** 2))
        if struck:
            belief.fade(m.PITCH, 1, 0.001**2 + (half_s * half_s * belief.mean[m.SPIN]) ** 2)
        return upset

    def move_roughly(self, step_s: float, nominal_n: float, held: bool) -> None:
        """A point mass, with no use of the IMU: less work, and more error."""
        belief, state, model = self.belief, self.belief.mean, self.model
        before_m_s = state[m.VELOCITY]
        drag_n_s_m = state[m.DRAG] + state[m.SQUARE_DRAG] * abs(before_m_s)
        force_n = model.thrust_n(state, nominal_n) + model.passive_n(state, before_m_s)
        gain_m_s_n = -math.expm1(-step_s * drag_n_s_m / model.vehicle.mass_kg) / drag_n_s_m
        free_m_s = before_m_s + gain_m_s_n * force_n
        speed_m_s = max(0.0, abs(free_m_s) - gain_m_s_n * state[m.FRICTION]) * (not held)
        state[m.VELOCITY] = math.copysign(speed_m_s, free_m_s)
        travel_m = step_s * (before_m_s + state[m.VELOCITY]) / 2 * (not held)
        self._drift(step_s, abs(travel_m))
        if travel_m:
            # In the long run, each force moves the robot by its impulse over the drag.
            per_n, push_m = step_s / drag_n_s_m, nominal_n * step_s / drag_n_s_m
            terms = [(m.POSITION, 1.0), (m.GUST, step_s), (m.CURRENT, step_s), (m.TILT, per_n)]
            terms += [(m.THRUST_RIGHT if nominal_n > 0 else m.THRUST_LEFT, push_m)]
            terms += [(m.HOP_GAIN, push_m), (m.FRICTION, -math.copysign(per_n, travel_m))]
            terms += [
                (m.DRAG, -travel_m / drag_n_s_m),
                (m.SAG, per_n * model.sag_share(state[m.POSITION])),
            ]
            position_m = state[m.POSITION] + travel_m
            belief.assign(m.POSITION, terms)
            belief.mean[m.POSITION] = position_m
            belief.fade(m.POSITION, 1, abs(travel_m) * 0.05**2)

    def _surprise(self, imu: Reading, half_s: float, struck: bool) -> float:
        """Take in a reading, unless it is far beyond what a smooth ride could give."""
        # A blow comes at no known moment within its step, and may fall between samples.
        gate = math.inf if struck else _SURPRISE
        terms = [(m.ALONG, 1.0), (m.SPIN, self.model.vehicle.imu_height_m), (m.ACCEL_BIAS, 1.0)]
        terms += [(m.PITCH, -GRAVITY_M_S2), (m.PITCH_RATE, -GRAVITY_M_S2 * half_s)]
        variance = _ACCEL_SD_M_S2**2 / imu.samples + 0.2**2 * struck
        surprise = self.belief.observe(terms, imu.accel_m_s2, variance, gate)
        terms = [(m.PITCH_RATE, 1.0), (m.SPIN, half_s), (m.GYRO_BIAS, 1.0)]
        variance = _GYRO_SD_RAD_S**2 / imu.samples + 0.02**2 * struck
        return max(surprise, self.belief.observe(terms, imu.gyro_rad_s, variance, gate))

    def _renew_roller_force(self, contact: Contact, travel_m: float, step_s: float) -> None:
        """A brake, an end stop or a jam gives any force; a free rail, a little roughness."""
        vehicle, free = self.model.vehicle, contact is Contact.FREE
        sd_n = 0.012 * vehicle.lift_n if free else 0.3 * vehicle.mass_kg / step_s
        kept = math.exp(-travel_m / _ROUGHNESS_M) * (free and self._contact is Contact.FREE)
        self.belief.fade(m.ROLLER_FORCE, kept, sd_n * sd_n * (1 - kept * kept))
        self._contact = contact

    def _drift(self, elapsed_s: float, travel_m: float) -> None:
        kept, prior_sd = math.exp(-elapsed_s / _GUST_TIME_S), self.model.prior_sd
        self.belief.fade(m.GUST, kept, self._gust_m_s**2 * (1 - kept * kept))
        lines = self.belief.covariance
        for index, walk in _WALKS.items():
            room = prior_sd[index] ** 2 - lines[index][index]
            lines[index][index] += max(0.0, min(room, walk * walk * elapsed_s))
        if travel_m:
            # The current differs along the rail, and more so when it is strong.
            current_m_s = self.belief.mean[m.CURRENT]
            lines[m.CURRENT][m.CURRENT] += travel_m * (0.002**2 + (0.2 * current_m_s) ** 2)
            for index in m.GAINS[1:]:
                walk = _GAIN_WALK if index < m.REACH_RIGHT else _REACH_WALK
                lines[index][index] += travel_m * (walk * prior_sd[index]) ** 2
