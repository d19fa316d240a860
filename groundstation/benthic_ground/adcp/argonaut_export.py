"""ViewArgonaut's text exports: a .vel file, and the .snr, .std, .dat and .ctl beside it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benthic_ground.adcp.argonaut_setup import METRES_PER_UNIT, Setup, read_setup
from benthic_ground.adcp.axes import argonaut_beam_matrix, turn_about
from benthic_ground.adcp.instrument_file import OTHER_MAKERS, Axes, InstrumentFile
from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.common.arrays import Floats
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file, read_text

_LIMIT_BYTES = 2**29
_FRAMES = {"xyz": "xyz", "enu": "enu", "beam": "123"}  # and the letters of their columns
_TIME_FIELDS = 6
_DBAR_PER_PSI = 0.689476
# The .dat file's columns after the time, where it has no line of names.
_USUAL_COLUMNS = {"snr1": 6, "snr2": 7, "heading": 16, "pitch": 17, "roll": 18}
_USUAL_COLUMNS |= {"temperature": 22, "pressure": 23}
_LEVEL_COLUMN = 2


@dataclass(frozen=True)
class _Rows:
    time_s: Floats
    values: Floats

    def at(self, time_s: Floats) -> Floats:
        """The rows with these times; files of one export need not hold the same samples."""
        rows = np.minimum(np.searchsorted(self.time_s, time_s), len(self.time_s) - 1)
        return np.where((self.time_s[rows] == time_s)[:, None], self.values[rows], np.nan)


@dataclass(frozen=True)
class _CellFile:
    rows: _Rows
    labels: list[tuple[int, str, str]]  # each column's cell, quantity and unit

    @property
    def cells(self) -> int:
        return max(cell for cell, _, _ in self.labels)

    def vectors(self, prefix: str, time_s: Floats, cells: int) -> Floats:
        """[sample, cell, component], in whichever frame."""
        letters = [(*axis, "/".join(axis[2] + axis[0] + axis[1])) for axis in ("xe1", "yn2", "zu3")]
        names = [tuple(prefix + letter for letter in axis) for axis in letters]
        return np.stack([self._gather(each, time_s, cells) for each in names], axis=-1)

    def _gather(self, names: tuple[str, ...], time_s: Floats, cells: int) -> Floats:
        """[sample, cell] for the quantity with any of these names; speeds in m/s."""
        values = self.rows.at(time_s)
        gathered = np.full((len(time_s), cells), np.nan)
        for column, (cell, name, unit) in enumerate(self.labels):
            if name in names and 1 <= cell <= cells:
                scale = METRES_PER_UNIT[unit[:-2]] if unit.endswith("/s") else 1.0
                gathered[:, cell - 1] = scale * values[:, column]
        return gathered


def export_files(path: Path) -> dict[str, Path]:
    """Those that lie beside the .vel file, by suffix."""
    suffixes = ".snr", ".std", ".dat", ".ctl"
    found = {suffix: find_file(path.parent, (path.stem + suffix).lower()) for suffix in suffixes}
    return {suffix: other for suffix, other in found.items() if other}


def read_export(path: Path) -> InstrumentFile:
    if path.suffix.lower() in (".arg", ".ctl", ".dat", ".snr", ".std"):
        raise InputError(f"{path}: name the .vel file, which ViewArgonaut exports from the .arg.")
    warnings: list[str] = []
    velocities, beside = _read_cell_file(path, warnings), export_files(path)
    time_s, cells, setup = velocities.rows.time_s, velocities.cells, read_setup(beside.get(".ctl"))
    frame = _frame(velocities, setup, warnings)
    velocity_m_s = velocities.vectors("v", time_s, cells)
    if np.isnan(velocity_m_s).all():
        raise InputError(f"{path} has no Vx and Vy columns. Export the multi-cell velocities.")
    errors_m_s = np.nan * velocity_m_s
    if ".std" in beside:
        errors_m_s = _read_cell_file(beside[".std"], warnings).vectors("err", time_s, cells)
    if frame == "beam":
        matrix = _beam_matrix(path, setup, 2 if np.isnan(velocity_m_s[..., 2]).all() else 3)
        beams = slice(len(matrix))
        velocity_m_s[..., beams] = velocity_m_s[..., beams] @ matrix.T
        errors_m_s[..., beams] = np.sqrt(errors_m_s[..., beams] ** 2 @ matrix.T**2)
        warnings.append("It holds speeds along the beams, which were turned into x, y and z.")
    english = any(unit == "ft/s" for _, _, unit in velocities.labels)
    try:
        sensors = _read_sensors(beside.get(".dat"), time_s, setup, english, warnings)
    except InputError as error:
        if ".snr" not in beside:
            raise
        sensors = _read_sensors(None, time_s, setup, english, warnings)
        warnings.append(f"The .dat file was left out. {error}")
    # The integrated cell's signal can fail a whole sample, but cannot pass a far cell.
    whole_db = np.minimum(sensors["snr1"], sensors["snr2"])
    snr_db = np.where(whole_db < 3, whole_db, np.nan)[:, None] + np.zeros(cells)
    if ".snr" in beside:
        snr = _read_cell_file(beside[".snr"], warnings)
        snr_db = np.fmin.reduce(snr.vectors("snr", time_s, cells), axis=-1)
    else:
        warnings.append(f"No {path.stem}.snr, so each cell's signal strength was not checked.")
    if np.isnan(range_m := setup.range_m(cells)).any():
        warnings.append(f"No {path.stem}.ctl with blank and cell size, so range_m is empty.")
    each = np.ones(len(time_s))
    profiles = Profiles(
        time_s,
        each * setup.number("avginterval"),
        np.broadcast_to(range_m, snr_db.shape),
        velocity_m_s,
        np.fmax.reduce(errors_m_s[..., :2], axis=-1),
        snr_db,
        cell_size_m=each * setup.number("cellsize"),
        bearing_deg=sensors["heading"],
        tilt_deg=np.hypot(sensors["pitch"], sensors["roll"]),
        temperature_c=sensors["temperature"],
        pressure_dbar=sensors["pressure"],
        beam_angle_deg=each * setup.beam_angle_deg,
        facing=each * setup.facing,
        pitch_deg=sensors["pitch"],
        roll_deg=sensors["roll"],
        levelled=np.full(len(time_s), frame == "enu"),
        boundary_m=sensors["level"] if setup.facing == Facing.UP else None,
        salinity_ppt=each * setup.number("defaultsal"),
    )
    # The compass's rule is known only for a unit that looks up, and the signs of tilt for none.
    bearing_deg = sensors["heading"] if setup.facing == Facing.UP else each * np.nan
    to_earth = turn_about(2, 0 * each if frame == "enu" else 90 - bearing_deg)
    instrument = f"SonTek Argonaut-{setup.word('argtype').upper()}".rstrip("-")
    axes = Axes.EARTH if frame == "enu" else Axes.HEAD
    return InstrumentFile(instrument, profiles, axes, to_earth, tuple(warnings))


def _frame(velocities: _CellFile, setup: Setup, warnings: list[str]) -> str:
    """Columns named for beams or for east are believed. Vx may stand for any first component."""
    names = {name for _, name, _ in velocities.labels}
    named = next((frame for frame in ("enu", "beam") if f"v{_FRAMES[frame][0]}" in names), None)
    stated = setup.word("coordsystem")
    frame = named or (stated if stated in _FRAMES else "xyz")
    if stated in _FRAMES and stated != (named or "xyz"):
        problem = f"Its columns are named {(named or 'xyz').upper()}, and its .ctl says"
        warnings.append(f"{problem} {stated.upper()}. They were read as {frame.upper()}.")
    return frame


def _beam_matrix(path: Path, setup: Setup, beams: int) -> Floats:
    if (stated := setup.beam_matrix(beams)) is not None:
        return stated
    if beams == 3 and setup.facing == Facing.UP and 0 < setup.beam_angle_deg < 90:
        return argonaut_beam_matrix(setup.beam_angle_deg)
    problem = "holds speeds along the beams, and no .ctl gives their transformation matrix"
    raise InputError(f"{path} {problem}. Export it in XYZ or ENU coordinates.")


def _numbered_lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(read_text(path, _LIMIT_BYTES).replace("\0", "").split("\n"), 1)
    return [(number, line.replace('"', " ")) for number, line in lines if line.strip()]


def _read_cell_file(path: Path, warnings: list[str]) -> _CellFile:
    lines = _numbered_lines(path)
    for index, (number, line) in enumerate(lines[:-1][:100]):
        if cells := re.findall(r"\bcell(\d{1,3})\b", line, re.IGNORECASE):
            quantities = re.findall(r"([a-z][\w/]*)\(([^)]+)\)", lines[index + 1][1].lower())
            if len(quantities) != len(cells):
                raise InputError(
                    f"{path}, line {number + 1}: not a unit per cell. Export it again."
                )
            for _, unit in quantities:
                if unit.endswith("/s") and unit[:-2] not in METRES_PER_UNIT:
                    problem = f"unknown unit '{unit}'. Export in metric or English units."
                    raise InputError(f"{path}, line {number + 1}: {problem}")
            labels = [(int(c), q[0], q[1]) for c, q in zip(cells, quantities, strict=True)]
            headers = (line.split(), lines[index + 1][1].split())
            data = [entry for entry in lines[index + 2 :] if entry[1].split() not in headers]
            return _CellFile(_read_rows(path, data, 1, len(labels), warnings), labels)
    remedy = f"Export it from ViewArgonaut with headers. {OTHER_MAKERS}"
    raise InputError(f"{path} has no 'Cell01' header. {remedy}")


def _read_rows(
    path: Path, lines: list[tuple[int, str]], skip: int, width: int, warnings: list[str]
) -> _Rows:
    """Rows of `skip` unwanted fields, six of time, and `width` values; sorted, each time once."""
    rows: dict[float, list[float]] = {}
    for number, line in lines:
        try:
            fields = [float(word.replace(",", ".")) for word in line.split()[skip:]]
            if len(fields) != _TIME_FIELDS + width:
                raise ValueError(f"{len(fields) + skip} values, not {skip + _TIME_FIELDS + width}")
            year, month, day, hour, minute, second = map(int, fields[:_TIME_FIELDS])
            time_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
        except (ValueError, OverflowError) as error:
            if number == lines[-1][0] and rows:
                warnings.append(f"{path.name}: the last line is cut, and was left out.")
                break
            raise InputError(f"{path}, line {number}: {error}. Export it again.") from None
        if rows.setdefault(time_s, fields[_TIME_FIELDS:]) != fields[_TIME_FIELDS:]:
            problem = "an earlier sample has the same time. Split the file where the clock was set."
            raise InputError(f"{path}, line {number}: {problem}")
    if not rows:
        raise InputError(f"{path} holds no samples. Export it again.")
    times_s = sorted(rows)
    return _Rows(np.array(times_s), np.array([rows[time_s] for time_s in times_s]))


def _read_sensors(
    path: Path | None, time_s: Floats, setup: Setup, english: bool, warnings: list[str]
) -> dict[str, Floats]:
    """The .dat file's columns, in SI units. They are NaN where it has none."""
    sensors = {name: np.full(len(time_s), np.nan) for name in (*_USUAL_COLUMNS, "level")}
    if path is None:
        return sensors
    lines = _numbered_lines(path)
    rows = [entry for entry in lines if entry[1].split()[0].isdigit()]
    width = len(rows[0][1].split()) - _TIME_FIELDS if rows else 0
    if width < 8:
        raise InputError(f"{path} is not an Argonaut .dat file. Export it again, or move it away.")
    values = _read_rows(path, rows, 0, width, warnings).at(time_s)
    columns = _USUAL_COLUMNS | ({"level": _LEVEL_COLUMN} if setup.unit_of("waterlevel") else {})
    names = lines[0][1].lower().split()[_TIME_FIELDS:]
    if lines[0] != rows[0] and len(names) == width and "snr1" in names:
        columns = {name: names.index(name) for name in sensors if name in names}
    sensors |= {name: values[:, column] for name, column in columns.items() if column < width}
    # Units are chosen at export. Without a legend, those of the speeds tell which.
    unit = setup.unit_of("waterlevel") or ("ft" if english else "m")
    level_m = sensors["level"] * METRES_PER_UNIT.get(unit, np.nan)
    sensors["level"] = np.where(level_m > 0, level_m, np.nan)
    unit = setup.unit_of("meanpress") or ("psi" if english else "dbar")
    sensors["pressure"] *= {"dbar": 1.0, "psi": _DBAR_PER_PSI}.get(unit, np.nan)
    if setup.word("pressinstalled") == "no" or not np.nansum(np.abs(sensors["pressure"])):
        sensors["pressure"] *= np.nan
    if (setup.unit_of("tempr") or ("f" if english else "c")).endswith("f"):
        sensors["temperature"] = (sensors["temperature"] - 32) / 1.8
    if setup.word("compassinstalled") == "no":
        sensors |= dict.fromkeys(("heading", "pitch", "roll"), np.nan * time_s)
    return sensors
