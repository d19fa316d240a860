"""The small sums that the kernels share."""

import math

from benthic_ground.common.arrays import Floats
from benthic_ground.common.compiled import hot, inlined
from benthic_ground.rail.track.coupled.states import STATES, Terms


@inlined
def sum_terms(terms: Terms, k: int, values: Floats) -> float:
    total = 0.0
    for n in range(terms.which.shape[1]):
        total += terms.weight[k, n] * values[terms.which[k, n]]
    return total


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    # A constant bound would be unrolled into scalar code; this one is vectorised.
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@hot
def clamp_moments(mean: float, sd: float, limit: float) -> tuple[float, float, float, float]:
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
def integrate(f: Floats, step_s: float, out: Floats) -> None:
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
def add_product(row: Floats, matrix: Floats, out: Floats) -> None:
    """out += row matrix, for a row that is mostly zeros."""
    for i in range(STATES):
        weight = row[i]
        if weight != 0.0:
            for c in range(matrix.shape[1]):
                out[c] += weight * matrix[i, c]
