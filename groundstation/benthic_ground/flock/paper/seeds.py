"""Stage 2: the reference, direction and angle floats."""

from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.flock.paper.distances import linearity

# So that the seeds are not changed too often.
_KEEP_WITHIN = 1.5
_FLATTEST = 0.97


class Seeds(NamedTuple):
    reference: int
    direction: int
    angle: int


def maybe_seeds(
    table_m: Floats, depth_m: Floats, sinking: bool, before: Seeds | None
) -> Seeds | None:
    """The reference leads. The other two are in range, close, and well clear of a line."""
    ranked = np.argsort(-depth_m if sinking else depth_m, kind="stable")
    for reference in ranked[:-2].tolist():
        first_m, second_m = table_m[reference][:, None], table_m[reference][None]
        shape = linearity(first_m, second_m, table_m)
        # An error in either follower reaches the reference by this lever.
        cost = (first_m + second_m) ** 2 / np.maximum(table_m, 1e-3) * shape
        # And two that are level with each other share their errors, which then turn nothing.
        behind_m = np.abs(depth_m - depth_m[reference])
        cost *= 1 + 5 * np.abs(behind_m[:, None] - behind_m) / (behind_m[:, None] + behind_m + 1e-3)
        # But they must be well behind, where the current is already known.
        cost *= 1 + (np.ptp(depth_m) / (np.minimum(behind_m[:, None], behind_m) + 1e-3)) ** 2
        cost = np.where(shape < _FLATTEST, cost, np.inf)
        if np.isfinite(cost).any():
            kept = (
                before
                and before.reference == reference
                and cost[before[1:]] < _KEEP_WITHIN * cost.min()
            )
            return before if kept else Seeds(reference, *divmod(int(cost.argmin()), len(cost)))
    return None
