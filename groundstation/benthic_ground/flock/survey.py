"""A flock's records in memory, and what either method makes of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import Akima1DInterpolator, CubicSpline
from scipy.ndimage import median_filter

from benthic_ground.common.arrays import Floats, Integers, Series
from benthic_ground.common.geodesy import Origin

_SHORTEST_STEP_S = 30.0
_SPIKE_M = 1.0
_FEWEST_NODES, _MOST_NODES = 40, 600


@dataclass(frozen=True)
class Depths(Series):
    which: Integers  # an index into the survey's names
    depth_m: Floats


@dataclass(frozen=True)
class Ranges(Series):
    which: Integers
    other: Integers
    range_m: Floats


@dataclass(frozen=True)
class Fixes(Series):
    which: Integers
    place_m: Floats  # [fix, east or north]


@dataclass(frozen=True)
class Survey:
    names: tuple[str, ...]
    depths: Depths
    ranges: Ranges
    fixes: Fixes
    samples: dict[str, NDArray[Any]]  # the further columns of depths.csv
    origin: Origin | None = None
    is_utc: bool = False
    warnings: tuple[str, ...] = ()

    @cached_property
    def nodes_s(self) -> Floats:
        """The even times at which tracks are worked out."""
        start_s, end_s = self.depths.time_s[[0, -1]]
        steps = np.clip((end_s - start_s) / _SHORTEST_STEP_S, _FEWEST_NODES, _MOST_NODES)
        return np.linspace(start_s, end_s, round(steps) + 1)

    @cached_property
    def _depths_of(self) -> list[Depths]:
        """Each float's own, without spikes."""
        records = []
        for number in range(len(self.names)):
            own = self.depths.take(self.depths.which == number)
            own = own.take(np.unique(own.time_s, return_index=True)[1])
            step_m = median_filter(np.abs(np.diff(own.depth_m, append=own.depth_m[-1])), 9)
            off_m = np.abs(own.depth_m - median_filter(own.depth_m, 5, mode="nearest"))
            records.append(own.take(off_m < _SPIKE_M + 3 * step_m))
        return records

    def depth_m(self, time_s: Floats, which: Integers) -> Floats:
        """Beyond a float's record, its first and last depths hold."""
        time_s, which = np.broadcast_arrays(time_s, which)
        depth_m = np.empty(time_s.shape)
        for number in np.unique(which):
            own = self._depths_of[number]
            wanted_s = np.clip(time_s[which == number], own.time_s[0], own.time_s[-1])
            depth_m[which == number] = (
                Akima1DInterpolator(own.time_s, own.depth_m)(wanted_s)
                if len(own) > 2
                else np.interp(wanted_s, own.time_s, own.depth_m)
            )
        return depth_m

    def node_depth_m(self, share: float = 0.0) -> Floats:
        """[node, float], this share of a step after each node."""
        time_s = self.nodes_s + share * (self.nodes_s[1] - self.nodes_s[0])
        return self.depth_m(time_s[:, None], np.arange(len(self.names)))

    def straight_lines_m(self) -> Floats:
        """[node, float, east or north]: between each float's fixes; NaN if it has none."""
        lines_m = np.full((len(self.nodes_s), len(self.names), 2), np.nan)
        for number in np.unique(self.fixes.which):
            own = self.fixes.take(self.fixes.which == number)
            for axis in range(2):
                lines_m[:, number, axis] = np.interp(self.nodes_s, own.time_s, own.place_m[:, axis])
        return lines_m

    def along_tracks(self, values: Floats, time_s: Floats, which: Integers) -> Floats:
        """Values by [node, float, axis], at these times of these floats."""
        node = np.clip(np.searchsorted(self.nodes_s, time_s, "right") - 1, 0, len(self.nodes_s) - 2)
        since_s = (time_s - self.nodes_s[node])[:, None]
        a, b, c, d = CubicSpline(self.nodes_s, values).c[:, node, which]
        return np.asarray(((a * since_s + b) * since_s + c) * since_s + d)


@dataclass(frozen=True)
class Profile:
    depth_m: Floats
    velocity_m_s: Floats  # [depth, east or north]
    sd_m_s: Floats


@dataclass(frozen=True)
class Estimate:
    method: str
    place_m: Floats  # [node, float, east or north]
    sd_m: Floats
    profile: Profile
    learnt: dict[str, float]  # figures for the summary
    warnings: tuple[str, ...] = ()


def profile_depths_m(survey: Survey) -> Floats:
    """Whole metres, or a coarser round step, over the depths that were visited."""
    top_m, bottom_m = max(0.0, survey.depths.depth_m.min()), max(0.0, survey.depths.depth_m.max())
    step_m = next((s for s in (1, 2, 5, 10, 20) if bottom_m - top_m < 250 * s), 50)
    return step_m * np.arange(np.floor(top_m / step_m), np.floor(bottom_m / step_m) + 1)


def listed(names: list[str]) -> str:
    more = " and more" if len(names) > 10 else ""
    return f"float{'s' * (len(names) > 1)} {', '.join(names[:10])}{more}"
