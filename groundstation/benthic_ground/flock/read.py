"""A folder of flock tables, as a survey."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.geodesy import Origin
from benthic_ground.files.clock_checks import check_gap, without_strays
from benthic_ground.files.labels import Labels
from benthic_ground.files.table_reader import Table, read_table
from benthic_ground.flock.scoring import Truth
from benthic_ground.flock.survey import Depths, Fixes, Ranges, Survey, listed
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file
from benthic_shared.host.table_dialect import sniff_layout

_DEPTH_COLUMNS = ("time_s", "float_id", "depth_m")
_NO_ROW = "has no row for a float and a time in depths.csv."
_MOST_FLOATS = 100
_LONGEST_RANGE_M = 50_000.0


def input_files(folder: Path) -> list[Path]:
    names = "depths.csv", "ranges.csv", "fixes.csv"
    return [find_file(folder, name) or folder / name for name in names]


def read_survey(folder: Path, origin: Origin | None = None) -> Survey:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one with a flock's tables.")
    paths = input_files(folder)
    for path in paths:
        if not path.exists():
            remedy = "A flock needs depths.csv, ranges.csv and fixes.csv."
            raise InputError(f"{path} not found. {remedy}")
    ids = Labels()
    table, samples = _read_depths(paths[0], ids)
    count = len(ids.names)
    time_s, which, depth_m = (table.columns[name] for name in _DEPTH_COLUMNS)
    depths = Depths(time_s, which.astype(int), depth_m)
    _check_depths(paths[0], depths, count)
    ranges, range_notes = _read_ranges(paths[1], ids, time_s)
    fixes, origin, fix_notes = _read_fixes(paths[2], ids, origin, time_s)
    # A reading is of use only while its floats' depths are known.
    start_s, end_s = np.full((2, len(ids.names)), [[np.inf], [-np.inf]])
    np.minimum.at(start_s, depths.which, depths.time_s)
    np.maximum.at(end_s, depths.which, depths.time_s)
    slack_s = (depths.time_s[-1] - depths.time_s[0]) * count / len(depths)

    def covered(time_s: Floats, which: Integers) -> NDArray[np.bool_]:
        return np.asarray((time_s >= start_s[which] - slack_s) & (time_s <= end_s[which] + slack_s))

    usable = covered(ranges.time_s, ranges.which) & covered(ranges.time_s, ranges.other)
    fixes = fixes.take(covered(fixes.time_s, fixes.which))
    for path, kept, whole in ((paths[1], usable.sum(), len(ranges)), (paths[2], len(fixes), 1)):
        if whole and not kept:
            remedy = "Put all the tables on one clock, with the same float_id."
            raise InputError(f"{path} {_NO_ROW} {remedy}")
    warnings = [*table.warnings, *range_notes, *fix_notes]
    if silent := ids.names[count:]:
        warnings.append(f"No depths came back from {listed(silent)}, so ranges to them are unused.")
    names = tuple(ids.names[:count])
    return Survey(
        names, depths, ranges.take(usable), fixes, samples, origin, table.is_utc, tuple(warnings)
    )


def _read_depths(path: Path, ids: Labels) -> tuple[Table, dict[str, NDArray[Any]]]:
    """A further column that is not all numbers is carried as text."""
    names = sniff_layout(path, _DEPTH_COLUMNS).names
    further = [n for n in dict.fromkeys(names) if n and n not in (*_DEPTH_COLUMNS, "time")]
    texts = {name: Labels() for name in further}
    table = read_table(path, _DEPTH_COLUMNS, further, labels={"float_id": ids, **texts})
    table = without_strays(path, table)
    samples = {n: texts[n].decoded(table.columns[n]) for n in further if n in table.columns}
    # A float whose rows were all incomplete has no place among those with depths.
    used, codes = np.unique(table.columns["float_id"].astype(int), return_inverse=True)
    ids.keep(used.tolist())
    table.columns["float_id"] = codes.astype(float)
    return table, samples


def _check_depths(path: Path, depths: Depths, count: int) -> None:
    if len(np.unique(depths.time_s)) < 3:
        raise InputError(f"{path} has under three times. Is it the right file?")
    if count > _MOST_FLOATS:
        raise InputError(
            f"{path} names {count} floats; {_MOST_FLOATS} is the most. Check float_id."
        )
    if np.median(depths.depth_m) < -1 or np.abs(depths.depth_m).max() > 11_000:
        raise InputError(f"{path}: depth_m must be in metres, and positive downwards. Convert it.")
    steps_s = np.diff(np.unique(depths.time_s))
    if np.median(steps_s) > 3600:
        raise InputError(f"{path}: rows are {np.median(steps_s):g} apart. Give time_s in seconds.")
    check_gap(path, depths.time_s)


def _read_ranges(path: Path, ids: Labels, leader_s: Floats) -> tuple[Ranges, list[str]]:
    names = ["time_s", "float_id", "other_id", "range_m"]
    table = read_table(path, names, labels={"float_id": ids, "other_id": ids})
    table = without_strays(path, table, leader_s)
    time_s, which, other, range_m = (table.columns[name] for name in names)
    # Loggers write 0, -1 or 99999 for a ping that was not heard.
    real = (range_m > 0) & (range_m < _LONGEST_RANGE_M) & (which != other)
    notes = [f"{path.name}: {np.sum(~real)} impossible ranges were left out."] * (not real.all())
    ranges = Ranges(time_s, which.astype(int), other.astype(int), range_m)
    return ranges.take(real), [*table.warnings, *notes]


def _read_fixes(
    path: Path, ids: Labels, origin: Origin | None, leader_s: Floats
) -> tuple[Fixes, Origin | None, list[str]]:
    names = set(sniff_layout(path, ["time_s", "float_id"]).names)
    in_degrees = "latitude" in names and not {"east_m", "north_m"} <= names
    pair = ["latitude", "longitude"] if in_degrees else ["east_m", "north_m"]
    table = read_table(path, ["time_s", "float_id", *pair], labels={"float_id": ids})
    table = without_strays(path, table, leader_s)
    time_s, which, first, second = table.columns.values()
    if in_degrees and len(first):
        if np.abs(first).max() > 90 or np.abs(second).max() > 360:
            raise InputError(f"{path}: give latitude and longitude in decimal degrees.")
        origin = origin or Origin(float(first[0]), float(second[0]))
        first, second = origin.to_metres(first, second)
    fixes = Fixes(time_s, which.astype(int), np.column_stack([first, second]))
    return fixes, origin, [*table.warnings]


def read_truth(path: Path, survey: Survey) -> Truth:
    ids, names = Labels(survey.names), ["time_s", "float_id", "east_m", "north_m", "depth_m"]
    time_s, which, *place_m = read_table(path, names, labels={"float_id": ids}).columns.values()
    start_s, end_s = survey.nodes_s[[0, -1]]
    kept = (which < len(survey.names)) & (time_s >= start_s) & (time_s <= end_s)
    if not kept.any():
        raise InputError(f"{path} {_NO_ROW} Check its clock.")
    return Truth(time_s[kept], which[kept].astype(int), np.column_stack(place_m)[kept])
