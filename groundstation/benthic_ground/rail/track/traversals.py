"""Divides a track into traversals."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import within
from benthic_ground.rail.track.estimate import Incident, Track

_SLEEP_S = 30.0
_END_ZONE_SHARE = 0.15
_LONGEST_END_ZONE_M = 0.3


@dataclass(frozen=True)
class Traversal:
    """It includes its stay at both ends, so it overlaps its neighbours."""

    number: int  # from 1
    start_s: float
    end_s: float
    direction: int  # 1 to the right, -1 to the left
    complete: bool
    flags: tuple[str, ...]  # the kinds of incident in it


class _Part(NamedTuple):
    """Rows of a track."""

    first: int
    departure: int
    final: int
    complete: bool


class _Stay(NamedTuple):
    """Rows at one end: where the next traversal starts and sets off, and where the last ends."""

    start: int
    departure: int
    end: int


def find_traversals(
    track: Track,
    span_m: float,
    incidents: tuple[Incident, ...],
    outages_s: Iterable[tuple[float, float]] = (),
    homings_s: tuple[tuple[float, float], ...] = (),
) -> list[Traversal]:
    """From end to end, and any sizeable part that an outage or the last row cuts short.

    Homing is not one of them, nor is the drift during an outage. There is always at least one.
    """
    zone_m = min(_END_ZONE_SHARE * span_m, _LONGEST_END_ZONE_M)
    homing_s = np.reshape(homings_s, (-1, 2)).T
    found: list[tuple[Track, _Part]] = []
    for span_s in np.reshape([-np.inf, *np.ravel(list(outages_s)), np.inf], (-1, 2)):
        run = track.between(*span_s)
        for part in _parts(run, span_m, zone_m, resumed=span_s[0] > -np.inf):
            travel_m = run.position_m[part.final] - run.position_m[part.first]
            homing = within(run.time_s[[part.departure]], *homing_s)[0]
            if (part.complete or abs(travel_m) > 2 * zone_m) and not homing:
                found.append((run, part))
    traversals: list[Traversal] = []
    for run, (first, _, final, complete) in found or [(track, _Part(0, 0, -1, False))]:
        start_s, end_s = float(run.time_s[first]), float(run.time_s[final])
        direction = 1 if run.position_m[final] >= run.position_m[first] else -1
        # The stay at an end belongs to the traversal that arrived there.
        own_from_s = max(start_s, traversals[-1].end_s) if traversals else start_s
        kinds = {i.kind for i in incidents if own_from_s < (i.start_s + i.end_s) / 2 <= end_s}
        number, flags = len(traversals) + 1, tuple(sorted(kinds))
        traversals.append(Traversal(number, start_s, end_s, direction, complete, flags))
    return traversals


def _parts(run: Track, span_m: float, zone_m: float, resumed: bool) -> list[_Part]:
    """Of a track with no outage in it."""
    stays, last = _stays(run, span_m, zone_m), len(run) - 1
    if not stays:
        return [_Part(0, last // 2, last, False)] if len(run) else []
    parts = [_Part(a.start, a.departure, b.end, True) for a, b in pairwise(stays)]
    if resumed:
        parts.insert(0, _Part(0, stays[0].start // 2, stays[0].end, False))
    return [*parts, _Part(stays[-1].start, stays[-1].departure, last, False)]


def _stays(run: Track, span_m: float, zone_m: float) -> list[_Stay]:
    position_m = run.position_m
    # The rows that stand for a gap are too vague to say where the robot was.
    known = run.position_sd_m < span_m / 4
    # A robot sleeps at an end, though it may have stopped short, or wake to a vaguer track.
    asleep = np.diff(run.time_s, prepend=run.time_s[:1], append=run.time_s[-1:]) > _SLEEP_S
    wider_m = np.minimum(2 * (zone_m + run.position_sd_m), span_m / 4)
    reach_m = np.where(asleep[:-1] | asleep[1:], wider_m, zone_m) if len(run) else zone_m
    end = known * ((position_m > span_m - reach_m).astype(np.int8) - (position_m < reach_m))
    rows = np.flatnonzero(end)
    stays: list[_Stay] = []
    for group in np.split(rows, np.flatnonzero(np.diff(end[rows])) + 1) if len(rows) else ():
        if not stays:
            # Homing leaves the first end and comes back, and is no part of a traversal.
            inset_m = span_m / 2 - np.abs(position_m[group] - span_m / 2)
            home = group[inset_m <= max(inset_m.min(), zone_m / 2)][-1]
            returns = group[np.diff(group, prepend=-2) > 1]
            group = group[group >= returns[returns <= home][-1]]
        sleeps = np.flatnonzero(np.diff(run.time_s[group]) > _SLEEP_S)
        leaving, arrived = (sleeps[-1] + 1, sleeps[0]) if len(sleeps) else (0, -1)
        stays.append(_Stay(int(group[leaving]), int(group[-1]), int(group[arrived])))
    return stays
