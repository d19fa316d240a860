"""Divides a track into traversals."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benthic_ground.rail.track import Incident, Track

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


def find_traversals(
    track: Track, span_m: float, incidents: tuple[Incident, ...]
) -> list[Traversal]:
    """From end to end, then any sizeable part after the last end. Homing is not one of them."""
    zone_m = min(_END_ZONE_SHARE * span_m, _LONGEST_END_ZONE_M)
    position_m = track.position_m
    # The rows that stand for a gap are too vague to say where the robot was.
    known = track.position_sd_m < span_m / 4
    end = known * ((position_m > span_m - zone_m).astype(np.int8) - (position_m < zone_m))
    rows = np.flatnonzero(end)
    # For each stay at an end: where the next traversal starts, and where the last one ends.
    stays: list[tuple[int, int]] = []
    if len(rows):
        for group in np.split(rows, np.flatnonzero(np.diff(end[rows])) + 1):
            if not stays:
                # Homing leaves the first end and comes back, and is no part of a traversal.
                inset_m = span_m / 2 - np.abs(position_m[group] - span_m / 2)
                home = group[inset_m <= max(inset_m.min(), zone_m / 2)][-1]
                returns = group[np.diff(group, prepend=-2) > 1]
                group = group[group >= returns[returns <= home][-1]]
            sleeps = np.flatnonzero(np.diff(track.time_s[group]) > _SLEEP_S)
            leaving, arrived = (sleeps[-1] + 1, sleeps[0]) if len(sleeps) else (0, -1)
            stays.append((int(group[leaving]), int(group[arrived])))
    last = len(track) - 1
    parts = [(before[0], after[1], True) for before, after in pairwise(stays)]
    parts.append((stays[-1][0] if parts else 0, last, False))
    traversals: list[Traversal] = []
    for first, final, complete in parts:
        travel_m = position_m[final] - position_m[first]
        if complete or abs(travel_m) > 2 * zone_m or not traversals:
            times_s = float(track.time_s[first]), float(track.time_s[final])
            direction = 1 if travel_m >= 0 else -1
            # The stay at an end belongs to the traversal that arrived there.
            own_from_s = traversals[-1].end_s if traversals else times_s[0]
            kinds = {
                i.kind for i in incidents if own_from_s < (i.start_s + i.end_s) / 2 <= times_s[1]
            }
            number, flags = len(traversals) + 1, tuple(sorted(kinds))
            traversals.append(Traversal(number, *times_s, direction, complete, flags))
    return traversals
