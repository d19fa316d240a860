"""Cuts a recording into sessions at breaks, and into pieces at fixes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benthic_ground.arrays import Floats, within
from benthic_ground.recording import Recording

_BREAK_S = 60.0
_PIECE_S = 3600.0
_SHORTEST_SESSION_S = 0.25


@dataclass(frozen=True)
class Piece:
    """An estimator works from `start_s` to `end_s`, and its margins are then dropped."""

    start_s: float
    keep_from_s: float
    keep_to_s: float
    end_s: float


def gaps_in(time_s: Floats, longer_than_s: float) -> tuple[Floats, Floats]:
    """When each silence began and ended."""
    rows = np.concatenate(
        [
            start + np.flatnonzero(np.diff(time_s[start : start + 2**20 + 1]) > longer_than_s)
            for start in range(0, max(len(time_s), 1), 2**20)
        ]
    )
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
    """About an hour each, cut at fixes. Margins reach two fixes further, so that joins are smooth.

    Cuts depend only on what came before them, so more data leaves the earlier pieces as they were.
    """
    cuts = []
    last_s = start_s
    for index, fix_s in enumerate(fixes_s[2:-3], 2):
        if fix_s - last_s >= _PIECE_S:
            cuts.append((fixes_s[index - 2] - 1, fix_s, fixes_s[index + 2] + 1))
            last_s = fix_s
    edges = [(start_s, start_s, start_s), *cuts, (end_s, np.inf, end_s)]
    return [
        Piece(max(start_s, before[0]), before[1], after[1], min(end_s, after[2]))
        for before, after in pairwise(edges)
    ]
