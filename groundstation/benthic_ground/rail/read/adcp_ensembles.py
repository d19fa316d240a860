"""The records that the robot logged from an RDI or a Nortek, as the rail's profiles.

They are averaged a batch at a time, since weeks of single pings would not fit in memory.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage

from benthic_ground.adcp.instrument_file import InstrumentFile
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.read import maybe_read_records
from benthic_ground.adcp.review import Thresholds
from benthic_ground.common.arrays import Booleans, Floats
from benthic_ground.common.flags import Flag
from benthic_ground.common.paging import release_pages
from benthic_ground.rail.read import adcp_file
from benthic_ground.rail.read.adcp_dwells import average_dwells, dwells_s
from benthic_ground.rail.recording import Ensembles, Recording, SelfRecorded
from benthic_shared.errors import InputError
from benthic_shared.log.ensembles import AD2CP_SYNC, measure_ad2cp
from benthic_shared.progress import progress_bar

_NAME = Path("the logged ADCP")
_BESIDE_THE_POINT = "^Not read|clock"  # the robot's clock is the one that counts
_BATCH_BYTES, _MOST_HEAD_BYTES = 2**23, 2**16
_NEIGHBOURS = 21
_SAME_CLOCK_S = 5.0


def add_logged_ensembles(recording: Recording, limits: Thresholds) -> Recording:
    """Whatever is wrong with them, the track is still worth having."""
    logged, dwells = recording.ensembles, dwells_s(recording)
    assert logged is not None
    notes = ["The Argonaut's runs give no flow. Process their folders by themselves."]
    notes *= bool(recording.profiles)
    parts, found, checked = [], None, set()
    for rows in _batches(logged):
        try:
            file, pings, sound = _read_batch(logged, rows)
        except InputError as error:
            notes.append(f"Some flow is lost: {error}")
            continue
        notes += [f"{_NAME}: {w}" for w in file.warnings if not re.search(_BESIDE_THE_POINT, w)]
        if (profiles := average_dwells(pings, sound, *dwells, limits)) is None:
            continue
        if (turn_deg := float(logged.x_axis_deg[rows.start])) not in checked:
            part, given = (
                recording.between(*pings.time_s[[0, -1]]),
                SelfRecorded(_NAME, x_axis_deg=turn_deg),
            )
            if len(part.imu) > 1:
                checked.add(turn_deg)
                robot = adcp_file.traced(part, pings)
                found = file.instrument, adcp_file.find_x_axis(part, given, robot, pings, notes)[1]
        parts.append(adcp_file.turned(profiles, turn_deg))
    if found:
        profiles = _joined(parts)
        recording = adcp_file.with_declination(recording, profiles, notes)
        recording = replace(
            recording, profiles=profiles, adcp_instrument=found[0], adcp_fit=found[1]
        )
    else:
        notes.append("No flow: no ensemble of the ADCP fits inside a dwell. Give it shorter ones.")
    return replace(recording, ensembles=None, warnings=(*recording.warnings, *dict.fromkeys(notes)))


def _batches(logged: Ensembles) -> Iterator[slice]:
    changes = (np.diff(logged.ends // _BATCH_BYTES) != 0) | (np.diff(logged.x_axis_deg) != 0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(logged.ends)]
    with progress_bar("Averaging pings", len(edges) - 1) as advance:
        for first, after in pairwise(edges):
            yield slice(first, after)
            release_pages()
            advance(1)


def _read_batch(logged: Ensembles, rows: slice) -> tuple[InstrumentFile, Profiles, Booleans]:
    """With its pings, level and on the robot's clock, and which of their cells are sound."""
    start, ends = logged.ends[rows.start - 1] * (rows.start > 0), logged.ends[rows]
    # A Nortek's beam matrix is in its first record.
    has_head = start and logged.data[0] == AD2CP_SYNC
    head_bytes = measure_ad2cp(bytearray(logged.data[:_MOST_HEAD_BYTES].data)) if has_head else 0
    data = np.concatenate([logged.data[:head_bytes], logged.data[start : ends[-1]]])
    file = maybe_read_records(_NAME, data, map_bins=True)
    if file is None or file.record_ends is None or file.doubts is None:
        raise InputError(f"{_NAME} sent no whole record. Check its cable.")
    pings = adcp_file.in_level_axes(_NAME, file)
    record = np.searchsorted(ends, file.record_ends + start - head_bytes)
    time_s = _robot_s(pings.time_s, logged.sent_s[rows][record]) - pings.duration_s
    # A line that sticks may give one ensemble many times.
    new = (np.diff(pings.time_s, prepend=-np.inf) != 0) & (file.record_ends > head_bytes)
    new &= (
        time_s > np.maximum.accumulate(np.insert(np.where(new, time_s, -np.inf), 0, -np.inf))[:-1]
    )
    return file, replace(pings, time_s=time_s).take(new), file.doubts[new] < Flag.BAD


def _robot_s(own_s: Floats, sent_s: Floats) -> Floats:
    """The robot only ever reads a record late, so the least lag nearby is the true one."""
    lag_s = sent_s - own_s
    least_s = ndimage.minimum_filter1d(lag_s, _NEIGHBOURS, mode="nearest")
    return np.where(lag_s - least_s < _SAME_CLOCK_S, own_s + least_s, sent_s)


def _joined(parts: list[Profiles]) -> Profiles:
    """Runs may differ in their number of cells, and in what the instrument measured."""
    cells, columns = max(part.range_m.shape[1] for part in parts), [p.columns() for p in parts]

    def widened(values: Floats) -> Floats:
        lacking = [(0, (cells - size) * (axis == 1)) for axis, size in enumerate(values.shape)]
        return np.pad(values, lacking, constant_values=np.nan if values.dtype.kind == "f" else 0)

    joined = {
        name: np.concatenate([widened(each[name]) for each in columns])
        if all(name in each for each in columns)
        else None
        for name in columns[0]
    }
    return replace(parts[0], **joined)  # type: ignore[arg-type]
