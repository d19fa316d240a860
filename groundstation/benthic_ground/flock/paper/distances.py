"""Stage 1: the distance table, on the surface plane."""

import numpy as np
from scipy.ndimage import median_filter

from benthic_ground.common.arrays import Floats, robust_sd
from benthic_ground.flock.survey import Survey

_LONGEST_GAP_STEPS = 3.5


def distance_table_m(survey: Survey) -> Floats:
    """[node, float, float], and NaN out of range. The two floats' readings are averaged."""
    ranges, nodes_s, count = survey.ranges, survey.nodes_s, len(survey.names)
    own_m, other_m = (survey.depth_m(ranges.time_s, w) for w in (ranges.which, ranges.other))
    level_m = np.sqrt(np.maximum(ranges.range_m**2 - (own_m - other_m) ** 2, 0))
    pairs = np.minimum(ranges.which, ranges.other) * count + np.maximum(ranges.which, ranges.other)
    table_m = np.full((len(nodes_s), count, count), np.nan)
    for pair in np.unique(pairs):
        time_s, apart_m = ranges.time_s[pairs == pair], level_m[pairs == pair]
        # An echo is always late, so only readings far above their neighbours go.
        excess_m = apart_m - median_filter(apart_m, 5, mode="mirror")
        direct = excess_m < max(5 * robust_sd(np.diff(apart_m)), 1.0)
        times_s, moment = np.unique(time_s[direct], return_inverse=True)
        means_m = np.bincount(moment, apart_m[direct]) / np.bincount(moment)
        after = np.minimum(np.searchsorted(times_s, nodes_s), len(times_s) - 1)
        before = np.maximum(np.searchsorted(times_s, nodes_s, "right") - 1, 0)
        longest_s = _LONGEST_GAP_STEPS * max(
            nodes_s[1] - nodes_s[0], np.median(np.diff(times_s, append=times_s[-1]))
        )
        between_m = np.interp(nodes_s, times_s, means_m, np.nan, np.nan)
        between_m[times_s[after] - times_s[before] > longest_s] = np.nan
        table_m[:, pair // count, pair % count] = table_m[:, pair % count, pair // count] = (
            between_m
        )
    return table_m


def linearity(a_m: Floats, b_m: Floats, c_m: Floats) -> Floats:
    """The longest side over the other two: 0.5 if they are equal, and 1 for a line."""
    longest_m = np.maximum(np.maximum(a_m, b_m), c_m)
    return np.asarray(longest_m / np.maximum(a_m + b_m + c_m - longest_m, 1e-9))
