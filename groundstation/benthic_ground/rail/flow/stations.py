"""The mean of the good samples at each stop of each traversal, as one table."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Booleans, Floats, Integers, robust_sd
from benthic_ground.common.flags import Flag
from benthic_ground.rail.flow.samples import Flow
from benthic_ground.rail.track.traversals import Traversal

_SAME_STATION_M = 0.03


@dataclass(frozen=True)
class Stations:
    """By traversal, then from left to right. Arrays are [station] or [station, cell].

    A cell that is under water but has no good sample is interpolated from the stations beside it.
    """

    traversals: int
    traversal: Integers  # from 0
    time_s: Floats
    position_m: Floats
    position_sd_m: Floats
    level_m: Floats
    level_sd_m: Floats
    cell_size_m: Floats
    height_m: Floats
    good: Booleans  # measured here
    along_m_s: Floats
    across_m_s: Floats
    error_m_s: Floats
    gust_m_s: Floats  # [station], the error that its cells share: waves and eddies

    @property
    def first(self) -> Booleans:
        """Which are the leftmost of their traversal."""
        return np.diff(self.traversal, prepend=-1) > 0

    @property
    def last(self) -> Booleans:
        return np.diff(self.traversal, append=self.traversals) > 0

    @property
    def strip_m(self) -> Floats:
        """The way to the next station; 0 for the last."""
        return np.where(self.last, 0, np.roll(self.position_m, -1) - self.position_m)

    def total(self, values: Floats | Booleans) -> Floats:
        """The sum over each traversal."""
        return np.bincount(self.traversal, values, self.traversals).astype(float)


def find_stations(flow: Flow, traversals: list[Traversal]) -> Stations:
    usable = np.flatnonzero((flow.flag == Flag.GOOD).any(axis=1))
    edges = np.searchsorted(flow.stamps.time_s[usable], [(t.start_s, t.end_s) for t in traversals])
    # A sample at an end serves both the traversals that meet there.
    rows = np.concatenate([usable[first:after] for first, after in edges])
    number = np.repeat(np.arange(len(traversals)), np.diff(edges)[:, 0])
    rows = rows[np.lexsort((flow.stamps.position_m[rows], number))]
    moved = np.diff(flow.stamps.position_m[rows], prepend=-np.inf) > _SAME_STATION_M
    first = np.flatnonzero(moved | (np.diff(number, prepend=-1) > 0))
    samples = np.diff(first, append=len(rows))
    good = flow.flag[rows] == Flag.GOOD
    count = np.add.reduceat(good, first, dtype=float)
    count[count == 0] = np.nan

    def mean(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values[rows], first).T / samples).T)

    def good_mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.where(good, values[rows], 0), first) / count)

    stamps, velocity, error_m_s = flow.stamps, flow.velocity, _errors_m_s(flow)
    position_m, across_m_s = mean(stamps.position_m), good_mean(velocity.across_m_s)
    dry = np.maximum.reduceat(flow.tests["side_lobe"][rows], first) == Flag.BAD
    cells = np.array([good_mean(velocity.along_m_s), across_m_s, good_mean(error_m_s) / count**0.5])
    along_m_s, filled_m_s, mean_error_m_s = _filled(cells, dry, number[first], position_m)
    residual_m_s = velocity.across_m_s[rows] - np.repeat(across_m_s, samples, axis=0)
    gust_m_s = _gust_m_s(residual_m_s, error_m_s[rows], good, np.repeat(samples, samples))
    return Stations(
        len(traversals),
        number[first],
        mean(stamps.time_s),
        position_m,
        mean(stamps.position_sd_m),
        mean(flow.level.level_m),
        mean(flow.level.sd_m),
        mean(flow.profiles.cell_size_m),
        mean(flow.height_m),
        np.isfinite(count),
        along_m_s,
        filled_m_s,
        mean_error_m_s,
        gust_m_s / np.sqrt(samples),
    )


def _errors_m_s(flow: Flow) -> Floats:
    """Where the instrument states none, the roughness of the profiles stands in."""
    stated_m_s = flow.profiles.error_m_s
    if (stated_m_s > 0).all():
        return stated_m_s
    across_m_s = np.where(flow.flag == Flag.GOOD, flow.velocity.across_m_s, np.nan)
    bends_m_s = np.diff(across_m_s, 2, axis=int(across_m_s.shape[1] > 2))
    rough_m_s = robust_sd(bends_m_s[np.isfinite(bends_m_s)]) / np.sqrt(6)
    return np.where(stated_m_s > 0, stated_m_s, max(rough_m_s, 0.001))


def _gust_m_s(residual_m_s: Floats, error_m_s: Floats, good: Booleans, samples: Integers) -> float:
    """How much more the mean over depth scatters at one stop than the instrument's noise says."""
    repeated = samples > 1
    if not repeated.any():
        return 0.0
    cells = good.sum(axis=1)
    scatter = (np.sum(residual_m_s, axis=1, where=good) / cells) ** 2
    noise = np.sum(error_m_s**2, axis=1, where=good) / cells**2
    excess = (scatter * samples / np.maximum(samples - 1, 1) - noise)[repeated]
    return float(np.sqrt(max(0.0, excess.mean())))


def nearest_known(known: Booleans) -> tuple[Integers, Integers]:
    """Down the first axis: the last known index up to each, or -1; and the next, or the length."""
    index = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, index, -1))
    return before, np.minimum.accumulate(np.where(known, index, len(known))[::-1])[::-1]


def _filled(values: Floats, dry: Booleans, traversal: Integers, position_m: Floats) -> Floats:
    """`values` is [quantity, station, cell]. A dry cell stays NaN, and nothing bridges it."""
    left, right = nearest_known(np.isfinite(values[0]) | dry)
    numbers = np.append(traversal, -1)
    station, cell = np.nonzero((numbers[left] == numbers[right]) & (left >= 0) & (left < right))
    left, right = left[station, cell], right[station, cell]
    share = (position_m[station] - position_m[left]) / (position_m[right] - position_m[left])
    values[:, station, cell] = values[:, left, cell] * (1 - share) + values[:, right, cell] * share
    return values
