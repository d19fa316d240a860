"""The ADCP in `check` and `setup`."""

import re
from contextlib import closing

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.devices import driver_of
from benthic_robot.operator.exam import Exam
from benthic_robot.operator.setup.probes import Found, Line
from benthic_robot.protocols import argonaut
from benthic_shared.settings.mission import Profile
from benthic_shared.settings.wiring import Wiring

_WAKE_S = 3.0
_BANNER_S = 0.8
_ADCP_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200, 4800, 2400, 1200)
_ADCP_NUDGES = (b"", argonaut.ESCAPE, argonaut.ESCAPE + b"\r")
# At its prompt it echoes, adds a line feed, and refuses the escape as a command.
_ADCP_REPLY = re.compile(rb"(?is)sontek|\+\+\+\r\n.*\r\n>\Z")


def check(exam: Exam) -> Task[str]:
    wiring, profile = exam.wiring.adcp, exam.mission.profile if exam.mission else Profile()
    with closing(driver_of("adcp", wiring)(exam.board, wiring)) as adcp:
        yield from adcp.configure(profile)
    return f"accepts {profile.cells} cells of {profile.cell_size_m:g} m, {profile.average_s} s"


def ask_argonaut(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    for baud in _ADCP_BAUDS:
        with closing(Line(board, SerialLine(port, baud, stop_bits=2))) as line:
            # A BREAK wakes it at any speed, but some adapters cannot send one.
            yield from line.send_break()
            waits_s = _WAKE_S if baud == _ADCP_BAUDS[0] else _BANNER_S, _BANNER_S, _BANNER_S
            for nudge, wait_s in zip(_ADCP_NUDGES, waits_s, strict=True):
                if (yield from line.ask(nudge, _ADCP_REPLY.search, wait_s)):
                    yield from line.ask(b"\r", argonaut.has_prompt, _WAKE_S)
                    off = argonaut.encode(argonaut.POWER_OFF)
                    yield from line.ask(off, argonaut.is_accepted, _WAKE_S)
                    return [Found(port, f"Argonaut at {baud} baud", {"baud": baud})]
    return []
