"""The vehicle's model, and the forward filter that runs on it.

With x the rollers' position, p the pitch, T thrust, D drag and R the forces at the rollers,

    m x'' + m l p''           = T + D + R
    m l x'' + (m l^2 + I) p'' = T l_t + D l_d - K p - c p'

The IMU is compared with its mean over each step, which stays true through a bump. Beside the
state the filter carries the state's derivative by each free parameter (de Jong's augmented
filter), from which a Gauss-Newton step on the innovations follows.
"""

import math
from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import Booleans, Floats, Integers
from benthic_ground.common.compiled import hot, inlined
from benthic_shared.mechanics import GRAVITY_M_S2

# The first four states move by the model. Each of the rest decays, and takes new noise.
POSITION, VELOCITY, PITCH, PITCH_RATE = range(4)
EDDY, GUST, CURRENT = range(4, 7)  # the water's speed, in three bands of frequency
ACCEL_BIAS, GYRO_BIAS, FIELD_DRIFT = range(7, 10)
HOP_GAIN, SLOW_GAIN, THRUST_ERROR = range(10, 13)
ROLLER_FORCE, KICK, TORQUE_KICK = range(13, 16)
MOVING, STATES = 4, 16

# The parameters that the model uses by name; all others enter through `Terms`.
MASS, MASS_HEIGHT, INERTIA, THRUST_HEIGHT, DRAG_HEIGHT, SWEEP_HEIGHT = range(6)
STIFFNESS, DAMPING, DRAG, SQUARE_DRAG, IMU_HEIGHT = range(6, 11)

# The measurements of a step, in the order of use. Those before ACCEL are given linearised.
PLACE, FIELD, FLOW, ACCEL, GYRO = range(5)
MEASUREMENTS = 5

_OUTLIER_SD = 5.0
_LEAST_FRICTION_M_S2 = 1e-4
_STICTION_BLUR = 0.1  # of the friction limit


class Terms(NamedTuple):
    """For each step, a sum of weights times parameters."""

    which: Integers
    weight: Floats


class Inputs(NamedTuple):
    step_s: Floats
    locked: Booleans
    thrust: Terms
    slope: Terms
    friction: Terms
    decay: Floats  # [step, state]
    noise: Floats  # [step, state]: the variance that is added before the step
    measured: Floats  # [step, measurement]; NaN where there is none
    variance: Floats
    motion_rows: Floats  # [step, measurement before ACCEL, position or velocity]
    other_rows: Floats  # [measurement before ACCEL, state]
    derivatives: Terms  # [step, measurement before ACCEL, term]


class Trace(NamedTuple):
    """What the forward pass leaves for the backward one."""

    mean: Floats  # [step, position, velocity or pitch], before the step's measurements
    covariance: Floats  # [step, the same three, state], likewise
    sensitivity: Floats  # [step, free parameter], of position, likewise
    transition: Floats  # [step, moving state, state]: the change over the step
    row: Floats  # [step, measurement, state]
    gain: Floats
    innovation: Floats  # [step, measurement]
    precision: Floats  # of the innovation; 0 where there is no measurement
    whitened: Floats  # [measurement taken, free parameter]: derivative over standard deviation


@inlined
def _sum_terms(terms: Terms, k: int, values: Floats) -> float:
    total = 0.0
    for n in range(terms.which.shape[1]):
        total += terms.weight[k, n] * values[terms.which[k, n]]
    return total


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    # A constant bound would be unrolled into scalar code; this one is vectorised.
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@hot
def _clamp_moments(mean: float, sd: float, limit: float) -> tuple[float, float, float, float]:
    """A Gaussian clamped to +-limit: its mean, its slope by the Gaussian and by the limit, and
    the variance that a straight line leaves unexplained."""
    low, high = (-limit - mean) / sd, (limit - mean) / sd
    if low > 6 or high < -6:
        return math.copysign(limit, mean), 0.0, math.copysign(1.0, mean), 0.0
    below, above = 0.5 * math.erfc(-low / math.sqrt(2)), 0.5 * math.erfc(high / math.sqrt(2))
    at_low = math.exp(-0.5 * low * low) / math.sqrt(2 * math.pi)
    at_high = math.exp(-0.5 * high * high) / math.sqrt(2 * math.pi)
    inside = 1 - below - above
    first = limit * (above - below) + mean * inside + sd * (at_low - at_high)
    second = limit * limit * (1 - inside) + (mean * mean + sd * sd) * inside
    second += 2 * mean * sd * (at_low - at_high) + sd * sd * (low * at_low - high * at_high)
    return first, inside, above - below, max(0.0, second - first**2 - (inside * sd) ** 2)


