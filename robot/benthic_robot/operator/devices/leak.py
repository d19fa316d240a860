"""The leak probe in `check`, `watch` and `setup`."""

from collections.abc import Iterator
from contextlib import closing

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.leak import LeakProbe
from benthic_robot.operator.exam import Exam, Readings
from benthic_robot.operator.setup.ports import is_same
from benthic_robot.operator.setup.probes import Found
from benthic_robot.protocols import gpio
from benthic_shared.settings.wiring import Wiring


def check(exam: Exam) -> Task[str]:
    assert exam.wiring.leak is not None
    with closing(LeakProbe(exam.board, exam.wiring.leak)) as probe:
        probe.configure()
        if (yield from probe.is_wet()):
            raise DeviceError("it reads wet; dry the housing, or check leak.line and leak.wet")
    return "dry, or its lead is cut; a wet finger must show in `watch`"


def watch(board: Board, wiring: Wiring) -> Iterator[float | Readings]:
    assert wiring.leak is not None
    with closing(LeakProbe(board, wiring.leak)) as probe:
        probe.configure()
        while True:
            yield {"wet": int((yield from probe.is_wet()))}


def read_line_names(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """No line is claimed, since that could switch off whatever it drives."""
    yield from ()
    given = old.leak.line if old.leak and is_same(port, old.leak.device) else None
    with closing(board.open_gpio(port)) as chip:
        for line in range(gpio.line_count(chip.ioctl(gpio.GET_CHIP, gpio.ASK_CHIP))):
            name = gpio.name(chip.ioctl(gpio.GET_NAME, gpio.ask_name(line)))
            if line == given or (given is None and "leak" in name.lower()):
                return [Found(port, f"line {line}" + f" ({name})" * bool(name), {"line": line})]
    return []
