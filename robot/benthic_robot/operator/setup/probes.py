"""What the probes share. Each asks one port whether one kind of device is on it.

Their turns in the table of devices are the only safe order. Each may reach any device that a later
one finds, as garbage if the speed is wrong, and does that device no harm:

1. Listening finds every AX500 that has a watchdog. Any byte would bring back its last thrust.
2. The IMU takes single bytes as commands, so no text is sent until it is found. Its probe is one
   low pulse, which at any speed reads as a byte with only high bits set.
   A MIP IMU's ping follows, a byte at a time, for a silent 3DM-G's sake. At its speed those bytes
   only ask for readings, and at a lower one each is such a pulse.
3. A current Roboteq acts only on lines that start with `!`, `^` or `%`, and an ADCP on keywords.
"""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice

T = TypeVar("T")
Value = str | int | float | bool

REPLY_S = 0.3
TRIES = 3
_APART_S = 0.003


@dataclass(frozen=True)
class Found:
    port: str
    title: str
    keys: dict[str, Value]  # for its section of robot.yaml, besides `device`


class Line(SerialDevice):
    def spell(self, request: bytes) -> Task[None]:
        """With the line at rest between the bytes."""
        for byte in request:
            self._port.write(bytes([byte]))
            yield from self._pause(_APART_S)

    def ask(self, request: bytes, parse: Callable[[bytes], T], timeout_s: float) -> Task[T | None]:
        if request:
            self._port.write(request)
        return (yield from self._await(parse, timeout_s))


def answers(board: Board, line: SerialLine, query: bytes, reply: bytes) -> Task[bool]:
    """The first try may only clear away what earlier probes left."""
    with closing(Line(board, line)) as device:
        for _ in range(TRIES):
            if (yield from device.ask(query, re.compile(reply).search, REPLY_S)):
                return True
    return False