@hot
def _integrate(f: Floats, step_s: float, out: Floats) -> None:
    """out = the integral of exp(F t) over the step, by Pade: h (I - F h/2 + (F h)^2/12)^-1."""
    for i in range(3):
        for j in range(3):
            square = f[i, 0] * f[0, j] + f[i, 1] * f[1, j] + f[i, 2] * f[2, j]
            out[i, j] = (i == j) - f[i, j] * step_s / 2 + square * step_s * step_s / 12
    for i in range(3):
        for j in range(3):
            a, b, c, d = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
            f[i, j] = out[a, c] * out[b, d] - out[a, d] * out[b, c]
    scale = step_s / (out[0, 0] * f[0, 0] + out[0, 1] * f[1, 0] + out[0, 2] * f[2, 0])
    for i in range(3):
        for j in range(3):
            out[i, j] = f[i, j] * scale


@hot
def _linearise(
    inputs: Inputs,
    k: int,
    values: Floats,
    column: Integers,
    x: Floats,
    p: Floats,
    last_change: Floats,
    rows: Floats,
    offsets: Floats,
    direct: Floats,
    work: Floats,
    loads: Floats,
) -> None:
    """The change of the moving states over step k is rows x + offsets + direct (parameter change).

    Friction is the force that would stop the rollers within the step, clamped to its limit. It is
    linearised over the filter's own uncertainty, which blends sticking and sliding.
    """
    step_s = inputs.step_s[k]
    mass, height = values[MASS], values[MASS_HEIGHT]
    thrust_arm, drag_arm, sweep = values[THRUST_HEIGHT], values[DRAG_HEIGHT], values[SWEEP_HEIGHT]
    nominal = _sum_terms(inputs.thrust, k, values)
    gain = 1 + x[HOP_GAIN] + x[SLOW_GAIN]
    water = x[EDDY] + x[GUST] + x[CURRENT]
    flow = water - x[VELOCITY] - last_change[VELOCITY] / 2 - sweep * x[PITCH_RATE]
    drag_slope = values[DRAG] + 2 * values[SQUARE_DRAG] * abs(flow)
    drag_offset = -values[SQUARE_DRAG] * flow * abs(flow)

    force, torque, stopping = work[0], work[1], work[2]
    force[:] = 0.0
    force[EDDY] = force[GUST] = force[CURRENT] = drag_slope
    force[VELOCITY], force[PITCH_RATE] = -drag_slope, -drag_slope * sweep
    for i in range(STATES):
        torque[i] = force[i] * drag_arm
    force[HOP_GAIN] = force[SLOW_GAIN] = nominal
    torque[HOP_GAIN] = torque[SLOW_GAIN] = nominal * thrust_arm
    force[THRUST_ERROR], torque[THRUST_ERROR] = 1.0, thrust_arm
    force[ROLLER_FORCE] = force[KICK] = torque[TORQUE_KICK] = 1.0
    torque[PITCH] -= values[STIFFNESS]
    torque[PITCH_RATE] -= values[DAMPING]
    force_offset = nominal + drag_offset + _sum_terms(inputs.slope, k, values)
    torque_offset = nominal * thrust_arm + drag_offset * drag_arm

    # The inverse of the mass matrix, then the response of velocity, pitch and rate to each load.
    spin = 1 / values[INERTIA]
    cross, push = -height * spin, 1 / mass + height * height * spin
    f, integral, by_force, by_torque = work[3:6], work[6:9], work[9], work[10]
    for j in range(3):
        f[0, j] = push * force[1 + j] + cross * torque[1 + j]
        f[1, j] = j == 2
        f[2, j] = cross * force[1 + j] + spin * torque[1 + j]
    _integrate(f, step_s, integral)
    for i in range(3):
        by_force[i] = integral[i, 0] * push + integral[i, 2] * cross
        by_torque[i] = integral[i, 0] * cross + integral[i, 2] * spin
        for j in range(STATES):
            rows[1 + i, j] = by_force[i] * force[j] + by_torque[i] * torque[j]
        rows[1 + i, PITCH_RATE] += integral[i, 1]
        offsets[1 + i] = by_force[i] * force_offset + by_torque[i] * torque_offset

    for j in range(STATES):
        stopping[j] = (rows[VELOCITY, j] + (j == VELOCITY)) / by_force[0]
    stopping_offset = offsets[VELOCITY] / by_force[0]
    needed = _dot(stopping, x) + stopping_offset
    friction, stuck, by_limit = needed, 1.0, 0.0
    if not inputs.locked[k]:
        limit = max(_sum_terms(inputs.friction, k, values), _LEAST_FRICTION_M_S2 * mass)
        spread = (_STICTION_BLUR * limit) ** 2
        for i in range(STATES):
            spread += stopping[i] * _dot(p[i], stopping)
        friction, stuck, by_limit, left = _clamp_moments(needed, math.sqrt(spread), limit)
        p[KICK, KICK] += left / max(1 - stuck, 0.05) ** 2
    for i in range(3):
        for j in range(STATES):
            rows[1 + i, j] -= by_force[i] * stuck * stopping[j]
        offsets[1 + i] -= by_force[i] * (friction + stuck * (stopping_offset - needed))
    for j in range(STATES):
        rows[POSITION, j] = step_s * (rows[VELOCITY, j] / 2 + (j == VELOCITY))
    offsets[POSITION] = step_s * offsets[VELOCITY] / 2
    for i in range(MOVING):
        last_change[i] = _dot(rows[i], x) + offsets[i]

    # Each parameter's effect on force, torque and friction limit. Fixed ones share a spare column.
    rate, spin_up = last_change[PITCH] / step_s, last_change[PITCH_RATE] / step_s
    flow = water - x[VELOCITY] - last_change[VELOCITY] / 2 - sweep * rate
    loads[:] = 0.0
    loads[1, column[INERTIA]] = -spin_up
    loads[1, column[THRUST_HEIGHT]] = nominal * gain + x[THRUST_ERROR]
    loads[1, column[DRAG_HEIGHT]] = drag_slope * flow + drag_offset
    loads[1, column[STIFFNESS]] = -x[PITCH] - last_change[PITCH] / 2
    loads[1, column[DAMPING]] = -rate
    for index, drag in (
        (SWEEP_HEIGHT, -drag_slope * rate),
        (DRAG, flow),
        (SQUARE_DRAG, flow * abs(flow)),
    ):
        loads[0, column[index]], loads[1, column[index]] = drag, drag * drag_arm
    for n in range(inputs.thrust.which.shape[1]):
        c = column[inputs.thrust.which[k, n]]
        loads[0, c] += gain * inputs.thrust.weight[k, n]
        loads[1, c] += gain * inputs.thrust.weight[k, n] * thrust_arm
    for n in range(inputs.slope.which.shape[1]):
        loads[0, column[inputs.slope.which[k, n]]] += inputs.slope.weight[k, n]
    for n in range(inputs.friction.which.shape[1]):
        loads[2, column[inputs.friction.which[k, n]]] += inputs.friction.weight[k, n]
    for i in range(3):
        of_force, of_limit = by_force[i] * (1 - stuck), -by_force[i] * by_limit
        of_torque = by_torque[i] - by_force[i] * stuck * by_torque[0] / by_force[0]
        for c in range(direct.shape[1]):
            direct[1 + i, c] = (
                of_force * loads[0, c] + of_torque * loads[1, c] + of_limit * loads[2, c]
            )
    for c in range(direct.shape[1]):
        direct[POSITION, c] = step_s * direct[VELOCITY, c] / 2


