"""Refuses tables whose times are plainly in another unit, or on another clock."""

from pathlib import Path

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_shared.errors import InputError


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
