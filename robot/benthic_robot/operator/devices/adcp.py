"""The ADCP in `check` and `setup`."""

import re
from contextlib import closing

from benthic_robot.board.interface import Board, SerialLine, Task
from benthic_robot.drivers.models import open_adcp
from benthic_robot.operator.exam import Doubt, Exam
from benthic_robot.operator.setup.probes import Found, Line, Value
from benthic_robot.protocols import argonaut, nortek, rdi
from benthic_shared.settings.mission import Mission, Rail
from benthic_shared.settings.wiring import Wiring

_WAKE_S = 3.0
_BANNER_S = 0.8
_BAUDS = (9600, 115_200, 19_200, 38_400, 57_600, 4800, 2400, 1200)
_TITLES = {"argonaut": "Argonaut", "rdi": "RDI", "nortek": "Nortek"}
_BANNERS = {
    "rdi": rdi.BANNER,
    "nortek": nortek.BANNER,
    # At its prompt it echoes, adds a line feed, and refuses the escape as a command.
    "argonaut": re.compile(rb"(?is)sontek|\+\+\+\r\n.*\r\n>\Z"),
}
# The Argonaut's come last, since an RDI at its prompt would answer them in the same way.
_NUDGES = (
    ((rdi.SOFT_BREAK, 0.0),),
    nortek.BREAK,
    ((argonaut.ESCAPE, 0.0),),
    ((argonaut.ESCAPE + b"\r", 0.0),),
)


def check(exam: Exam) -> Task[str]:
    wiring, mission = exam.wiring.adcp, exam.mission or Mission(Rail(1.0))
    assert wiring is not None
    with closing(open_adcp(exam.board, wiring)) as adcp:
        refused = yield from adcp.configure(mission)
    taken = f"{mission.profile.cells} cells of {mission.profile.cell_size_m:g} m"
    said = f"accepts {taken}, {mission.profile.average_s} s"
    if wiring.model != "argonaut":
        taken = "its command file" if wiring.command_file else taken
        said = f"{_TITLES[wiring.model]}, accepts {taken}, every {adcp.interval_s:g} s or less"
    return Doubt(f"{said}, but not '{refused[0]}'; see adcp.commands") if refused else said


def wake_any(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """Each maker's way of waking is only stray text to the others. It is left switched off."""
    for baud in _BAUDS:
        with closing(Line(board, SerialLine(port, baud, stop_bits=2))) as line:
            if model := (
                yield from _maybe_woken(line, _WAKE_S if baud == _BAUDS[0] else _BANNER_S)
            ):
                yield from _switch_off(line, model)
                keys: dict[str, Value] = {"baud": baud}
                if model != (old.adcp and old.adcp.model):
                    keys["model"] = model
                return [Found(port, f"{_TITLES[model]} at {baud} baud", keys)]
    return []


def _maybe_model(heard: bytes) -> str | None:
    return next((model for model, banner in _BANNERS.items() if banner.search(heard)), None)


def _maybe_woken(line: Line, wait_s: float) -> Task[str | None]:
    # A BREAK wakes it at any speed, but some adapters cannot send one.
    yield from line.send_break()
    model = yield from line.ask(b"", _maybe_model, wait_s)
    for nudge in _NUDGES:
        for part, pause_s in nudge:
            model = model or (yield from line.ask(part, _maybe_model, pause_s or _BANNER_S))
    return model


def _switch_off(line: Line, model: str) -> Task[None]:
    if model == "nortek":
        for command in (nortek.CONFIRM, nortek.POWER_OFF):
            yield from line.ask(nortek.encode(command), nortek.maybe_reply, _WAKE_S)
    elif model == "rdi":
        yield from line.ask(rdi.encode(rdi.POWER_OFF), bool, _WAKE_S)
    else:
        yield from line.ask(b"\r", argonaut.has_prompt, _WAKE_S)
        yield from line.ask(argonaut.encode(argonaut.POWER_OFF), argonaut.is_accepted, _WAKE_S)