@hot
def _add_product(row: Floats, matrix: Floats, out: Floats) -> None:
    """out += row matrix, for a row that is mostly zeros."""
    for i in range(STATES):
        weight = row[i]
        if weight != 0.0:
            for c in range(matrix.shape[1]):
                out[c] += weight * matrix[i, c]


@hot
def _update(
    inputs: Inputs,
    trace: Trace,
    k: int,
    m: int,
    taken: int,
    offset: float,
    derivative: Floats,
    x: Floats,
    p: Floats,
    sensitivity: Floats,
) -> None:
    """Measurement m of step k, whose row is already in the trace."""
    row, gain = trace.row[k, m], trace.gain[k, m]
    for i in range(STATES):
        gain[i] = _dot(p[i], row)
    innovation = inputs.measured[k, m] - _dot(row, x) - offset
    total = _dot(row, gain) + inputs.variance[k, m]
    # A wild sample counts for less. Never a place, though: the filter could not recover.
    if m != PLACE and innovation * innovation > _OUTLIER_SD**2 * total:
        total = (innovation / _OUTLIER_SD) ** 2
    root = 1 / math.sqrt(total)
    # Taking off an outer square keeps P exactly symmetric.
    for i in range(STATES):
        gain[i] *= root
    for i in range(STATES):
        share = gain[i]
        for j in range(len(gain)):
            p[i, j] -= share * gain[j]
    _add_product(row, sensitivity, derivative)
    for i in range(STATES):
        share = gain[i] * root
        gain[i] = share
        x[i] += share * innovation
        for c in range(sensitivity.shape[1]):
            sensitivity[i, c] -= share * derivative[c]
    for c in range(sensitivity.shape[1]):
        trace.whitened[taken, c] = derivative[c] * root
    trace.innovation[k, m], trace.precision[k, m] = innovation, root * root


