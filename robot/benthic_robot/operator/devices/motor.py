"""The motor controller in `check`, `watch` and `setup`."""

import re
from collections.abc import Iterator
from contextlib import closing

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.models import open_motor
from benthic_robot.operator.exam import Exam, Readings
from benthic_robot.operator.jog import guarded
from benthic_robot.operator.setup.probes import Found, Line, answers
from benthic_shared.settings.wiring import Wiring

_LISTEN_S = 3.4  # for two of an AX500's watchdog letters, a second apart, after its time-out
_AX500_DATA_LINE = re.compile(rb":[0-9A-F]{24,26}\r")


def check(exam: Exam) -> Task[str]:
    board, wiring = exam.board, exam.wiring
    with closing(open_motor(board, wiring.motor)) as motor:
        yield from motor.configure()
    telemetry = motor.telemetry
    exam.seen.update(battery_v=telemetry.battery_v, temperature_c=telemetry.temperature_c)
    if motor.faults:
        remedy = "mend that" if telemetry.faults else "check motor.model and the cable"
        raise DeviceError(f"it reports {', '.join(motor.faults)}; {remedy}, then cycle its power")
    return f"{motor.model}, watchdog on, {telemetry.temperature_c:.0f} C"


def watch(board: Board, wiring: Wiring) -> Iterator[float | Readings]:
    with closing(open_motor(board, wiring.motor)) as motor:
        yield from motor.configure()
        for _ in guarded(motor, board.clock, 0, brake=True):
            fault = {"error": ", ".join(motor.faults)} if motor.faults else {}
            yield motor.telemetry._asdict() | {"thruster_a": motor.thruster_a, "command": 0} | fault


def _is_ax500(heard: bytes) -> bool:
    text = bytes(byte & 0x7F for byte in heard)  # the eighth bit is its parity
    timed_out = text.count(b"W") >= max(2, len(text) / 2)
    return timed_out or bool(_AX500_DATA_LINE.search(text))


def listen_for_ax500(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    # The second stop bit is for a pty, which refuses 7E1 next unless something else changes too.
    with closing(Line(board, SerialLine(port, 9600, stop_bits=2))) as line:
        heard = yield from line.ask(b"", _is_ax500, _LISTEN_S)
    return [Found(port, "AX500", {"model": "ax500"})] if heard else []


def ask_roboteq(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    there = yield from answers(board, SerialLine(port, 115_200), b"?FF\r", rb"FF=\d+\r")
    return [Found(port, "current Roboteq", {"model": "roboteq"})] if there else []


def ask_ax500(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """With its watchdog turned off, it says nothing unasked."""
    line = SerialLine(port, 9600, data_bits=7, parity="E")
    there = yield from answers(board, line, b"?E\r", rb"\?E\r([0-9A-F]{2}\r){2}")
    return [Found(port, "AX500", {"model": "ax500"})] if there else []
