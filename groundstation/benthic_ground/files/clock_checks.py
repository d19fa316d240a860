"""Finds times that are wild, plainly in another unit, or on another clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_ground.files.table_reader import Table, time_text
from benthic_shared.errors import InputError

_MOST_STRAYS = 10
_END_ROWS = 2000
_NEAR_S = 60.0
_FAR_STEPS = 1000


def without_strays(path: Path, table: Table, leader_s: Floats | None = None) -> Table:
    """Leaves out, and names, a few times that lie far from all the rest.

    Give `leader_s`, the times of the table that sets the pace, for every other table. Those may
    be sparse: one fix at the end of a dive is no stray.
    """
    time_s = next(iter(table.columns.values()))
    if len(time_s) < 2:
        return table
    first_s, last_s = _body_s(time_s)
    if leader_s is not None:
        reach_s = max(_NEAR_S, leader_s[-1] - leader_s[0])
        first_s, last_s = min(first_s, leader_s[0] - _NEAR_S), max(last_s, leader_s[-1] + _NEAR_S)
        low, high = np.searchsorted(time_s, [leader_s[0] - reach_s, leader_s[-1] + reach_s])
        if high > low and len(time_s) - (high - low) <= min(_MOST_STRAYS, high - low):
            first_s, last_s = max(first_s, time_s[low]), min(last_s, time_s[high - 1])
    first, after = np.searchsorted(time_s, first_s), np.searchsorted(time_s, last_s, "right")
    strays_s = np.unique(np.append(time_s[:first], time_s[after:]))
    if not len(strays_s):
        return table
    named = ", ".join(time_text(stray_s, table.is_utc) for stray_s in strays_s[:3])
    named += " and more" * (len(strays_s) > 3)
    note = f"{path.name}: left out what has a time far from all the rest: {named}."
    columns = {name: column[first:after] for name, column in table.columns.items()}
    return replace(table, columns=columns, warnings=(*table.warnings, note))


def _body_s(time_s: Floats) -> tuple[float, float]:
    """The first and last times that keep company with the rest."""
    ends_s = np.unique(np.append(time_s[:_END_ROWS], time_s[-_END_ROWS:]))
    few = min(_MOST_STRAYS, len(ends_s) // 20)  # more are a part of the record, and no strays
    if not few:
        return ends_s[0], ends_s[-1]
    steps_s = np.diff(ends_s)
    far_s = min(_FAR_STEPS * np.median(steps_s), 4 * (ends_s[-1 - few] - ends_s[few]))
    far = steps_s > max(_NEAR_S, far_s)
    before, after = (np.flatnonzero(side[:few]).max(initial=-1) + 1 for side in (far, far[::-1]))
    return ends_s[before], ends_s[-1 - after]


def check_gap(path: Path, time_s: Floats, allowed_s: float = 0.0) -> None:
    """For a platform whose work grows with the time covered, whether or not it has rows."""
    row = int(np.argmax(steps_s := np.diff(time_s)))
    if steps_s[row] > max(allowed_s, 0.9 * steps_s.sum()):
        problem = f"is mostly one gap, from {time_s[row]:.10g} to {time_s[row + 1]:.10g} s"
        raise InputError(f"{path} {problem}. Mend the wild or stepped times, or split it.")


def check_steps(path: Path, time_s: Floats, longest_s: float) -> None:
    """For the table that sets the pace. Its rows are usually under `longest_s` apart."""
    if len(time_s) < 10:
        raise InputError(f"{path} has under 10 rows. Is it the right file?")
    step_s = float(np.median(np.diff(time_s[:100_000])))
    if step_s <= 0:
        raise InputError(f"{path}: most rows repeat a time. Save time_s with more decimals.")
    if step_s >= longest_s:
        raise InputError(f"{path}: rows are {step_s:g} apart. Give time_s in seconds, not ms.")


def check_overlap(path: Path, first_s: float, last_s: float, leader: str, leader_s: Floats) -> None:
    if first_s > leader_s[-1] + 1 or last_s < leader_s[0] - 1:
        times = (
            f"{first_s:.1f} to {last_s:.1f} s, {leader} {leader_s[0]:.1f} to {leader_s[-1]:.1f} s"
        )
        raise InputError(f"{path} covers {times}. Put all the tables on one clock.")
