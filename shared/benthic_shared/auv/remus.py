"""The nominal REMUS 100 (after Prestero, 2001), as far as the filter and the autopilot need it."""

import math

import numpy as np

from benthic_shared.auv.compiled import Array, compiled

CRUISE_THRUST_N = 3.86
FIN_LIMIT_RAD = math.radians(13.6)

_WEIGHT_N, _LIFT_N, _MASS_KG, _GRAVITY_ARM_M = 299.0, 7.0, 30.48, 0.0196
# With the water that moves with it. Sway and heave are alike, and so are yaw and pitch.
_SURGE_KG, _SIDEWAYS_KG, _TURNING_KG_M2, _COUPLING_KG_M = 31.41, 65.98, 8.33, 1.93
_SURGE_DRAG, _SWAY_DRAG, _HEAVE_DRAG = 1.62, 1310.0, 131.0
_BODY_LIFT, _TURN_LIFT, _FIN_LIFT = 28.6, 5.22, 9.64
_MUNK_MOMENT, _TURN_MOMENT, _FIN_MOMENT = 24.0, 2.0, 6.15

CRUISE_M_S = math.sqrt(CRUISE_THRUST_N / _SURGE_DRAG)
_LONGEST_STEP_S = 0.05


@compiled
def steady_speed_m_s(thrust_n: float) -> float:
    return math.copysign(math.sqrt(abs(thrust_n) / _SURGE_DRAG), thrust_n)


@compiled
def advance_water_velocity(
    velocity_m_s: Array, rates_rad_s: Array, down: tuple[float, ...], controls: Array, step_s: float
) -> None:
    """In place. With the rates taken from the gyros, the three equations left are stable."""
    u, v, w = velocity_m_s[0], velocity_m_s[1], velocity_m_s[2]
    p, q, r = rates_rad_s[0], rates_rad_s[1], rates_rad_s[2]
    parts = math.ceil(step_s / _LONGEST_STEP_S)
    for _ in range(parts):
        surge_n = controls[2] - _SURGE_DRAG * u * abs(u) + _SIDEWAYS_KG * (v * r - w * q)
        surge_n -= _COUPLING_KG_M * (q * q + r * r)
        sway_n = -_BODY_LIFT * u * v + (_TURN_LIFT - _MASS_KG) * u * r + _SIDEWAYS_KG * w * p
        sway_n += _FIN_LIFT * u * u * controls[1] - _SWAY_DRAG * v * abs(v)
        heave_n = -_BODY_LIFT * u * w + (_MASS_KG - _TURN_LIFT) * u * q - _SIDEWAYS_KG * v * p
        heave_n -= _FIN_LIFT * u * u * controls[0] + _HEAVE_DRAG * w * abs(w)
        u += (surge_n - _LIFT_N * down[0]) / _SURGE_KG * step_s / parts
        v += (sway_n - _LIFT_N * down[1]) / _SIDEWAYS_KG * step_s / parts
        w += (heave_n - _LIFT_N * down[2]) / _SIDEWAYS_KG * step_s / parts
        v = min(max(v, -0.5), 0.5)  # beyond this the step would be unstable
    velocity_m_s[0], velocity_m_s[1], velocity_m_s[2] = u, v, w


def steering_model(speed_m_s: float) -> tuple[Array, Array]:
    """A and B for sway, yaw rate and heading, about straight flight."""
    mass = np.eye(3)
    mass[:2, :2] = [[_SIDEWAYS_KG, -_COUPLING_KG_M], [-_COUPLING_KG_M, _TURNING_KG_M2]]
    forces = speed_m_s * np.array(
        [
            [-_BODY_LIFT, _TURN_LIFT - _MASS_KG, 0, _FIN_LIFT * speed_m_s],
            [-_MUNK_MOMENT, -_TURN_MOMENT, 0, -_FIN_MOMENT * speed_m_s],
            [0, 1 / speed_m_s, 0, 0],
        ]
    )
    model = np.linalg.solve(mass, forces)
    return model[:, :3], model[:, 3:]


def diving_model(speed_m_s: float) -> tuple[Array, Array]:
    """A and B for heave, pitch rate, pitch, depth, and the integral of depth."""
    mass, forces, u = np.eye(5), np.zeros((5, 6)), speed_m_s
    mass[:2, :2] = [[_SIDEWAYS_KG, _COUPLING_KG_M], [_COUPLING_KG_M, _TURNING_KG_M2]]
    forces[0, [0, 1, 5]] = -_BODY_LIFT * u, (_MASS_KG - _TURN_LIFT) * u, -_FIN_LIFT * u * u
    forces[1, [0, 1, 5]] = _MUNK_MOMENT * u, -_TURN_MOMENT * u, -_FIN_MOMENT * u * u
    forces[[1, 2, 3, 3, 4], [2, 1, 0, 2, 3]] = -_GRAVITY_ARM_M * _WEIGHT_N, 1, 1, -u, 1
    model = np.linalg.solve(mass, forces)
    return model[:, :5], model[:, 5:]
