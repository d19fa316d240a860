"""The text lines of an Argonaut sample, in its ASCII (integer) LONG format, and its set-up.

The robot logs the lines as they came and parses them only to judge the instrument's health.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from benthic_shared.settings.mission import Profile

BEAM_ANGLE_DEG = 25.0
LEAST_INTEGRATED_M = 0.5
MOST_CELLS = 10
_M_S_PER_COUNT = 0.001
# Older firmware is thought to leave out the three noise levels.
_SAMPLE_FIELDS = (28, 31)
# A cell number, then velocity, error and amplitude for each of two or three beams.
_CELL_FIELDS = (7, 10)
_MAX_CELLS = 128
_NUMBER = r"\d{1,6}\.?\d*|\.\d+"


@dataclass(frozen=True)
class Cell:
    number: int  # from 1; 0 is the instrument's single integrated cell
    velocity_m_s: tuple[float, ...]
    error_m_s: tuple[float, ...]
    amplitude_counts: tuple[int, ...]


@dataclass(frozen=True)
class Sample:
    started: datetime  # on the instrument's own clock
    integrated: Cell
    heading_deg: float
    pitch_deg: float  # about its Y axis
    roll_deg: float  # about its X axis
    temperature_c: float
    pressure_counts: int
    integrated_m: tuple[float, float]  # where that cell begins and ends
    noise_counts: tuple[int, ...]


@dataclass(frozen=True)
class Setup:
    """What the instrument is told: the mission's profile, as `adcp.commands` leaves it."""

    average_s: float
    cells: int
    cell_size_m: float
    blank_m: float
    frame: str  # "xyz", "enu" or "beam"


def keyword(command: str) -> str:
    return (command.split() or [""])[0].lstrip("-").lower()


def setup_in_force(profile: Profile, overrides: tuple[str, ...]) -> Setup:
    """A setting that is dropped, or given no usable value, is taken to be the mission's."""
    given = {keyword(line): "".join(line.lower().split()[1:]) for line in overrides}

    def number(name: str, usual: float) -> float:
        return float(given[name]) if re.fullmatch(_NUMBER, given.get(name, "")) else usual

    cells = 1 if given.get("profilingmode") == "no" else number("ncells", profile.cells)
    frame = given.get("coordsystem", "")
    return Setup(
        number("avginterval", profile.average_s) or profile.average_s,
        min(max(int(cells), 1), _MAX_CELLS),
        number("cellsize", profile.cell_size_m) or profile.cell_size_m,
        number("blankdistance", profile.blank_m),
        frame if frame in ("enu", "beam") else "xyz",
    )


def parse_salinity_ppt(line: str) -> float | None:
    """The robot logs the command that set it, once the instrument has accepted that."""
    found = re.fullmatch(rf"(?:default)?sal\w* +({_NUMBER})", line.strip().lower())
    return float(found[1]) if found else None


def parse_line(line: str) -> Sample | Cell | None:
    """A sample's first line, one of its profile lines, or None for anything else."""
    try:
        fields = [int(word) for word in line.split()]
        if len(fields) in _SAMPLE_FIELDS:
            year, month, day, hour, minute, second = fields[:6]
            started = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            attitude_deg = fields[16] / 10, fields[17] / 10, fields[18] / 10
            water = fields[22] / 100, fields[23], (fields[26] / 10, fields[27] / 10)
            return Sample(
                started, _cell(0, fields[6:15]), *attitude_deg, *water, tuple(fields[28:])
            )
        if len(fields) in _CELL_FIELDS and 1 <= fields[0] <= _MAX_CELLS:
            return _cell(fields[0], fields[1:])
    except (ValueError, OverflowError):
        return None
    return None


def _cell(number: int, fields: list[int]) -> Cell:
    beams = len(fields) // 3
    speeds_m_s = tuple(value * _M_S_PER_COUNT for value in fields[: 2 * beams])
    return Cell(number, speeds_m_s[:beams], speeds_m_s[beams:], tuple(fields[2 * beams :]))
