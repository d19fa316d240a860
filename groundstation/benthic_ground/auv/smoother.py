"""The on-board filter, then Rauch, Tung and Striebel's backward pass.

Only checkpoints are kept from the first pass, and each stretch is filtered again on the way back.
So the covariances take no more memory for a long dive than for a short one.
"""

from dataclasses import dataclass

import numpy as np

from benthic_ground.auv.track import Pass, Solution
from benthic_ground.common.arrays import Floats
from benthic_ground.common.compiled import kernel
from benthic_shared.auv import state as s
from benthic_shared.auv.filter import Belief, run
from benthic_shared.auv.inertial import copy_into
from benthic_shared.auv.unscented import cholesky, product, whiten, wrapped
from benthic_shared.progress import progress_bar

_STRETCH_EVENTS = 4000


@dataclass(frozen=True)
class Smoothed(Solution):
    kinds: Floats  # of each event
    refused: Floats  # 1 for each event that was


def solve(belief: Belief, imu: Floats, events: Floats, setup: s.Setup) -> Smoothed:
    stretches = np.array_split(events, 1 + len(events) // _STRETCH_EVENTS)
    checkpoints, forward, backward, refused = [], [], [], []
    with progress_bar("Navigating", 3 * len(stretches)) as advance:
        for stretch in stretches:
            checkpoints.append(belief.copy())
            trace = run(belief, imu, stretch, setup)
            forward.append(np.column_stack([trace.mean, trace.variance[:, :3]]))
            refused.append(trace.scores[:, 2])
            advance(1)
        for stretch, checkpoint in zip(stretches[::-1], checkpoints[::-1], strict=True):
            first = checkpoint.mean.copy()
            trace = run(checkpoint, imu, stretch, setup, smoothing=True)
            earlier = np.concatenate([first[None], trace.mean[:-1]])
            backward.append(_go_back(belief.mean, belief.covariance, earlier, *trace[3:]))
            advance(2)
    kept = np.diff(events[:, 0], append=np.inf) > 0.001
    filtered, smoothed = (np.concatenate(parts)[kept] for parts in (forward, backward[::-1]))
    passes = (
        Pass(rows[:, :-3], np.sqrt(np.maximum(rows[:, -3:], 0))) for rows in (filtered, smoothed)
    )
    return Smoothed(
        events[kept, 0], next(passes), next(passes), events[:, 1], np.concatenate(refused)
    )


@kernel
def _go_back(
    mean: Floats, covariance: Floats, earlier: Floats, predicted: Floats, covariances: Floats
) -> Floats:
    """Takes the smoothed belief from the end of a stretch to its start, in place."""
    count, size = earlier.shape
    rows = np.empty((count, size + 3))
    for n in range(count - 1, -1, -1):
        copy_into(rows[n], mean)
        for axis in range(3):
            rows[n, size + axis] = covariance[axis, axis]
        if np.isnan(predicted[n, 0]):
            continue
        # With L the predicted covariance's root, the gain is (cross L^-T) L^-1.
        root, half, change = cholesky(covariances[n, 2]), covariances[n, 1], np.empty((1, size))
        for state in range(size):
            offset = mean[state] - predicted[n, state]
            change[0, state] = wrapped(offset) if s.ATTITUDE <= state < s.ATTITUDE + 3 else offset
        whiten(root, half)
        whiten(root, change)
        whiten(root, covariance)
        inner = covariance.T.copy()
        whiten(root, inner)
        for state in range(size):
            inner[state, state] -= 1
        gain = half.T.copy()
        learnt = product(gain, product(inner, gain))
        for row in range(size):
            mean[row] = earlier[n, row]
            for column in range(size):
                mean[row] += half[row, column] * change[0, column]
                both = (learnt[row, column] + learnt[column, row]) / 2
                covariance[row, column] = covariances[n, 0, row, column] + both
    return rows
