"""Averages an ADCP's pings over each time that the robot stood still."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from benthic_ground.adcp import quality
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.review import Thresholds
from benthic_ground.common.arrays import Booleans, Floats, Integers, runs_of
from benthic_ground.common.flags import Flag
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.signals import brake_intervals

# For the brake to bite, and for what the clock may still be out by.
_AFTER_STOP_S, _BEFORE_START_S = 1.0, 0.5
_LONGEST_S = 300.0  # the tide goes on while the robot is parked
_PIECE_CELLS = 1_000_000


def dwells_s(recording: Recording) -> tuple[Floats, Floats]:
    """Where nothing tells of any, even intervals; the track then says which were still."""
    first_s, last_s = recording.imu.time_s[[0, -1]]
    thruster = recording.thruster
    start_s, end_s = brake_intervals(thruster)
    if thruster and not len(start_s):
        first, after = runs_of(thruster.command == 0)
        start_s = thruster.time_s[first] + recording.mission.hop.coast_s
        end_s = np.append(thruster.time_s, np.inf)[after]
    elif recording.rests and not len(start_s):
        start_s, end_s = recording.rests.time_s, recording.rests.end_s
    start_s, end_s = start_s + _AFTER_STOP_S, np.minimum(end_s - _BEFORE_START_S, last_s)
    spans = [(a, b, _LONGEST_S) for a, b in zip(start_s, end_s, strict=True) if b > a]
    edges = [
        np.linspace(a, b, 1 + int(np.ceil((b - a) / longest_s)))
        for a, b, longest_s in spans or [(first_s, last_s, recording.mission.profile.average_s)]
    ]
    return np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])


def average_dwells(
    pings: Profiles, sound: Booleans, start_s: Floats, end_s: Floats, limits: Thresholds
) -> Profiles | None:
    """Of the pings that lie wholly in one. `sound` is false where the reader failed a cell."""
    dwell = np.searchsorted(start_s, pings.time_s, "right") - 1
    rows = np.flatnonzero((dwell >= 0) & (pings.time_s + pings.duration_s <= end_s[dwell]))
    if not len(rows):
        return None
    # A new size of cell begins a new average.
    begins = np.diff([dwell[rows], pings.cell_size_m[rows], pings.range_m[rows, 0]], prepend=-1)
    first = np.flatnonzero(np.nan_to_num(begins).any(axis=0))
    piece = first * pings.range_m.shape[1] // _PIECE_CELLS
    parts = []
    for firsts in np.split(first, np.flatnonzero(np.diff(piece)) + 1):
        after = np.append(first, len(rows))[np.searchsorted(first, firsts[-1]) + 1]
        these = rows[firsts[0] : after]
        parts.append(_average(pings.take(these), sound[these], firsts - firsts[0], limits))
    return Profiles.join(parts)


def _average(pings: Profiles, sound: Booleans, first: Integers, limits: Thresholds) -> Profiles:
    counts = np.diff(first, append=len(pings))
    tests = quality.signal_tests(pings, limits)
    tests["spike"] = quality.series_tests(pings, tests, limits)["spike"]
    flag = quality.overall_flag(pings, tests)
    passed = sound & (flag < Flag.BAD)
    # Where most pings fail, all are kept, and the mean is given the worst of their measures.
    enough = 2 * np.add.reduceat(passed, first, dtype=int) >= counts[:, None]
    used = np.where(np.repeat(enough, counts, axis=0), passed, flag != Flag.MISSING)

    def mean(values: Any, among: Any = True) -> Any:
        among = among & np.isfinite(values)
        total = np.add.reduceat(
            np.where(among, values, 0), first, dtype=complex if values.dtype.kind == "c" else float
        )
        count = np.add.reduceat(among, first, dtype=float)
        return total / np.where(count > 0, count, np.inf) + np.where(count > 0, 0, np.nan)

    def judged(values: Floats | None, worst: np.ufunc) -> Any:
        if values is None:
            return None
        return np.where(enough, mean(values, used), worst.reduceat(values, first))

    velocity_m_s = mean(pings.velocity_m_s, used[..., None])
    number = np.add.reduceat(used, first, dtype=float)
    variance = mean(
        (pings.velocity_m_s - np.repeat(velocity_m_s, counts, axis=0)) ** 2, used[..., None]
    )
    error_m_s = np.sqrt(variance[..., :2].max(axis=-1) / np.where(number > 1, number - 1, np.nan))
    # A lone ensemble has no scatter of its own.
    stated_m_s = np.nan_to_num(mean(pings.error_m_s), nan=quality.ping_scatter_m_s(pings) or np.nan)
    error_m_s = np.where(number > 1, error_m_s, stated_m_s)
    last = first + counts - 1
    means: dict[str, Any] = {
        field.name: mean(values)
        for field in fields(pings)
        if (values := getattr(pings, field.name)) is not None and values.ndim == 1
    }
    means |= {
        "time_s": pings.time_s[first],
        "duration_s": pings.time_s[last] + pings.duration_s[last] - pings.time_s[first],
        "range_m": pings.range_m[first],
        "velocity_m_s": velocity_m_s.astype(np.float32),
        # Whatever failed the pings, their mean must not pass.
        "error_m_s": np.where(enough, error_m_s, np.fmax(error_m_s, limits.bad_error_m_s)),
        "snr_db": judged(pings.snr_db, np.fmin),
        "correlation_percent": judged(pings.correlation_percent, np.fmin),
        "bearing_deg": np.angle(mean(np.exp(1j * np.radians(pings.bearing_deg))), deg=True),
        "facing": pings.facing[first],
        "levelled": pings.levelled[first],
        "three_beam": None,
    }
    for name, among in (("echo_db", True), ("error_velocity_m_s", used)):
        if (values := getattr(pings, name)) is not None:
            means[name] = mean(values, among)
    return replace(pings, **means)
