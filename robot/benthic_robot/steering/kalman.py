"""The algebra of a Kalman filter on plain lists, arranged to pass over the matrix seldom."""

import math
from collections.abc import Sequence
from operator import mul

Vector = list[float]
Terms = Sequence[tuple[int, float]]  # a weighted sum of states

_BATCH = 3


class Belief:
    def __init__(self, mean: Vector, sd: Vector) -> None:
        self.mean = list(mean)
        self._lines = [[s * s * (i == j) for j in range(len(sd))] for i, s in enumerate(sd)]
        self._learnt: list[Vector] = []  # their squares have yet to be taken from the lines

    @property
    def covariance(self) -> list[Vector]:
        if self._learnt:
            a, b, c = self._learnt + [[0.0] * len(self.mean)] * (_BATCH - len(self._learnt))
            self._learnt = []
            self._lines = [
                [old - p * x - q * y - r * z for old, x, y, z in zip(line, a, b, c, strict=False)]
                for line, p, q, r in zip(self._lines, a, b, c, strict=False)
            ]
        return self._lines

    def sd(self, index: int) -> float:
        variance = self._lines[index][index] - sum(part[index] ** 2 for part in self._learnt)
        return math.sqrt(max(variance, 0.0))

    def expected(self, terms: Terms) -> float:
        return sum(weight * self.mean[index] for index, weight in terms)

    def observe(self, terms: Terms, value: float, variance: float, gate: float = math.inf) -> float:
        """Returns the squared miss in deviations. One beyond the gate changes nothing."""
        lines = self.covariance if len(self._learnt) == _BATCH else self._lines
        parts = [(lines[index], weight) for index, weight in terms]
        parts += [(part, -sum(w * part[index] for index, w in terms)) for part in self._learnt]
        spread = _combine(parts)
        sd = math.sqrt(max(sum(w * spread[index] for index, w in terms), 0.0) + variance)
        miss_sd = (value - self.expected(terms)) / sd
        if miss_sd * miss_sd <= gate:
            self._learnt.append([value / sd for value in spread])
            self.mean = _combine([(self.mean, 1.0), (spread, miss_sd / sd)])
        return miss_sd * miss_sd

    def assign(self, index: int, terms: Terms) -> None:
        """Replace one state by a weighted sum of a few."""
        lines = self.covariance
        spread = _combine([(lines[other], weight) for other, weight in terms])
        variance = sum(weight * spread[other] for other, weight in terms)
        self._put(index, self.expected(terms), spread, variance)

    def derive(self, index: int, value: float, derivatives: Vector) -> None:
        """Replace one state by a function of all the others."""
        spread = [sum(map(mul, line, derivatives)) for line in self.covariance]
        self._put(index, value, spread, sum(map(mul, spread, derivatives)))

    def fade(self, index: int, kept: float, variance: float) -> None:
        """Keep a share of one state, and add fresh noise to it."""
        if kept != 1:
            self.assign(index, [(index, kept)])
        self._lines[index][index] += variance

    def reset(self, index: int, value: float, sd: float) -> None:
        self._put(index, value, [0.0] * len(self.mean), sd * sd)

    def _put(self, index: int, value: float, spread: Vector, variance: float) -> None:
        lines = self.covariance
        self.mean[index], spread[index], lines[index] = value, variance, spread
        for line, shared in zip(lines, spread, strict=False):
            line[index] = shared


def _combine(parts: list[tuple[Vector, float]]) -> Vector:
    """A weighted sum of vectors."""
    (a, p), (b, q), (c, r) = (parts + [(parts[0][0], 0.0)] * 2)[:3]
    total = [p * x + q * y + r * z for x, y, z in zip(a, b, c, strict=False)]
    return _combine([(total, 1.0), *parts[3:]]) if len(parts) > 3 else total
