"""The robot as a pendulum on rollers, and what is assumed of it before anything is learnt.

With thrust T, drag D, rail forces R and pitch p, and the centre of mass at height l,

    p'' = a T + b D - u l R - k p - c p'
    x'' = (T + D + R) / M - l p''

which is linear in each gain. Mass and heights are held, since motion shows only ratios.
"""

import math

from benthic_robot.steering.kalman import Vector
from benthic_shared.settings.mission import Mission

# ALONG and SPIN are the two accelerations in the last step.
POSITION, VELOCITY, ALONG, PITCH, PITCH_RATE, SPIN = range(6)
GUST, CURRENT, ROLLER_FORCE, HOP_GAIN, GYRO_BIAS = range(6, 11)
# The gains, which outlast a reboot. Their names and order are those of the stored file.
GAIN_NAMES = (
    "accel_bias",
    "thrust_right",
    "thrust_left",
    "thrust_bend",
    "thrust_loss",
    "drag",
    "square_drag",
    "friction",
    "tilt",
    "sag",
    "thrust_lean",
    "drag_lean",
    "roller_lean",
    "stiffness",
    "damping",
    # Shares by which the model misjudges distance, which only the markers can show.
    "reach_right",
    "reach_left",
)
STATES = GYRO_BIAS + 1 + len(GAIN_NAMES)
GAINS = range(GYRO_BIAS + 1, STATES)
ACCEL_BIAS, THRUST_RIGHT, THRUST_LEFT, THRUST_BEND, THRUST_LOSS, DRAG, SQUARE_DRAG = GAINS[:7]
FRICTION, TILT, SAG, THRUST_LEAN, DRAG_LEAN, ROLLER_LEAN, STIFFNESS, DAMPING = GAINS[7:-2]
REACH_RIGHT, REACH_LEFT = GAINS[-2:]

_USUAL_SPEED_M_S = 0.3
_DEAD_N = 0.15
_POSITIVE = (THRUST_RIGHT, THRUST_LEFT, DRAG, SQUARE_DRAG, FRICTION, ROLLER_LEAN, STIFFNESS)
_LEAST_SHARE = 0.15

Linearised = tuple[float, Vector]  # a value, and its derivative by each state


