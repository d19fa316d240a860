"""What RDI's and Nortek's protocols share: a command file's lines, and a ping's flow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

BAD_VELOCITY = -32_768
NEAR_CELLS = 3  # the mission's rules go by these, which the surface is least likely to spoil
LINE_SHARE = 0.7  # of a serial line's speed, that the records may fill


class Ping(NamedTuple):
    temperature_c: float
    flow_m_s: complex | None  # along the head's x and y, or east and north


class Script(NamedTuple):
    commands: list[str]
    optional: list[str]  # no manual that we have confirms these, so a unit may refuse them
    interval_s: float  # the longest between two records


def command_lines(lines: Iterable[str]) -> list[str]:
    """Without comments, or the `$` lines that are meant for RDI's terminal program."""
    texts = (line.partition(";")[0].strip() if '"' not in line else line.strip() for line in lines)
    return [text for text in texts if text and text[0] not in "#$;"]


def maybe_mean(flows_m_s: Sequence[complex]) -> complex | None:
    return sum(flows_m_s) / len(flows_m_s) if flows_m_s else None
