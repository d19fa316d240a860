"""The unscented transform, with alpha 1, beta 2 and kappa 0, which makes no weight negative.

Deviations are stored times the root of their weight, so a covariance is a plain product.
"""

import math

import numpy as np

from benthic_shared import mechanics
from benthic_shared.auv.compiled import Array, compiled

wrapped = compiled(mechanics.wrapped)


@compiled
def cholesky(matrix: Array) -> Array:
    """A pivot that rounding has spoilt is taken as all but zero."""
    size = len(matrix)
    root = np.zeros((size, size))
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for n in range(column):
                rest -= root[row, n] * root[column, n]
            if column < row:
                root[row, column] = rest / root[column, column]
            else:
                root[row, row] = math.sqrt(max(rest, 1e-13 * abs(matrix[row, row]), 1e-30))
    return root


@compiled
def whiten(root: Array, rows: Array) -> None:
    """Solves root x = row for each row, in place."""
    for row in range(len(rows)):
        for column in range(len(root)):
            rest = rows[row, column]
            for n in range(column):
                rest -= root[column, n] * rows[row, n]
            rows[row, column] = rest / root[column, column]


@compiled
def product(left: Array, right: Array) -> Array:
    """The transpose of `left`, times `right`."""
    result: Array = np.dot(left.T, right)
    return result


@compiled
def scatter(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The sigma points, and their deviations."""
    size, root = len(mean), cholesky(covariance)
    points, deviations = np.empty((2 * size + 1, size)), np.zeros((2 * size + 1, size))
    for state in range(size):
        points[0, state] = mean[state]
        for n in range(size):
            for row, step in ((1 + n, root[state, n]), (1 + size + n, -root[state, n])):
                points[row, state] = mean[state] + math.sqrt(size) * step
                deviations[row, state] = step / math.sqrt(2)
    return points, deviations


@compiled
def gather(points: Array, first_angle: int, after_angles: int) -> tuple[Array, Array]:
    """Their mean and deviations. Angles are averaged the short way round."""
    count, size = points.shape
    mean, deviations = np.empty(size), np.empty((count, size))
    for state in range(size):
        is_angle, total = first_angle <= state < after_angles, 0.0
        for row in range(count):
            offset = points[row, state] - points[0, state]
            deviations[row, state] = wrapped(offset) if is_angle else offset
            total += deviations[row, state] / (count - 1)
        mean[state] = wrapped(points[0, state] + total) if is_angle else points[0, state] + total
        for row in range(count):
            weight = 1 / (count - 1) if row else 2.0
            deviations[row, state] = (deviations[row, state] - total) * math.sqrt(weight)
    return mean, deviations


@compiled
def correct(
    mean: Array, covariance: Array, cross: Array, total: Array, miss: Array, gate: float
) -> tuple[float, float]:
    """Returns the squared miss in deviations, and the log of its covariance's determinant.

    `cross` is [state, measurement], and is used up. A miss beyond the gate changes nothing.
    """
    root, score = cholesky(total), miss.copy().reshape(1, -1)
    whiten(root, score)
    surprise = breadth = 0.0
    for n in range(len(miss)):
        surprise += score[0, n] ** 2
        breadth += 2 * math.log(root[n, n])
    if surprise <= gate:
        whiten(root, cross)
        for row in range(len(mean)):
            for n in range(len(miss)):
                mean[row] += cross[row, n] * score[0, n]
                for column in range(len(mean)):
                    covariance[row, column] -= cross[row, n] * cross[column, n]
    return surprise, breadth


@compiled
def correct_by_points(
    mean: Array,
    covariance: Array,
    deviations: Array,
    foreseen: Array,
    measured: Array,
    variance: float,
    common: float,
    gate: float,
) -> tuple[float, float]:
    """`foreseen` is what each point would have measured. `common` is variance shared by all."""
    miss, spread = gather(foreseen, 0, 0)
    total = product(spread, spread)
    for n in range(len(miss)):
        miss[n] = measured[n] - miss[n]
        total[n, n] += variance
        for other in range(len(miss)):
            total[n, other] += common
    return correct(mean, covariance, product(deviations, spread), total, miss, gate)
