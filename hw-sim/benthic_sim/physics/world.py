"""The robot on its rail: position x of the rollers, and pitch p about them.

Positive pitch leans the top to the right, so the centre of mass is at x + l sin p. Lagrange's
equations, with thrust T along the body, drag D on its centre and rail forces R, are then

    M x'' + M l cos p p''          = T cos p + D + R + M l sin p p'^2
    M l cos p x'' + (M l^2 + I) p'' = T l_t + D l_d cos p - K sin p - c p'

M includes the water that moves with the robot. Water that accelerates pushes on the centre of
mass with that same M, and with the mass that the net lift stands for. A rigid carriage has p = 0.
On a cable x is horizontal, and the climb adds to the mass that the rollers feel.
"""

import math
from collections import deque
from collections.abc import Callable
from random import Random

from benthic_sim.physics import GRAVITY_M_S2
from benthic_sim.physics.noise import Drift
from benthic_sim.physics.rail import Cable, Rail
from benthic_sim.physics.sites import Site
from benthic_sim.physics.vehicle import draw_vehicle, resized
from benthic_sim.physics.vibration import Vibration
from benthic_sim.physics.water import Water
from benthic_sim.physics.waves import Waves

STEP_S = 0.01
_SLOW_STEPS = 10  # water, battery and rail change slowly, and are updated this seldom
_STOP_N_M = 3000.0
_STOP_N_S_M = 90.0
_STICTION = 1.3
_FULL_BATTERY_V = 12.8
_EMPTY_BATTERY_V = 11.4
_RATED_V = 12.6
_BATTERY_OHM = 0.06
_FULL_CURRENT_A = 5.0
_STALL_CURRENT_A = 40.0
_JAM_N = 100.0
_RISING_SHARE = 0.5  # upwards it is blunter