@hot
def _imu_row(
    m: int,
    step_s: float,
    values: Floats,
    column: Integers,
    x: Floats,
    rows: Floats,
    offsets: Floats,
    direct: Floats,
    row: Floats,
    derivative: Floats,
) -> float:
    """The step's mean specific force or pitch rate, as a row, its derivative and an offset."""
    of_velocity, of_pitch, of_rate = 0.0, 1 / step_s, 0.0
    if m == ACCEL:
        of_velocity, of_pitch = 1 / step_s, -GRAVITY_M_S2 / 2
        of_rate = values[IMU_HEIGHT] / step_s + GRAVITY_M_S2 * step_s / 12
    for j in range(STATES):
        row[j] = of_velocity * rows[1, j] + of_pitch * rows[2, j] + of_rate * rows[3, j]
    for c in range(direct.shape[1]):
        derivative[c] = (
            of_velocity * direct[1, c] + of_pitch * direct[2, c] + of_rate * direct[3, c]
        )
    offset = of_velocity * offsets[1] + of_pitch * offsets[2] + of_rate * offsets[3]
    if m == ACCEL:
        row[PITCH] -= GRAVITY_M_S2
        rate_change = _dot(rows[PITCH_RATE], x) + offsets[PITCH_RATE]
        derivative[column[IMU_HEIGHT]] += rate_change / step_s
    row[ACCEL_BIAS if m == ACCEL else GYRO_BIAS] = 1.0
    return float(offset)


@hot
def _predict(
    rows: Floats, offsets: Floats, direct: Floats, x: Floats, p: Floats, moved: Floats, s: Floats
) -> None:
    """Apply the change to the moving states, in x, P and the sensitivities `s`."""
    for i in range(MOVING):
        offsets[i] += _dot(rows[i], x)
        _add_product(rows[i], s, direct[i])
        for j in range(STATES):
            moved[i, j] = p[i, j] + _dot(rows[i], p[j])
    for i in range(MOVING):
        x[i] += offsets[i]
        for c in range(s.shape[1]):
            s[i, c] += direct[i, c]
        for j in range(i + 1):
            p[i, j] = p[j, i] = moved[i, j] + _dot(moved[i], rows[j])
        for j in range(MOVING, STATES):
            p[i, j] = p[j, i] = moved[i, j]


@hot
def _filter(
    inputs: Inputs,
    values: Floats,
    column: Integers,
    x: Floats,
    trace: Trace,
    scratch: tuple[Floats, ...],
) -> None:
    free = trace.sensitivity.shape[1]
    p, sensitivity, direct, work, loads, offsets, last_change, derivative = scratch
    taken = 0
    for k in range(len(inputs.step_s)):
        for i in range(STATES):
            kept = inputs.decay[k, i]
            if kept != 1.0:
                x[i] *= kept
                for j in range(STATES):
                    p[i, j] *= kept
                    p[j, i] *= kept
                for c in range(free):
                    sensitivity[i, c] *= kept
            p[i, i] += inputs.noise[k, i]
        for i in range(PITCH + 1):
            trace.mean[k, i] = x[i]
            for j in range(STATES):
                trace.covariance[k, i, j] = p[i, j]
        for c in range(free):
            trace.sensitivity[k, c] = sensitivity[POSITION, c]
        rows = trace.transition[k]
        for m in range(MEASUREMENTS):
            if m == ACCEL:
                _linearise(
                    inputs, k, values, column, x, p, last_change, rows, offsets, direct, work, loads
                )
            trace.precision[k, m] = trace.innovation[k, m] = offset = 0.0
            if math.isnan(inputs.measured[k, m]):
                continue
            row = trace.row[k, m]
            if m < ACCEL:
                for j in range(STATES):
                    row[j] = inputs.motion_rows[k, m, j] if j < 2 else inputs.other_rows[m, j]
                derivative[:] = 0.0
                for n in range(inputs.derivatives.which.shape[2]):
                    c = column[inputs.derivatives.which[k, m, n]]
                    derivative[c] += inputs.derivatives.weight[k, m, n]
            else:
                step_s = inputs.step_s[k]
                offset = _imu_row(
                    m, step_s, values, column, x, rows, offsets, direct, row, derivative
                )
            _update(inputs, trace, k, m, taken, offset, derivative, x, p, sensitivity)
            taken += 1
        _predict(rows, offsets, direct, x, p, work, sensitivity)


def run_forward(inputs: Inputs, values: Floats, free: Integers, mean: Floats, trace: Trace) -> None:
    """Fills `trace`. `mean` is the first state, whose variance is the first step's noise."""
    count = len(free)
    # Each parameter's place among the free ones. The fixed ones share a spare place after them.
    column = np.full(len(values), count)
    column[free] = np.arange(count)
    matrices = (STATES, STATES), (STATES, count), (MOVING, count), (11, STATES), (3, count + 1)
    scratch = tuple(np.zeros(shape) for shape in (*matrices, MOVING, MOVING, count + 1))
    _filter(inputs, values, column, mean.copy(), trace, scratch)
