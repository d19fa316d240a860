"""The state of the batch fit, and one step of it."""

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.flock.field import Layer, Scales, make_layer
from benthic_ground.flock.linear import Linear, Reduced, Solved, Strengths
from benthic_ground.flock.readings import Noise, Readings
from benthic_ground.flock.start import first_tracks_m
from benthic_ground.flock.survey import Survey

_GAUSS_SHARES = (0.5 - 3**-0.5 / 2, 0.5 + 3**-0.5 / 2)
# The layers are the profile at three scales, as shares of the depth; the tide; and the eddies.
_PROFILE_SHARES = (1.0, 0.13, 0.04)
TIDE = len(_PROFILE_SHARES)
USUAL_M_S = np.array([0.1, 0.03, 0.003, 0.003, 0.01])
_SETTLED_M = 0.03
_MOST_STEPS = 8


class Fit:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.readings = survey, Readings(survey)
        self.place_m, self.noise = first_tracks_m(survey), Noise()
        self.step_s = float(survey.nodes_s[1] - survey.nodes_s[0])
        self._depths_m = [survey.node_depth_m(share)[:-1] for share in _GAUSS_SHARES]
        self._gradient_per_s: Floats = np.zeros((self._depths_m[0].size, 2, 2))
        self.deepest_m = max(float(np.ptp(survey.depths.depth_m)), 10.0)
        self.duration_s = float(np.ptp(survey.nodes_s))
        self.layers = [self.layer(Scales(down_m=s * self.deepest_m)) for s in _PROFILE_SHARES]
        self.strengths_m_s = USUAL_M_S[: len(self.layers)]
        self.least_m_s: Floats = np.zeros(len(USUAL_M_S))
        self.wander_m = 0.0

    def points(self) -> Floats:
        """[Gauss point, step and float, coordinate]"""
        parts = []
        for share, depth_m in zip(_GAUSS_SHARES, self._depths_m, strict=True):
            place_m = self.place_m[:-1] + share * np.diff(self.place_m, axis=0)
            time_s = (np.arange(len(depth_m))[:, None] + share) * self.step_s + 0 * depth_m
            parts.append(np.dstack([place_m, depth_m, time_s]).reshape(-1, 4))
        return np.array(parts)

    def layer(self, scales: Scales) -> Layer:
        return make_layer(scales, self.points().reshape(-1, 4))

    def linear(self, wander_m: float, floor_m: float = 0.0) -> Linear:
        rows, scores = self.readings.weighted(
            self.readings.misses(self.place_m), self.noise, floor_m
        )
        per_step_m = wander_m * np.sqrt(self.step_s)
        return Linear(rows, scores, self.place_m, self._gradient_per_s, self.step_s, per_step_m)

    def weigh(
        self, linear: Linear, layers: list[Layer], rounds: int
    ) -> tuple[Reduced, Floats, Solved]:
        points = self.points()
        reduced = linear.reduce(np.hstack([layer.features(points) for layer in layers]))
        prior = Strengths(USUAL_M_S[: len(layers)], self.least_m_s[: len(layers)])
        return reduced, *reduced.learn(list(map(len, layers)), self.strengths_m_s, prior, rounds)

    def step(self, floor_m: float, rounds: int) -> float:
        """One of Gauss and Newton's. Returns how far the tracks moved."""
        self._linear = self.linear(self.wander_m, floor_m)
        self._reduced, self.strengths_m_s, self.solved = self.weigh(
            self._linear, self.layers, rounds
        )
        shift_m = self._linear.shift_m(self._reduced, self.solved)
        self.place_m = self.place_m + shift_m
        last = self.layers[-1]
        weights_m_s = (self.solved.weights * self.solved.scale_m_s).reshape(2, -1).T[-len(last) :]
        self._gradient_per_s = last.gradient_per_s(self.points().mean(axis=0), weights_m_s)
        if floor_m < 1:
            self.noise = self.readings.noise(self.readings.misses(self.place_m))
        return float(np.abs(shift_m).mean())

    def settle(self) -> bool:
        return any(self.step(0.0, 3) < _SETTLED_M for _ in range(_MOST_STEPS))

    def sd_m(self) -> Floats:
        return self._linear.sd_m(self._reduced, self.solved)
