"""The text lines of an Argonaut sample, in its ASCII (integer) LONG format.

The robot logs the lines as they came and parses them only to judge the instrument's health.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

BEAM_ANGLE_DEG = 25.0
_M_S_PER_COUNT = 0.001
# Older firmware is thought to leave out the three noise levels.
_SAMPLE_FIELDS = (28, 31)
# A cell number, then velocity, error and amplitude for each of two or three beams.
_CELL_FIELDS = (7, 10)
_MAX_CELLS = 128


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
    noise_counts: tuple[int, ...]


def parse_line(line: str) -> Sample | Cell | None:
    """A sample's first line, one of its profile lines, or None for anything else."""
    try:
        fields = [int(word) for word in line.split()]
        if len(fields) in _SAMPLE_FIELDS:
            year, month, day, hour, minute, second = fields[:6]
            started = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            attitude_deg = fields[16] / 10, fields[17] / 10, fields[18] / 10
            water = fields[22] / 100, fields[23]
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
