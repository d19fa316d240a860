"""`--method auto`: one robust fit of all ranges, depths and fixes. docs/flock.md describes it."""

from dataclasses import replace

import numpy as np

from benthic_ground.arrays import Floats
from benthic_ground.flock.field import Layer, Scales, make_layer
from benthic_ground.flock.linear import Linear, Reduced, Solved
from benthic_ground.flock.readings import OUTLIER_SD, Noise, Readings
from benthic_ground.flock.start import first_tracks_m
from benthic_ground.flock.survey import Estimate, Profile, Survey, profile_depths_m
from benthic_shared.progress import Advance, progress_bar

_GAUSS_SHARES = (0.5 - 3**-0.5 / 2, 0.5 + 3**-0.5 / 2)
# The least noise that ranges are given at first, and how far a float may wander in a root second.
_EASING = (
    (1000, 0.1),
    (30, 0.1),
    (10, 0.1),
    (10, 0.1),
    (3, 0.1),
    (3, 0.1),
    (1, 0.05),
    (1, 0.05),
    (0.3, 0.03),
)
_LEAST_WANDER_M = 3e-4
# The profile at three scales, as shares of the depth; then the tide, and the eddies.
_PROFILE_SHARES = (1.0, 0.13, 0.04)
_USUAL_M_S = np.array([0.1, 0.03, 0.003, 0.003, 0.01])
_SETTLED_M = 0.03
_MOST_STEPS = 8
_SEARCH_FACTORS = (2.0, 1.4)
_MOST_SEARCH_MOVES = 4
_WORTHWHILE, _CLEARLY = 2.0, 8.0  # in twice the log of the evidence
_TIDE = 3


class _Fit:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.readings = survey, Readings(survey)
        self.place_m, self.noise = first_tracks_m(survey), Noise()
        self.step_s = float(survey.nodes_s[1] - survey.nodes_s[0])
        self._depths_m = [survey.node_depth_m(share)[:-1] for share in _GAUSS_SHARES]
        self._gradient_per_s: Floats = np.zeros((self._depths_m[0].size, 2, 2))
        self.deepest_m = max(float(np.ptp(survey.depths.depth_m)), 10.0)
        self.duration_s = float(np.ptp(survey.nodes_s))
        self.layers = [self.layer(Scales(down_m=s * self.deepest_m)) for s in _PROFILE_SHARES]
        self.strengths_m_s = _USUAL_M_S[: len(self.layers)]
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
        usual_m_s = _USUAL_M_S[: len(layers)]
        return reduced, *reduced.learn(
            list(map(len, layers)), self.strengths_m_s, usual_m_s, rounds
        )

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


def _search(fit: _Fit, factor: float) -> None:
    """The wander and the eddies' scales that the data bear out best, one at a time."""
    linear = fit.linear(fit.wander_m)
    _, fit.strengths_m_s, best = fit.weigh(linear, fit.layers, 2)
    for name in ("wander_m", "across_m", "down_m", "time_s"):
        for change in (1 / factor, factor):
            before = best
            for _ in range(_MOST_SEARCH_MOVES):
                wander_m, layers, tried = fit.wander_m, fit.layers, linear
                if name == "wander_m":
                    wander_m = max(wander_m * change, _LEAST_WANDER_M)
                    tried = fit.linear(wander_m)
                else:
                    scales = layers[-1].scales
                    value = getattr(scales, name) * change ** (2 if name == "time_s" else 1)
                    layers = [*layers[:-1], fit.layer(replace(scales, **{name: value}))]
                _, strengths_m_s, solved = fit.weigh(tried, layers, 2)
                if solved.misfit > best.misfit - _WORTHWHILE:
                    break
                best, linear = solved, tried
                fit.wander_m, fit.layers, fit.strengths_m_s = wander_m, layers, strengths_m_s
            if best is not before:
                break


