"""Runs an estimator on a simulated recording, and compares it with the truth."""

from dataclasses import replace

import numpy as np

from benthic_ground.rail.track.estimate import maybe_score
from benthic_ground.rail.track.locate import locate


def scored(recording, time_s, true_m, method="auto"):
    located = locate(recording, method)
    return located, maybe_score(located.track, time_s, true_m)


def without(recording, start_s, end_s, *streams):
    """A recording with a gap in some of its streams."""
    cut = {}
    for name in streams:
        series = getattr(recording, name)
        cut[name] = series.take((series.time_s < start_s) | (series.time_s > end_s))
    return replace(recording, **cut)


def with_field(recording, start_s, end_s, field):
    magnetometer = recording.magnetometer
    changed = (magnetometer.time_s >= start_s) & (magnetometer.time_s <= end_s)
    field = np.where(changed, field, magnetometer.field)
    return replace(recording, magnetometer=replace(magnetometer, field=field))


def without_pass(recording, visits, n):
    return with_field(recording, visits.time_s[n] - 1, visits.end_s[n] + 1, visits.background[n])


def with_false_pass(recording, visits, n):
    """A marker's signal, at the height of the push that is nearest to halfway to the next visit."""
    thruster = recording.thruster.between(visits.end_s[n], visits.time_s[n + 1])
    pushes_s = thruster.time_s[np.abs(thruster.command) == np.abs(thruster.command).max()]
    at_s = pushes_s[len(pushes_s) // 2]
    return with_field(recording, at_s, at_s + 0.3, visits.background[n] + visits.peak[n])