class Model:
    def __init__(self, mission: Mission) -> None:
        vehicle, rail = mission.vehicle, mission.rail
        self.vehicle = vehicle
        self.sag_share = rail.sag_share
        # The thesis's vehicle, scaled to this one's mass and height.
        size_m = vehicle.size_m
        self._mass_height_m, self._drag_height_m = 0.57 * size_m, 0.79 * size_m
        inertia_kg_m2 = 0.43 * vehicle.mass_kg * size_m**2
        lean = size_m / inertia_kg_m2
        stiffness = 3.8 * vehicle.mass_kg * lean
        drag, lift_n = vehicle.drag_n_s_m, vehicle.lift_n
        square_drag = vehicle.square_drag_n_s2_m2 or 0.4 * drag
        friction_n = vehicle.friction_n or vehicle.usual_friction_n
        sag_sd = 0.15 if rail.support == "cable" else 0.05
        prior = {
            CURRENT: (0.0, max(0.05, rail.current_m_s)),
            GYRO_BIAS: (0.0, 0.02),
            ACCEL_BIAS: (0.0, 0.3),
            THRUST_RIGHT: (1.0, 0.2),
            THRUST_LEFT: (1.0, 0.2),
            THRUST_BEND: (0.0, 0.2),
            THRUST_LOSS: (0.0, 0.005 * drag),
            DRAG: (drag, 0.25 * drag),
            SQUARE_DRAG: (square_drag, 0.4 * drag),
            FRICTION: (friction_n, 0.5 * friction_n),
            TILT: (lift_n * math.sin(math.radians(rail.tilt_deg)), 0.02 * lift_n),
            SAG: (lift_n * math.sin(math.radians(rail.sag_deg)), sag_sd * lift_n),
            THRUST_LEAN: (-0.17 * lean, 0.1 * lean),
            DRAG_LEAN: (0.22 * lean, 0.1 * lean),
            ROLLER_LEAN: (0.57 * lean, 0.15 * lean),
            STIFFNESS: (stiffness, 0.25 * stiffness),
            DAMPING: (0.9, 0.5),
            REACH_RIGHT: (0.0, 0.03),
            REACH_LEFT: (0.0, 0.03),
        }
        self.prior_mean, self.prior_sd = (
            [prior.get(index, (0.0, 0.0))[part] for index in range(STATES)] for part in (0, 1)
        )

    def keep_physical(self, state: Vector) -> None:
        for index in _POSITIVE:
            state[index] = max(state[index], _LEAST_SHARE * self.prior_mean[index])

    def thrust_gain(self, state: Vector, nominal_n: float) -> float:
        own = state[THRUST_RIGHT if nominal_n > 0 else THRUST_LEFT]
        return own + state[HOP_GAIN] + state[THRUST_BEND] * self._slack(nominal_n)

    def thrust_n(self, state: Vector, nominal_n: float) -> float:
        lost_n = state[THRUST_LOSS] * math.tanh(nominal_n / _DEAD_N)
        return nominal_n * self.thrust_gain(state, nominal_n) - lost_n

    def passive_n(self, state: Vector, velocity_m_s: float) -> float:
        """The force of slope and water on a robot at this velocity, without friction."""
        flow_m_s = state[GUST] + state[CURRENT] - velocity_m_s
        drag_n = flow_m_s * (state[DRAG] + state[SQUARE_DRAG] * abs(flow_m_s))
        return drag_n + state[TILT] + state[SAG] * self.sag_share(state[POSITION])

    def resting_lean(self, state: Vector) -> float:
        """The pitch of a held robot, for each m/s of water."""
        drag_n_s_m = state[DRAG] + state[SQUARE_DRAG] * abs(state[GUST] + state[CURRENT])
        return drag_n_s_m * (state[DRAG_LEAN] + state[ROLLER_LEAN]) / state[STIFFNESS]

    def damping_n(self, state: Vector, ahead_s: float) -> float:
        """The thrust that would damp a held robot's swing critically, once this time has passed."""
        share = 1 / (1 + state[ROLLER_LEAN] * self.vehicle.mass_kg * self._mass_height_m)
        rate_rad_s = math.sqrt(share * state[STIFFNESS])
        swing_rad = state[PITCH] - self.resting_lean(state) * (state[GUST] + state[CURRENT])
        turn_rad = rate_rad_s * ahead_s
        then_rad_s = state[PITCH_RATE] * math.cos(turn_rad)
        then_rad_s -= rate_rad_s * swing_rad * math.sin(turn_rad)
        by_thrust = share * max(state[THRUST_LEAN] + state[ROLLER_LEAN], state[ROLLER_LEAN] / 3)
        return -2 * rate_rad_s * then_rad_s / by_thrust

    def accelerations(
        self, state: Vector, nominal_n: float, rolling: float, half_s: float, held: bool
    ) -> tuple[Linearised, Linearised]:
        """Along the rail and in pitch, in mid-step. `rolling` is friction's signed share."""
        along_m_s2, pitch_rad_s2 = state[ALONG], state[SPIN]
        rate_rad_s = state[PITCH_RATE] + half_s * pitch_rad_s2
        pitch_rad = state[PITCH] + half_s * state[PITCH_RATE]
        flow_m_s = state[GUST] + state[CURRENT] - state[VELOCITY] - half_s * along_m_s2
        flow_m_s -= self._drag_height_m * rate_rad_s
        by_flow = state[DRAG] + 2 * state[SQUARE_DRAG] * abs(flow_m_s)
        sag = self.sag_share(state[POSITION])
        thrust_n = self.thrust_n(state, nominal_n)
        drag_n = flow_m_s * (state[DRAG] + state[SQUARE_DRAG] * abs(flow_m_s))
        rail_n = state[ROLLER_FORCE] + state[TILT] + state[SAG] * sag - state[FRICTION] * rolling

        by_thrust, by_drag, by_rail = state[THRUST_LEAN], state[DRAG_LEAN], -state[ROLLER_LEAN]
        force_row, pitch_row = [0.0] * STATES, [0.0] * STATES
        for index, force, lean in (
            (THRUST_RIGHT if nominal_n > 0 else THRUST_LEFT, nominal_n, by_thrust),
            (HOP_GAIN, nominal_n, by_thrust),
            (THRUST_BEND, nominal_n * self._slack(nominal_n), by_thrust),
            (THRUST_LOSS, -math.tanh(nominal_n / _DEAD_N), by_thrust),
            (VELOCITY, -by_flow, by_drag),
            (PITCH_RATE, -by_flow * self._drag_height_m, by_drag),
            (GUST, by_flow, by_drag),
            (CURRENT, by_flow, by_drag),
            (DRAG, flow_m_s, by_drag),
            (SQUARE_DRAG, flow_m_s * abs(flow_m_s), by_drag),
            (ROLLER_FORCE, 1.0, by_rail),
            (TILT, 1.0, by_rail),
            (SAG, sag, by_rail),
            (FRICTION, -rolling, by_rail),
        ):
            force_row[index], pitch_row[index] = force, force * lean
        pitch_row[PITCH] = -state[STIFFNESS]
        pitch_row[PITCH_RATE] -= state[DAMPING] + half_s * state[STIFFNESS]
        pitch_row[THRUST_LEAN:REACH_RIGHT] = thrust_n, drag_n, -rail_n, -pitch_rad, -rate_rad_s

        pitch_rad_s2 = by_thrust * thrust_n + by_drag * drag_n + by_rail * rail_n
        pitch_rad_s2 -= state[STIFFNESS] * pitch_rad + state[DAMPING] * rate_rad_s
        mass_kg, height_m = self.vehicle.mass_kg, self._mass_height_m
        along_m_s2 = (thrust_n + drag_n + rail_n) / mass_kg - height_m * pitch_rad_s2
        along_row = [f / mass_kg - height_m * p for f, p in zip(force_row, pitch_row, strict=False)]
        if held:
            # The force that stops the rollers is too large to leave out of the derivatives.
            force_n = (-state[VELOCITY] / (2 * half_s) - along_m_s2) / along_row[ROLLER_FORCE]
            pitch_row[ROLLER_LEAN] -= force_n
            along_row[ROLLER_LEAN] += force_n * height_m
        return (along_m_s2, along_row), (pitch_rad_s2, pitch_row)

    def _slack(self, nominal_n: float) -> float:
        """1 at no thrust, and 0 at that of a usual hop."""
        return 1 - math.sqrt(abs(nominal_n) / (_USUAL_SPEED_M_S * self.vehicle.drag_n_s_m))
