"""ViewArgonaut's text exports: a .vel file, and the .snr, .std, .dat and .ctl beside it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benthic_ground.adcp.profiles import Profiles
from benthic_ground.common.arrays import Floats
from benthic_shared.errors import InputError
from benthic_shared.host.files import find_file, read_text

_LIMIT_BYTES = 2**29
_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_AXES = (("vx", "ve", "v1"), ("vy", "vn", "v2"), ("vz", "vu", "v3"))
_TIME_FIELDS = 6


@dataclass(frozen=True)
class Export:
    profiles: Profiles  # times are the instrument's own, as if UTC
    warnings: tuple[str, ...]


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

    def gather(self, names: tuple[str, ...], time_s: Floats, cells: int) -> Floats:
        """[sample, cell] for the quantity with any of these names; speeds in m/s."""
        values = self.rows.at(time_s)
        gathered = np.full((len(time_s), cells), np.nan)
        for column, (cell, name, unit) in enumerate(self.labels):
            if name in names and 1 <= cell <= cells:
                scale = _METRES_PER_UNIT[unit[:-2]] if unit.endswith("/s") else 1.0
                gathered[:, cell - 1] = scale * values[:, column]
        return gathered


def read_export(path: Path) -> Export:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Name the .vel file of an export.")
    if path.suffix.lower() in (".arg", ".ctl", ".dat", ".snr", ".std"):
        raise InputError(f"{path}: name the .vel file, which ViewArgonaut exports from the .arg.")
    warnings: list[str] = []

    def beside(suffix: str) -> Path | None:
        return find_file(path.parent, (path.stem + suffix).lower())

    velocities = _read_cell_file(path, warnings)
    time_s, cells = velocities.rows.time_s, velocities.cells
    velocity_m_s = np.stack([velocities.gather(names, time_s, cells) for names in _AXES], axis=-1)
    if np.isnan(velocity_m_s).all():
        raise InputError(f"{path} has no Vx and Vy columns. Export the multi-cell velocities.")
    snr_db, error_m_s = np.full((2, len(time_s), cells), np.nan)
    if snr_path := beside(".snr"):
        snr = _read_cell_file(snr_path, warnings)
        snr_db = np.fmin.reduce([snr.gather((f"snr{n}",), time_s, cells) for n in (1, 2, 3)])
    elif dat_path := beside(".dat"):
        snr_db = _failed_sample_snr_db(dat_path, time_s, warnings)[:, None] + np.zeros(cells)
    if not snr_path:
        warnings.append(f"No {path.stem}.snr, so each cell's signal strength was not checked.")
    if std_path := beside(".std"):
        errors = _read_cell_file(std_path, warnings)
        pairs = (("errx", "erre", "err1"), ("erry", "errn", "err2"))
        error_m_s = np.fmax.reduce([errors.gather(names, time_s, cells) for names in pairs])
    setup = _read_setup(ctl_path) if (ctl_path := beside(".ctl")) else {}
    range_m = setup.get("blankdistance", np.nan) + setup.get("cellsize", np.nan) * (
        np.arange(cells) + 0.5
    )
    if np.isnan(range_m).any():
        warnings.append(f"No {path.stem}.ctl with blank and cell size, so range_m is empty.")
    duration_s = np.full(len(time_s), setup.get("avginterval", np.nan))
    range_m = np.broadcast_to(range_m, snr_db.shape)
    unknown = np.full((9, len(time_s)), np.nan)
    measured = time_s, duration_s, range_m, velocity_m_s, error_m_s, snr_db
    profiles = Profiles(*measured, *unknown, levelled=np.zeros(len(time_s), bool))  # type: ignore[misc]
    return Export(profiles, tuple(warnings))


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
                if unit.endswith("/s") and unit[:-2] not in _METRES_PER_UNIT:
                    problem = f"unknown unit '{unit}'. Export in metric or English units."
                    raise InputError(f"{path}, line {number + 1}: {problem}")
            labels = [(int(c), q[0], q[1]) for c, q in zip(cells, quantities, strict=True)]
            headers = (line.split(), lines[index + 1][1].split())
            data = [entry for entry in lines[index + 2 :] if entry[1].split() not in headers]
            return _CellFile(_read_rows(path, data, 1, len(labels), warnings), labels)
    raise InputError(f"{path} has no 'Cell01' header. Export it from ViewArgonaut with headers.")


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


def _failed_sample_snr_db(path: Path, time_s: Floats, warnings: list[str]) -> Floats:
    """The integrated cell's signal, which can fail a whole sample but cannot pass a far cell."""
    lines = [entry for entry in _numbered_lines(path) if entry[1].split()[0].isdigit()]
    width = len(lines[0][1].split()) - _TIME_FIELDS if lines else 0
    if width < 8:
        raise InputError(f"{path} is not an Argonaut .dat file. Export it again, or move it away.")
    # Columns 13 and 14; the third beam of a side-looker measures level, not flow.
    snr_db: Floats = _read_rows(path, lines, 0, width, warnings).at(time_s)[:, 6:8].min(axis=1)
    return np.where(snr_db < 3, snr_db, np.nan)


def _read_setup(path: Path) -> dict[str, float]:
    """The `Name ---- (unit) --- value` lines, with lengths in metres."""
    pattern = r"^\s*(\w+)[ \t-]*\((\w+)\)[ \t]*-+[ \t]+(\d+(?:[.,]\d+)?)[ \t]*$"
    return {
        name: float(value.replace(",", ".")) * _METRES_PER_UNIT.get(unit, 1.0)
        for name, unit, value in re.findall(pattern, read_text(path, _LIMIT_BYTES).lower(), re.M)
    }
