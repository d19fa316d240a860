"""The even time grid on which the linear methods work."""

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.rail.recording import Fixes

_LEAST_FIX_SD_M = 1e-4


def even_grid(start_s: float, end_s: float, step_s: float) -> Floats:
    """It reaches `end_s` or just past it."""
    return start_s + step_s * np.arange(int(np.ceil((end_s - start_s) / step_s)) + 1)


def fixes_on_grid(fixes: Fixes, grid_s: Floats) -> tuple[Floats, Floats]:
    """Position and variance at each point; NaN where there is no fix. Several are averaged."""
    step_s = float(np.median(np.diff(grid_s)))
    fixes = fixes.between(grid_s[0] - max(step_s, 1), grid_s[-1] + max(step_s, 1))
    bins = np.searchsorted((grid_s[1:] + grid_s[:-1]) / 2, fixes.time_s)
    weights = np.maximum(fixes.position_sd_m, _LEAST_FIX_SD_M) ** -2
    total = np.bincount(bins, weights, len(grid_s))
    variance_m2 = 1 / np.where(total > 0, total, np.nan)
    return np.bincount(bins, weights * fixes.position_m, len(grid_s)) * variance_m2, variance_m2


def anywhere_on_rail(span_m: float) -> tuple[float, float]:
    """The mean and standard deviation of a position of which nothing is known."""
    return span_m / 2, span_m / np.sqrt(12)
