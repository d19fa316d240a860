"""Runs an estimator on a simulated recording, and compares it with the truth."""

from dataclasses import replace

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
