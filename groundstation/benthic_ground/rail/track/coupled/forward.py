"""The forward filter. Beside the state it carries the state's derivative by each free parameter
(de Jong's augmented filter), from which a Gauss-Newton step on the innovations follows.
"""

import math

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.algebra import (
    add,
    apply,
    copy,
    turn_square,
    turn_waves,
)
from benthic_ground.rail.track.coupled.dynamics import linearise
from benthic_ground.rail.track.coupled.imu import imu_row, mend_sensitivity, yield_to_imu
from benthic_ground.rail.track.coupled.lanes import LANES, aligned_zeros, blend, dot, multiply
from benthic_ground.rail.track.coupled.states import MEASUREMENTS, MOVING, Inputs, Trace

_OUTLIER_SD = 5.0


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
    apply(p, row, gain)
    innovation = inputs.measured[k, m] - dot(row, x) - offset
    total = dot(row, gain) + inputs.variance[k, m]
    # A wild sample counts for less. Never a place, though: the filter could not recover.
    if m != st.PLACE and innovation * innovation > _OUTLIER_SD**2 * total:
        total = (innovation / _OUTLIER_SD) ** 2
    root = 1 / math.sqrt(total)
    # Taking off an outer square keeps P exactly symmetric.
    blend(gain, root, gain, 0.0, gain)
    for i in range(len(p)):
        add(p[i], -gain[i], gain)
    blend(gain, root, gain, 0.0, gain)
    add(x, innovation, gain)
    for c in range(len(sensitivity)):
        change = derivative[c] + dot(row, sensitivity[c])
        add(sensitivity[c], -change, gain)
        trace.whitened[taken, c] = change * root
    trace.innovation[k, m], trace.precision[k, m] = innovation, root * root


@hot
def _predict(
    rows: Floats, offsets: Floats, direct: Floats, x: Floats, p: Floats, moved: Floats, s: Floats
) -> None:
    """Apply the change to the moving states, in x, P and the sensitivities `s`."""
    for i in range(MOVING):
        offsets[i] += dot(rows[i], x)
        apply(p, rows[i], moved[i])
        add(moved[i], 1.0, p[i])
        for c in range(len(s)):
            direct[i, c] += dot(rows[i], s[c])
    for i in range(MOVING):
        x[i] += offsets[i]
        copy(p[i], moved[i])
        for c in range(len(s)):
            s[c, i] += direct[i, c]
    for i in range(MOVING):
        for j in range(i + 1):
            p[i, j] = p[j, i] = moved[i, j] + dot(moved[i], rows[j])
        for j in range(MOVING, len(p)):
            p[j, i] = moved[i, j]


@hot
def _age(inputs: Inputs, k: int, x: Floats, p: Floats, sensitivity: Floats) -> None:
    """The states that do not move by the model decay, and take new noise. `x` is one row."""
    if k and len(p) > st.CALM_STATES:
        turn_square(inputs.waves[k - 1], p)
        turn_waves(inputs.waves[k - 1], x)
        turn_waves(inputs.waves[k - 1], sensitivity)
    decay = inputs.decay[k]
    multiply(x[0], 1.0, decay)
    for i in range(len(p)):
        multiply(p[i], decay[i], decay)
    for c in range(len(sensitivity)):
        multiply(sensitivity[c], 1.0, decay)
    for i in range(len(p)):
        p[i, i] += inputs.noise[k, i]


@hot
def _filter(
    inputs: Inputs,
    values: Floats,
    column: Integers,
    mean: Floats,
    trace: Trace,
    scratch: tuple[Floats, ...],
) -> None:
    p, sensitivity, direct, work, loads, derivatives, offsets, last_change, imu_offsets = scratch
    x, taken = mean[0], 0
    for k in range(len(inputs.step_s)):
        _age(inputs, k, mean, p, sensitivity)
        for i in range(st.PITCH + 1):
            trace.mean[k, i] = x[i]
            copy(trace.covariance[k, i], p[i])
        for c in range(trace.sensitivity.shape[1]):
            trace.sensitivity[k, c] = sensitivity[c, st.POSITION]
        rows = trace.transition[k]
        for m in range(MEASUREMENTS):
            # A kick that has grown may break the rollers free, so friction is then judged again.
            for attempt in range(2 * (m == st.ACCEL)):
                linearise(
                    inputs, k, values, column, x, p, last_change, rows, offsets, direct, work, loads
                )
                for n in range(st.ACCEL, st.GYRO + 1):
                    imu_offsets[n] = imu_row(
                        n,
                        inputs.step_s[k],
                        values,
                        column,
                        x,
                        rows,
                        offsets,
                        direct,
                        trace.row[k, n],
                        derivatives[n],
                    )
                if attempt or not yield_to_imu(
                    inputs, k, values[st.MASS], trace.row[k], imu_offsets, x, p, work[0]
                ):
                    break
            trace.precision[k, m] = trace.innovation[k, m] = 0.0
            if math.isnan(inputs.measured[k, m]):
                continue
            row, derivative = trace.row[k, m], derivatives[m]
            if m < st.ACCEL:
                copy(row, inputs.other_rows[m])
                row[0], row[1] = inputs.motion_rows[k, m, 0], inputs.motion_rows[k, m, 1]
                for c in range(len(derivative)):
                    derivative[c] = 0.0
                for n in range(inputs.derivatives.which.shape[2]):
                    c = column[inputs.derivatives.which[k, m, n]]
                    derivative[c] += inputs.derivatives.weight[k, m, n]
            _update(inputs, trace, k, m, taken, imu_offsets[m], derivative, x, p, sensitivity)
            taken += 1
        mend_sensitivity(inputs, trace, k, column, sensitivity)
        _predict(rows, offsets, direct, x, p, work, sensitivity)


def run_forward(inputs: Inputs, values: Floats, free: Integers, mean: Floats, trace: Trace) -> None:
    """Fills `trace`. `mean` is the first state, whose variance is the first step's noise."""
    count, states = len(free), st.STATES if len(inputs.waves) else st.CALM_STATES
    # Each parameter's place among the free ones. The fixed ones share a spare place after them.
    column = np.full(len(values), count)
    column[free] = np.arange(count)
    matrices = (states, LANES), (count, LANES), (MOVING, count), (11, LANES), (3, count + 1)
    shapes = *matrices, (MEASUREMENTS, count + 1), (MOVING,), (MOVING,), (MEASUREMENTS,)
    _filter(inputs, values, column, mean[None].copy(), trace, tuple(map(aligned_zeros, shapes)))
