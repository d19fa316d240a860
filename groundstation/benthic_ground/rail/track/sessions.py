"""Cuts a recording into sessions at breaks, and into pieces at fixes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benthic_ground.common.arrays import Floats, within
from benthic_ground.common.paging import release_pages
from benthic_ground.rail.recording import Recording

_BREAK_S = 60.0
_PIECE_S = 2400.0
_MARGIN_S = 45.0
_SHORTEST_SESSION_S = 0.25
_CHUNK_ROWS = 2**20


@dataclass(frozen=True)
class Piece:
    """An estimator works from `start_s` to `end_s`, and its margins are then dropped."""

    start_s: float
    keep_from_s: float
    keep_to_s: float
    end_s: float
    adrift: bool = False  # it does not begin at a fix


def gaps_in(time_s: Floats, longer_than_s: float) -> tuple[Floats, Floats]:
    """When each silence began and ended."""
    found = []
    for start in range(0, max(len(time_s), 1), _CHUNK_ROWS):
        steps_s = np.diff(time_s[start : start + _CHUNK_ROWS + 1])
        found.append(start + np.flatnonzero(steps_s > longer_than_s))
        release_pages(now=len(time_s) > _CHUNK_ROWS)
    rows = np.concatenate(found)
    return time_s[rows], time_s[rows + 1]


def find_sessions(recording: Recording) -> list[tuple[float, float]]:
    """The stretches between restarts, and between long silences of both motion sensors."""
    sessions: list[tuple[float, float]] = []
    for begin_s, finish_s in pairwise((-np.inf, *recording.restarts_s, np.inf)):
        run = recording.between(begin_s, float(np.nextafter(finish_s, -np.inf)))
        streams = [series.time_s for series in (run.imu, run.magnetometer) if series]
        if not streams:
            continue
        starts_s, ends_s = [], []
        for time_s in streams:
            silent_s, resumed_s = gaps_in(time_s, _BREAK_S)
            starts_s += [time_s[0], *resumed_s]
            ends_s += [*silent_s, time_s[-1]]
        first_s, last_s = np.sort(starts_s), np.sort(ends_s)
        # A stretch closes where no stream's stretch goes on.
        closes = ~within(last_s + 1e-3, first_s, last_s)
        closes[:-1] &= np.diff(last_s) > 0
        opens = np.insert(closes[:-1], 0, True)
        sessions += zip(first_s[opens].tolist(), last_s[closes].tolist(), strict=True)
    return [
        (start_s, end_s) for start_s, end_s in sessions if end_s - start_s > _SHORTEST_SESSION_S
    ]


def cut_pieces(start_s: float, end_s: float, fixes_s: Floats) -> list[Piece]:
    """Cut at fixes where there are any, with margins so that the joins are smooth.

    A cut depends only on what came before it, so more data leaves earlier pieces as they were.
    """
    pieces = []
    from_s, adrift = start_s, False
    while end_s - from_s > 1.25 * _PIECE_S:
        later_s = fixes_s[np.searchsorted(fixes_s, from_s + _PIECE_S) :]
        cut_s = min(float(later_s[0]) if len(later_s) else np.inf, from_s + 2 * _PIECE_S)
        if cut_s > end_s - 2 * _MARGIN_S:
            break
        pieces.append(
            Piece(max(start_s, from_s - _MARGIN_S), from_s, cut_s, cut_s + _MARGIN_S, adrift)
        )
        from_s, adrift = cut_s, cut_s == from_s + 2 * _PIECE_S
    return [*pieces, Piece(max(start_s, from_s - _MARGIN_S), from_s, np.inf, end_s, adrift)]
