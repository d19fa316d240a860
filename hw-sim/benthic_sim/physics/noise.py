"""Slow random drift."""

import math
from random import Random


class Drift:
    """A first-order Gauss-Markov process with zero mean."""

    def __init__(self, random: Random, sd: float, time_constant_s: float) -> None:
        self._random = random
        self._sd = sd
        self._time_constant_s = time_constant_s
        self.value = random.gauss(0, sd)

    def advance(self, elapsed_s: float) -> float:
        kept = math.exp(-elapsed_s / self._time_constant_s)
        self.value = kept * self.value + self._random.gauss(0, self._sd * math.sqrt(1 - kept**2))
        return self.value
