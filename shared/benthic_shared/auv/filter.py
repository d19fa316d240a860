"""The multirate unscented filter: events in order of time, each at its own moment."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benthic_shared.auv import aids
from benthic_shared.auv import state as s
from benthic_shared.auv.compiled import Array, compiled
from benthic_shared.auv.inertial import attitude_of, copy_into, predict
from benthic_shared.auv.remus import advance_water_velocity, steady_speed_m_s
from benthic_shared.auv.unscented import product, wrapped

_SAME_MOMENT_S = 1e-4
_AIDING_PERIOD_S = 0.999
_CONTROLS_STALE_S = 2.0
_MODEL_SETTLING_S = 15.0
_MOST_REFUSALS = 8
# For attitude, depth, DVL and pings: the first state that it measures, how many, and the least miss
# that is refused. A smaller one is more often a lag or a lever arm that nobody told the filter of.
_MEASURED = ((3.0, 3.0, 0.1), (2.0, 1.0, 0.5), (6.0, 3.0, 0.3), (0.0, 2.0, 0.0))


class Trace(NamedTuple):
    """A row for each event."""

    mean: Array  # after it
    variance: Array
    scores: Array  # its squared miss in deviations, the log of their square, and 1 if refused
    # Only for a smoother: the mean that was predicted for it, and [before, cross, predicted].
    predicted: Array
    covariances: Array


@dataclass(frozen=True)
class Belief:
    """Its arrays change as the filter runs."""

    mean: Array
    covariance: Array
    memory: Array

    def copy(self) -> "Belief":
        return Belief(self.mean.copy(), self.covariance.copy(), self.memory.copy())


def run(
    belief: Belief, imu: Array, events: Array, setup: s.Setup, smoothing: bool = False
) -> Trace:
    count, size = len(events), len(belief.mean)
    kept = count * smoothing
    trace = Trace(
        np.empty((count, size)),
        np.empty((count, size)),
        np.zeros((count, 3)),
        np.full((kept, size), np.nan),
        np.empty((kept, 3, size, size)),
    )
    _run(belief.mean, belief.covariance, belief.memory, imu, events, setup, trace)
    return trace


@compiled
def _run(
    mean: Array,
    covariance: Array,
    memory: Array,
    imu: Array,
    events: Array,
    setup: s.Setup,
    trace: Trace,
) -> None:
    smoothing = len(trace.predicted) > 0
    for n, event in enumerate(events):
        step_s = event[0] - memory[s.TIME]
        if step_s > _SAME_MOMENT_S:
            if smoothing:
                copy_into(trace.covariances[n, 0], covariance)
            before, after = predict(mean, covariance, memory, imu, event[0], setup)
            if smoothing:
                copy_into(trace.predicted[n], mean)
                copy_into(trace.covariances[n, 1], product(before, after))
                copy_into(trace.covariances[n, 2], covariance)
            _follow_model(mean, covariance, memory, step_s, setup)
        kind, values = int(event[1]), event[2:]
        if kind == s.CONTROLS:
            if not event[0] - memory[s.CONTROLLED_AT] < _CONTROLS_STALE_S:
                memory[s.WATER_VELOCITY] = steady_speed_m_s(values[2])
                memory[s.AIDED_AT] = event[0] + _MODEL_SETTLING_S
            memory[s.CONTROLLED_AT] = event[0]
            copy_into(memory[s.HELD_CONTROLS :], values[:3])
        elif kind != s.TICK:
            scores = _take(mean, covariance, memory, kind, values, setup)
            trace.scores[n, 0], trace.scores[n, 1], trace.scores[n, 2] = scores
        for state in range(len(mean)):
            if s.ATTITUDE <= state < s.ATTITUDE + 3:
                mean[state] = wrapped(mean[state])
            trace.mean[n, state], trace.variance[n, state] = mean[state], covariance[state, state]


@compiled
def _follow_model(
    mean: Array, covariance: Array, memory: Array, step_s: float, setup: s.Setup
) -> None:
    """The model aids even while the DVL works: that is how the current is learnt."""
    if len(mean) < s.ALL_STATES or not memory[s.TIME] - memory[s.CONTROLLED_AT] < _CONTROLS_STALE_S:
        return
    water_m_s, rates_rad_s = memory[s.WATER_VELOCITY : s.WATER_VELOCITY + 3], memory[s.RATES :]
    controls = memory[s.HELD_CONTROLS :]
    advance_water_velocity(water_m_s, rates_rad_s, attitude_of(mean)[2], controls, step_s)
    if memory[s.TIME] - memory[s.AIDED_AT] >= _AIDING_PERIOD_S:
        memory[s.AIDED_AT] = memory[s.TIME]
        steady_m_s = steady_speed_m_s(controls[2])
        aids.water(mean, covariance, water_m_s, steady_m_s, setup.noise_sd[s.WATER_FIX])


@compiled
def _take(
    mean: Array, covariance: Array, memory: Array, kind: int, values: Array, setup: s.Setup
) -> tuple[float, float, float]:
    first, count, gross = _MEASURED[kind - s.ATTITUDE_FIX]
    first, count, variance = int(first), int(count), setup.noise_sd[kind] ** 2
    gate = max(aids.GATE, gross**2 / (variance + covariance[first, first]))
    if kind == s.ATTITUDE_FIX:
        surprise, breadth = aids.attitude(mean, covariance, values, setup.noise_sd[kind], gate)
    elif kind == s.DEPTH_FIX:
        surprise, breadth = aids.depth(mean, covariance, values[0], setup, gate)
    elif kind == s.DVL_FIX:
        surprise, breadth = aids.dvl(mean, covariance, values, memory[s.RATES :], setup, gate)
    else:
        surprise, breadth = aids.ping(mean, covariance, values, setup)
    refused = surprise > gate
    memory[s.REFUSALS + kind] = (memory[s.REFUSALS + kind] + 1) * refused
    stubborn = memory[s.REFUSALS + kind] >= _MOST_REFUSALS * (4 if kind == s.PING else 1)
    if stubborn or aids.GATE < surprise <= gate:
        # The filter is more likely wrong than the sensor. Widen it until they agree again.
        for state in range(first, first + count):
            known = covariance[state, state]
            room = max(0.3 - known, 0.0) if kind == s.ATTITUDE_FIX else math.inf
            memory[s.DOUBT + state] = min(
                9 * known if refused else surprise * variance / count, room
            )
    return surprise, breadth, 1.0 * refused