class World:
    def __init__(self, site: Site, seed: int, start_m: float = 0.0) -> None:
        self.site = site
        self._seed = seed
        self.vehicle = resized(draw_vehicle(self.random_for("vehicle")), site.heft, site.power)
        self.rail = (Cable if site.cable_rise_m else Rail)(site, self.random_for("rail"))
        self._random = self.random_for("world")
        self.water = Water(site, self._random.uniform(-0.7, 0.7))
        self._gust = Drift(self._random, site.gust_sd_m_s, site.gust_time_s)
        self.waves = Waves(
            self.random_for("waves"), site.wave_m_s, site.wave_period_s, site.depth_m
        )
        self.vibration = Vibration(self.random_for("vibration"), site.vibration_m_s2)
        # Asked at every step for the motor's duty (-1 to 1) and whether the brake is on.
        self.drive: Callable[[float], tuple[float, bool]] = lambda time_s: (0.0, False)

        self.troubles: set[str] = set()  # the kinds of fault in force
        self._steps = 0
        self.time_s = 0.0
        self.position_m = start_m
        self.velocity_m_s = self.pitch_rad = self.pitch_rate_rad_s = 0.0
        self.duty = self.thrust_n = self.current_a = self.used_a_h = 0.0
        self.risen_m = 0.0  # above its rail, once it has come off
        self._grip = 0.0
        self._hop_gain = 1.0
        self._thrusting = False
        self._history = deque([(0.0, 0.0, 0.0, 0.0, 0.0)], maxlen=16)
        self._update_slow()

    def random_for(self, part: str) -> Random:
        """Each part has its own stream, so that one's use never shifts another's."""
        return Random(f"{self._seed} {self.site.name} {part}")

    def advance(self, time_s: float) -> None:
        while self.time_s + STEP_S <= time_s + 1e-9:
            self._steps += 1
            self.time_s = self._steps * STEP_S
            if self._steps % _SLOW_STEPS == 0:
                self._update_slow()
            self.duty, brake = self.drive(self.time_s)
            self._update_thrust(self.duty)
            self._grip += (brake - self._grip) * STEP_S / self.vehicle.brake_lag_s
            self._move()

    def maybe_skip(self, time_s: float) -> bool:
        """Jump ahead, if the brake is holding the robot."""
        held = self._grip > 0.99 and abs(self.thrust_n) < 1e-3
        if held:
            self._steps = int(time_s / STEP_S)
            self.time_s = self._steps * STEP_S
        return held

    def field_counts(self, position_m: float) -> float:
        near = "missed_marker" not in self.troubles and not self.risen_m
        field = self.rail.field_counts(position_m, near)
        return field + 600 * ("false_marker" in self.troubles)

    @property
    def height_m(self) -> float:
        """Above the robot's level at the left marker."""
        return self.rail.shape(self.position_m)[0]

    @property
    def depth_m(self) -> float:
        """Of the rollers, below the surface without its waves."""
        return self.water.level_m(self.time_s) - self.height_m - self.risen_m

    @property
    def controller_c(self) -> float:
        return 85.0 if "overheated" in self.troubles else 20.0

    def imu_truth(self, time_s: float) -> tuple[float, float, float, float]:
        """Specific force along the body's x (right) and z (up), pitch rate and pitch, as they
        were at `time_s`, which may be up to fifteen steps ago."""
        steps_ago = min(len(self._history) - 1, max(0, round((self.time_s - time_s) / STEP_S)))
        then = self._history[-1 - steps_ago]
        roller_m_s2, climb_m_s2, pitch_rad, rate_rad_s, spin_up_rad_s2 = then
        weight_m_s2 = GRAVITY_M_S2 + climb_m_s2
        sin, cos = math.sin(pitch_rad), math.cos(pitch_rad)
        height_m = self.vehicle.imu_height_m
        right_m_s2 = roller_m_s2 * cos + height_m * spin_up_rad_s2 - weight_m_s2 * sin
        up_m_s2 = roller_m_s2 * sin - height_m * rate_rad_s**2 + weight_m_s2 * cos
        return right_m_s2, up_m_s2, rate_rad_s, pitch_rad

    def _update_slow(self) -> None:
        vehicle, elapsed_s = self.vehicle, _SLOW_STEPS * STEP_S
        self.used_a_h += self.current_a * elapsed_s / 3600
        spent = 1.02 if "flat_battery" in self.troubles else self.used_a_h / vehicle.battery_a_h
        resting_v = _FULL_BATTERY_V - (_FULL_BATTERY_V - _EMPTY_BATTERY_V) * spent
        collapse_v = 30 * max(0.0, spent - 1)
        self.battery_v = max(0.0, resting_v - collapse_v - _BATTERY_OHM * self.current_a)
        if self.risen_m or "off_rail" in self.troubles:
            rising_m = vehicle.net_lift_n / vehicle.drag_n_s_m * _RISING_SHARE * elapsed_s
            self.risen_m += min(rising_m, self.depth_m - vehicle.imu_height_m)
        height_m = self.height_m + vehicle.drag_height_m
        tide_m_s, _ = self.water.velocity_m_s(self.position_m, height_m, self.time_s)
        wave_m_s, self._water_m_s2, self._water_m_s3 = self.waves.at_bed(
            self.position_m, self.time_s
        )
        self.water_m_s = tide_m_s + self._gust.advance(elapsed_s) + wave_m_s
        # The robot floats, so it is drawn uphill.
        self._slope_n = vehicle.net_lift_n * math.sin(self.rail.slope_rad(self.position_m))
        self._friction_n = vehicle.friction_n * self.rail.friction_factor(self.position_m)
        self._friction_n += _JAM_N * ("jammed" in self.troubles)

    def _update_thrust(self, duty: float) -> None:
        vehicle = self.vehicle
        target_n = self.current_a = 0.0
        if duty:
            if not self._thrusting:
                self._hop_gain = self._random.gauss(1, 0.05)
            level = abs(duty) * self.battery_v / _RATED_V
            effective = max(0.0, level - vehicle.dead_band) / (1 - vehicle.dead_band)
            full_n = vehicle.forward_thrust_n if duty > 0 else -vehicle.reverse_thrust_n
            target_n = full_n * self._hop_gain * effective**vehicle.thrust_exponent
            self.current_a = _FULL_CURRENT_A * level * duty * duty
            if "fouled" in self.troubles:
                # Weed all but stops the propeller, so the motor draws nearly its stall current.
                target_n, self.current_a = 0.2 * target_n, _STALL_CURRENT_A * level * abs(duty)
        self._thrusting = bool(duty)
        self.thrust_n += (target_n - self.thrust_n) * STEP_S / vehicle.thrust_lag_s

    def _stop_force_n(self) -> float:
        """An end stop is a damped spring that pushes and never pulls."""
        damping_n = -_STOP_N_S_M * self.velocity_m_s
        if self.position_m < self.rail.left_stop_m:
            return max(0.0, _STOP_N_M * (self.rail.left_stop_m - self.position_m) + damping_n)
        if self.position_m > self.rail.right_stop_m:
            return min(0.0, _STOP_N_M * (self.rail.right_stop_m - self.position_m) + damping_n)
        return 0.0

    def _move(self) -> None:
        vehicle, speed_m_s, rate_rad_s = self.vehicle, self.velocity_m_s, self.pitch_rate_rad_s
        sin, cos = math.sin(self.pitch_rad), math.cos(self.pitch_rad)
        moment_kg_m = vehicle.mass_kg * vehicle.mass_height_m
        coupling_kg_m = moment_kg_m * cos
        inertia_kg_m2 = moment_kg_m * vehicle.mass_height_m + vehicle.inertia_kg_m2
        drag_arm_m = vehicle.drag_height_m * cos
        flow_m_s = self.water_m_s - speed_m_s - drag_arm_m * rate_rad_s
        drag_n = flow_m_s * (vehicle.drag_n_s_m + vehicle.square_drag_n_s2_m2 * abs(flow_m_s))
        wave_n = (vehicle.mass_kg + vehicle.net_lift_n / GRAVITY_M_S2) * self._water_m_s2
        self.water_m_s += self._water_m_s2 * STEP_S
        self._water_m_s2 += self._water_m_s3 * STEP_S
        force_n = self.thrust_n * cos + drag_n + self._slope_n + self._stop_force_n() + wave_n
        force_n += moment_kg_m * sin * rate_rad_s * rate_rad_s
        torque_n_m = (
            self.thrust_n * vehicle.thrust_height_m
            + drag_n * drag_arm_m
            - vehicle.stiffness_n_m_rad * sin
            - vehicle.pitch_damping_n_m_s * rate_rad_s
            + wave_n * vehicle.mass_height_m * cos
        )
        if self.site.rigid:
            coupling_kg_m = torque_n_m = 0.0
        _, gradient, curvature_per_m = self.rail.shape(self.position_m)
        bend_m_s2 = curvature_per_m * speed_m_s * speed_m_s
        force_n -= vehicle.mass_kg * gradient * bend_m_s2
        # With pitch eliminated: the mass that a force at the rollers feels, and the net force.
        felt_mass_kg = vehicle.mass_kg - coupling_kg_m * coupling_kg_m / inertia_kg_m2
        felt_mass_kg += vehicle.mass_kg * gradient * gradient
        net_n = force_n - coupling_kg_m * torque_n_m / inertia_kg_m2
        # Friction gives whatever force stops the rollers within this step, up to its limit.
        limit_n = self._friction_n * (1 if speed_m_s else _STICTION) + self._grip * vehicle.brake_n
        stopping_n = net_n + felt_mass_kg * speed_m_s / STEP_S
        if abs(stopping_n) <= limit_n:
            self.velocity_m_s = 0.0
        else:
            self.velocity_m_s += (
                (net_n - math.copysign(limit_n, stopping_n)) / felt_mass_kg * STEP_S
            )
        roller_m_s2 = (self.velocity_m_s - speed_m_s) / STEP_S
        spin_up_rad_s2 = (torque_n_m - coupling_kg_m * roller_m_s2) / inertia_kg_m2
        self.pitch_rate_rad_s += spin_up_rad_s2 * STEP_S
        self.position_m += self.velocity_m_s * STEP_S
        self.pitch_rad += self.pitch_rate_rad_s * STEP_S
        climb_m_s2 = gradient * roller_m_s2 + bend_m_s2
        self._history.append(
            (roller_m_s2, climb_m_s2, self.pitch_rad, self.pitch_rate_rad_s, spin_up_rad_s2)
        )
