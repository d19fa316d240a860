"""The current as a sum of smooth random fields, each a few features chosen along the tracks."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from benthic_ground.common.arrays import Floats

_TOLERANCE = 1e-6  # the share of a field's variance that its features may miss
_MOST_FEATURES = 220
_MOST_CANDIDATES = 1500


@dataclass(frozen=True)
class Scales:
    """Over which a field changes. Infinite means that it does not."""

    across_m: float = np.inf
    down_m: float = np.inf
    time_s: float = np.inf

    @property
    def rates(self) -> Floats:
        return np.array([1 / s for s in (self.across_m, self.across_m, self.down_m, self.time_s)])


@dataclass(frozen=True)
class Layer:
    """A squared-exponential field of unit variance. Points are east, north, depth and time."""

    scales: Scales
    anchors: Floats
    whitening: Floats

    def __len__(self) -> int:
        return len(self.anchors)

    def likeness(self, points: Floats) -> Floats:
        """[point, anchor]"""
        own, other = ((p - self.anchors[0]) * self.scales.rates for p in (points, self.anchors))
        exponent = own @ other.T
        exponent -= (own**2).sum(axis=1)[:, None] / 2
        exponent -= (other**2).sum(axis=1) / 2
        return np.asarray(np.exp(exponent, out=exponent))

    def features(self, points: Floats) -> Floats:
        """The mean over the first axis of [part, point, coordinate]."""
        return np.asarray(sum(map(self.likeness, points)) @ self.whitening / len(points))

    def gradient_per_s(self, points: Floats, weights_m_s: Floats) -> Floats:
        """[point, of which component, along which axis]. Weights are [feature, component]."""
        likeness, pulls = self.likeness(points), self.whitening @ weights_m_s
        parts = [
            likeness @ (pulls * self.anchors[:, [axis]]) - likeness @ pulls * points[:, [axis]]
            for axis in range(2)
        ]
        return np.stack(parts, axis=-1) / self.scales.across_m**2


def make_layer(scales: Scales, points: Floats) -> Layer:
    """By a pivoted Cholesky factor: each anchor goes where the others explain least."""
    # The ends in depth are kept, since thinning could lose them.
    order = np.random.default_rng(0).permutation(len(points))[:_MOST_CANDIDATES]
    points = points[np.concatenate([order, [points[:, 2].argmin(), points[:, 2].argmax()]])]
    scaled, rest = points * scales.rates, np.ones(len(points))
    root = np.zeros((_MOST_FEATURES, len(points)))
    chosen: list[int] = []
    while len(chosen) < _MOST_FEATURES and rest.max() > _TOLERANCE:
        n, pivot = len(chosen), int(rest.argmax())
        likeness = np.exp(-((scaled - scaled[pivot]) ** 2).sum(axis=1) / 2)
        root[n] = (likeness - root[:n, pivot] @ root[:n]) / np.sqrt(rest[pivot])
        rest -= root[n] ** 2
        chosen.append(pivot)
    whitening = solve_triangular(root[: len(chosen), chosen], np.eye(len(chosen)))
    return Layer(scales, points[chosen], whitening)
