"""One pass over a piece: the forward filter, then Bryson and Frazier's smoother.

That smoother inverts no covariance, so locked and fresh states trouble it not at all, and it
gives each noise source's evidence about its own size on the way.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot
from benthic_ground.rail.track.coupled.forward import run_forward
from benthic_ground.rail.track.coupled.states import MEASUREMENTS, MOVING, STATES, Inputs, Trace


class Smoothed(NamedTuple):
    """The evidence is indexed by step, then by state or, after those, by measurement."""

    position_m: Floats
    variance_m2: Floats
    velocity_m_s: Floats
    pitch_rad: Floats
    sensitivity: Floats  # [step, free parameter], of position; empty unless asked for
    found: Floats  # the squared score of that step's noise
    expected: Floats  # what `found` averages if that noise has the right size


@dataclass(frozen=True)
class Pass:
    smoothed: Smoothed
    information: Floats  # the normal equations of the free parameters
    gradient: Floats
    innovation: Floats  # [step, measurement], of the forward filter
    precision: Floats


def run_pass(
    inputs: Inputs, values: Floats, free: Integers, first_mean: Floats, sensitivities: bool
) -> Pass:
    steps, count = len(inputs.step_s), len(free)
    taken = np.isfinite(inputs.measured)
    trace = Trace(
        np.empty((steps, 3)),
        np.empty((steps, 3, STATES)),
        np.empty((steps, count)),
        np.empty((steps, MOVING, STATES)),
        np.empty((steps, MEASUREMENTS, STATES)),
        np.empty((steps, MEASUREMENTS, STATES)),
        np.empty((steps, MEASUREMENTS)),
        np.empty((steps, MEASUREMENTS)),
        np.empty((int(taken.sum()), count)),
    )
    run_forward(inputs, values, free, first_mean, trace)
    smoothed = Smoothed(
        np.empty(steps),
        np.empty(steps),
        np.empty(steps),
        np.empty(steps),
        np.empty((steps, count if sensitivities else 0)),
        np.zeros((steps, STATES + MEASUREMENTS)),
        np.zeros((steps, STATES + MEASUREMENTS)),
    )
    columns = smoothed.sensitivity.shape[1]
    shapes = (
        STATES,
        STATES,
        (STATES, STATES),
        (MOVING, STATES),
        (STATES, columns),
        (MOVING, columns),
    )
    _run_backward(trace, inputs.decay, smoothed, tuple(np.zeros(shape) for shape in shapes))
    residuals = trace.innovation[taken] * np.sqrt(trace.precision[taken])
    whitened = trace.whitened
    normal = whitened.T @ whitened, residuals @ whitened
    return Pass(smoothed, *normal, trace.innovation, trace.precision)


@hot
def _run_backward(trace: Trace, decay: Floats, out: Smoothed, scratch: tuple[Floats, ...]) -> None:
    """r and n are the score and information of all that follows; `rs` is r by each parameter."""
    free = out.sensitivity.shape[1]
    r, nk, n, side, rs, scores = scratch
    # A constant bound would be unrolled into scalar code; this one is vectorised.
    width, taken = len(r), len(trace.whitened)
    for k in range(len(decay) - 1, -1, -1):
        # Back through the step, whose transition is I plus `change` in the first rows.
        change = trace.transition[k]
        for a in range(MOVING):
            nk[a] = r[a]
            for j in range(STATES):
                total = n[a, j]
                for b in range(MOVING):
                    total += 0.5 * n[a, b] * change[b, j]
                side[a, j] = total
            for c in range(free):
                scores[a, c] = rs[a, c]
        for i in range(STATES):
            c0, c1, c2, c3 = change[0, i], change[1, i], change[2, i], change[3, i]
            s0, s1, s2, s3 = side[0, i], side[1, i], side[2, i], side[3, i]
            r[i] += c0 * nk[0] + c1 * nk[1] + c2 * nk[2] + c3 * nk[3]
            for j in range(i + 1):
                n[j, i] = n[i, j] = (
                    n[i, j]
                    + (c0 * side[0, j] + c1 * side[1, j] + c2 * side[2, j] + c3 * side[3, j])
                    + (
                        s0 * change[0, j]
                        + s1 * change[1, j]
                        + s2 * change[2, j]
                        + s3 * change[3, j]
                    )
                )
            for c in range(free):
                rs[i, c] += (
                    c0 * scores[0, c] + c1 * scores[1, c] + c2 * scores[2, c] + c3 * scores[3, c]
                )
        for m in range(MEASUREMENTS - 1, -1, -1):
            precision = trace.precision[k, m]
            if precision == 0.0:
                continue
            taken -= 1
            row, gain = trace.row[k, m], trace.gain[k, m]
            score, information = trace.innovation[k, m] * precision, precision
            for c in range(free):
                scores[0, c] = -trace.whitened[taken, c] * math.sqrt(precision)
            for i in range(STATES):
                total = 0.0
                for j in range(width):
                    total += n[i, j] * gain[j]
                nk[i] = total
                score -= gain[i] * r[i]
                information += gain[i] * total
                for c in range(free):
                    scores[0, c] -= gain[i] * rs[i, c]
            for i in range(STATES):
                nk[i] -= 0.5 * information * row[i]
            for i in range(STATES):
                row_i, nk_i = row[i], nk[i]
                r[i] += row_i * score
                for j in range(width):
                    n[i, j] -= row_i * nk[j] + nk_i * row[j]
                for c in range(free):
                    rs[i, c] += row_i * scores[0, c]
            out.found[k, STATES + m], out.expected[k, STATES + m] = score * score, information

        prior = trace.covariance[k]
        position, velocity, pitch = trace.mean[k, 0], trace.mean[k, 1], trace.mean[k, 2]
        variance = prior[0, 0]
        for c in range(free):
            out.sensitivity[k, c] = trace.sensitivity[k, c]
        for i in range(STATES):
            position += prior[0, i] * r[i]
            velocity += prior[1, i] * r[i]
            pitch += prior[2, i] * r[i]
            total = 0.0
            for j in range(width):
                total += n[i, j] * prior[0, j]
            variance -= prior[0, i] * total
            for c in range(free):
                out.sensitivity[k, c] += prior[0, i] * rs[i, c]
            out.found[k, i], out.expected[k, i] = r[i] * r[i], n[i, i]
        out.position_m[k], out.velocity_m_s[k], out.pitch_rad[k] = position, velocity, pitch
        out.variance_m2[k] = max(variance, 0.0)
        for i in range(STATES):
            kept = decay[k, i]
            if kept != 1.0:
                r[i] *= kept
                for j in range(STATES):
                    n[i, j] *= kept
                    n[j, i] *= kept
                for c in range(free):
                    rs[i, c] *= kept
