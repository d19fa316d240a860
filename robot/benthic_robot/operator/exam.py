"""What a device's test in `check`, and its reader in `watch`, are given and may give back."""

from dataclasses import dataclass, field
from typing import Any

from benthic_robot.board.interface import Board
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

Readings = dict[str, Any]


class Doubt(str):
    """The text of an item that passes, but that the operator must look at."""


@dataclass(frozen=True)
class Exam:
    board: Board
    wiring: Wiring
    mission: Mission | None
    seen: dict[str, float] = field(default_factory=dict)  # the fields of `Measured`, as they come