def _prefer_steady(fit: _Fit) -> None:
    """A tide moves all the floats alike, so allowing for one costs much. It must earn its place."""
    linear, eddies = fit.linear(fit.wander_m), fit.layers[-1]
    changing = fit.weigh(linear, fit.layers, 4)[2]
    before = fit.strengths_m_s
    layers = [*fit.layers[:-1], fit.layer(replace(eddies.scales, time_s=np.inf))]
    fit.strengths_m_s = before * (np.arange(len(before)) != _TIDE)
    steady = fit.weigh(linear, layers, 4)[2]
    if steady.misfit < changing.misfit + _CLEARLY:
        fit.layers = layers
    else:
        fit.strengths_m_s = before


def _fitted(survey: Survey, advance: Advance) -> tuple[_Fit, bool]:
    fit = _Fit(survey)
    for floor_m, fit.wander_m in _EASING:
        fit.step(floor_m, 0)
    advance(1)
    tide = Scales(down_m=fit.deepest_m, time_s=fit.duration_s)
    width_m = max(float(np.ptp(fit.place_m, axis=1).mean()), 30.0)
    eddies = Scales(3 * width_m, fit.deepest_m / 2, 4 * fit.duration_s)
    fit.layers += [fit.layer(tide), fit.layer(eddies)]
    fit.strengths_m_s = _USUAL_M_S
    for floor_m, fit.wander_m in ((0.1, 0.01), (0.0, 0.003)):
        fit.step(floor_m, 2)
    advance(1)
    for factor in _SEARCH_FACTORS:
        _search(fit, factor)
        fit.step(0.0, 3)
        advance(1)
    _prefer_steady(fit)
    return fit, fit.settle()


def _profile(fit: _Fit) -> Profile:
    """At each depth, the mean over the places and times at which floats passed through it."""
    points, depths_m, rows = fit.points().mean(axis=0), profile_depths_m(fit.survey), []
    node_m = fit.survey.node_depth_m()
    for depth_m in depths_m:
        # Noise would make a float on the surface pass through 0 again and again.
        passed = np.diff(node_m > max(depth_m, 0.5), axis=0).ravel()
        nearest = np.argsort(np.abs(points[:, 2] - depth_m))[:1]
        there = points[passed] if passed.any() else points[nearest]
        there = there[:: 1 + len(there) // 100] * [1, 1, 0, 1] + [0, 0, depth_m, 0]
        rows.append(
            np.concatenate([layer.features(there[None]).mean(axis=0) for layer in fit.layers])
        )
    solved = fit.solved
    both = np.kron(np.eye(2), rows) * solved.scale_m_s
    sd_m_s = np.linalg.norm(both @ solved.root.T, axis=1)
    return Profile(depths_m, (both @ solved.weights).reshape(2, -1).T, sd_m_s.reshape(2, -1).T)


def estimate_batch(survey: Survey) -> Estimate:
    with progress_bar("Fitting", 3 + len(_SEARCH_FACTORS)) as advance:
        fit, settled = _fitted(survey, advance)
    scores = fit.readings.misses(fit.place_m).range_m / fit.noise.range_sd_m(survey.ranges.range_m)
    scales = fit.layers[-1].scales
    learnt = {
        "range_sd_m": fit.noise.range_m,
        "range_sd_share": fit.noise.range_share,
        "fix_sd_m": fit.noise.fix_m,
        "refused_share": np.sum(np.abs(scores) > OUTLIER_SD) / max(len(scores), 1),
        "wander_m": fit.wander_m,
        "tide_m_s": fit.strengths_m_s[-2],
        "eddy_m_s": fit.strengths_m_s[-1],
        "eddy_width_m": scales.across_m,
        "eddy_height_m": scales.down_m,
        "eddy_life_s": scales.time_s,
    }
    warnings = () if settled else ("The fit did not settle, so its band may be too narrow.",)
    return Estimate("auto", fit.place_m, fit.sd_m(), _profile(fit), learnt, warnings)
