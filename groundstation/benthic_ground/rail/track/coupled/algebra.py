"""The small sums that the kernels share."""

import math

from benthic_ground.common.arrays import Floats
from benthic_ground.common.compiled import hot, inlined
from benthic_ground.rail.track.coupled.lanes import blend, dot
from benthic_ground.rail.track.coupled.states import WAVE_SHIFT, Terms


@inlined
def sum_terms(terms: Terms, k: int, values: Floats) -> float:
    total = 0.0
    for n in range(terms.which.shape[1]):
        total += terms.weight[k, n] * values[terms.which[k, n]]
    return total


@hot
def add(out: Floats, weight: float, row: Floats) -> None:
    blend(out, 1.0, out, weight, row)


@hot
def copy(out: Floats, row: Floats) -> None:
    blend(out, 0.5, row, 0.5, row)


@hot
def apply(matrix: Floats, row: Floats, out: Floats) -> None:
    """out = row matrix. The matrix has only the rows of the states that are in use."""
    blend(out, row[0], matrix[0], row[1], matrix[1])
    for i in range(2, len(matrix)):
        add(out, row[i], matrix[i])


@hot
def quadratic(matrix: Floats, row: Floats, work: Floats) -> float:
    apply(matrix, row, work)
    return dot(work, row)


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
def turn_waves(by: Floats, rows: Floats) -> None:
    """Apply the wave states' transition to each of these rows."""
    w = WAVE_SHIFT
    for n in range(len(rows)):
        a, b, c, d = rows[n, w], rows[n, w + 1], rows[n, w + 2], rows[n, w + 3]
        for i in range(4):
            rows[n, w + i] = by[i, 0] * a + by[i, 1] * b + by[i, 2] * c + by[i, 3] * d


@hot
def turn_square(by: Floats, square: Floats) -> None:
    """Likewise on both sides of a symmetric matrix."""
    turn_waves(by, square)
    for i in range(WAVE_SHIFT, WAVE_SHIFT + 4):
        for j in range(i):
            square[i, j], square[j, i] = (
                square[j, i],
                square[i, j] if j >= WAVE_SHIFT else square[j, i],
            )
    turn_waves(by, square[WAVE_SHIFT:])


@hot
def symmetrise(square: Floats) -> None:
    for i in range(len(square)):
        for j in range(i):
            square[i, j] = square[j, i]
