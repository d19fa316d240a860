"""The forward filter. Beside the state it carries the state's derivative by each free parameter
(de Jong's augmented filter), from which a Gauss-Newton step on the innovations follows.
"""

import math

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.algebra import (
    add_product,
    dot,
)
from benthic_ground.rail.track.coupled.dynamics import linearise
from benthic_ground.rail.track.coupled.imu import imu_row
from benthic_ground.rail.track.coupled.states import MEASUREMENTS, MOVING, STATES, Inputs, Trace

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
    for i in range(STATES):
        gain[i] = dot(p[i], row)
    innovation = inputs.measured[k, m] - dot(row, x) - offset
    total = dot(row, gain) + inputs.variance[k, m]
    # A wild sample counts for less. Never a place, though: the filter could not recover.
    if m != st.PLACE and innovation * innovation > _OUTLIER_SD**2 * total:
        total = (innovation / _OUTLIER_SD) ** 2
    root = 1 / math.sqrt(total)
    # Taking off an outer square keeps P exactly symmetric.
    for i in range(STATES):
        gain[i] *= root
    for i in range(STATES):
        share = gain[i]
        for j in range(len(gain)):
            p[i, j] -= share * gain[j]
    add_product(row, sensitivity, derivative)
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
def _predict(
    rows: Floats, offsets: Floats, direct: Floats, x: Floats, p: Floats, moved: Floats, s: Floats
) -> None:
    """Apply the change to the moving states, in x, P and the sensitivities `s`."""
    for i in range(MOVING):
        offsets[i] += dot(rows[i], x)
        add_product(rows[i], s, direct[i])
        for j in range(STATES):
            moved[i, j] = p[i, j] + dot(rows[i], p[j])
    for i in range(MOVING):
        x[i] += offsets[i]
        for c in range(s.shape[1]):
            s[i, c] += direct[i, c]
        for j in range(i + 1):
            p[i, j] = p[j, i] = moved[i, j] + dot(moved[i], rows[j])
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
        for i in range(st.PITCH + 1):
            trace.mean[k, i] = x[i]
            for j in range(STATES):
                trace.covariance[k, i, j] = p[i, j]
        for c in range(free):
            trace.sensitivity[k, c] = sensitivity[st.POSITION, c]
        rows = trace.transition[k]
        for m in range(MEASUREMENTS):
            if m == st.ACCEL:
                linearise(
                    inputs, k, values, column, x, p, last_change, rows, offsets, direct, work, loads
                )
            trace.precision[k, m] = trace.innovation[k, m] = offset = 0.0
            if math.isnan(inputs.measured[k, m]):
                continue
            row = trace.row[k, m]
            if m < st.ACCEL:
                for j in range(STATES):
                    row[j] = inputs.motion_rows[k, m, j] if j < 2 else inputs.other_rows[m, j]
                derivative[:] = 0.0
                for n in range(inputs.derivatives.which.shape[2]):
                    c = column[inputs.derivatives.which[k, m, n]]
                    derivative[c] += inputs.derivatives.weight[k, m, n]
            else:
                step_s = inputs.step_s[k]
                offset = imu_row(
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
