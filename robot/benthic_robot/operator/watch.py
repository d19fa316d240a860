"""`benthic-robot watch`: one short line a second, with no cursor tricks, for a slow link."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress

from benthic_robot.board.interface import Board, DeviceError, Task, describe
from benthic_robot.board.linux import open_board
from benthic_robot.devices import Column, fitted
from benthic_robot.operator.exam import Readings
from benthic_robot.runtime import control, status_text
from benthic_shared.mechanics import tilt_deg
from benthic_shared.settings.wiring import Wiring, body_axes

_PLACE = Column("place", "place", 6, 2)
_HEADING_EVERY = 20
_LINE_S = 1.0
_READ_S = 0.2
_RETRY_S = 3.0


def watch(wiring: Wiring, count: int | None) -> None:
    running = control.read_status(wiring)["running"]
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        lines = _of_mission(wiring) if running else _of_devices(wiring, stack)
        for number, line in enumerate(itertools.islice(lines, count)):
            if number % _HEADING_EVERY == 0:
                print(" ".join(each.heading.rjust(each.width) for each in _columns(wiring)))
            print(line, flush=True)


def _columns(wiring: Wiring) -> list[Column]:
    """The field leads, and the optional devices follow all that every robot has."""
    devices = sorted(fitted(wiring), key=lambda device: device.name != "magnetometer")
    usual, more = (
        [column for device in devices if device.optional == optional for column in device.columns]
        for optional in (False, True)
    )
    return [*usual, _PLACE, *more]


def _line(wiring: Wiring, readings: Readings, remark: str) -> str:
    values = dict(readings)
    if accel := readings.get("accel"):
        right, up = (
            sum(a * b for a, b in zip(axis, accel, strict=True))
            for axis in body_axes(wiring.imu)[:2]
        )
        values["lean"] = math.degrees(math.atan2(-right, up))
        values["tilt"] = tilt_deg(up, math.hypot(*accel))
    cells = [
        "-".rjust(width)
        if (v := values.get(key)) is None or math.isnan(v)
        else f"{v:z{width}.{n}f}"
        for key, _, width, n in _columns(wiring)
    ]
    return f"{' '.join(cells)}  {remark}".rstrip()


def _of_mission(wiring: Wiring) -> Iterator[str]:
    while (status := control.read_status(wiring))["running"]:
        next_s = time.monotonic() + _LINE_S
        faults = [f"{name}: {text}" for name, text in status_text.problems(status).items()]
        remark = f"{status_text.verdict(status)} {(faults or [status_text.doing(status)])[0]}"
        yield _line(wiring, status["readings"] | {"place": status["position_m"]}, remark)
        time.sleep(max(0.0, next_s - time.monotonic()))
    yield "The mission has ended."


def _of_devices(wiring: Wiring, stack: ExitStack) -> Iterator[str]:
    """A device that fails shows as dashes with its error, and is tried again."""
    stack.enter_context(control.claim_robot(wiring))
    board = open_board(wiring)
    clock = stack.enter_context(closing(board.clock))
    readers = {each.name: each.load("watch") for each in fitted(wiring) if each.columns}
    found: dict[str, Readings] = {name: {} for name in readers}
    due_s = {
        stack.enter_context(closing(_keep_reading(read, board, wiring, found[name]))): 0.0
        for name, read in readers.items()
    }
    while True:
        line_s = clock.now_s() + _LINE_S
        while due_s[task := min(due_s, key=due_s.__getitem__)] < line_s:
            clock.sleep_until(due_s[task])
            due_s[task] = next(task)
        clock.sleep_until(line_s)
        faults = [f"{name}: {each['error']}" for name, each in found.items() if "error" in each]
        readings = {key: value for each in found.values() for key, value in each.items()}
        yield _line(wiring, readings, "; ".join(faults))


def _keep_reading(
    read: Callable[[Board, Wiring], Iterator[float | Readings]],
    board: Board,
    wiring: Wiring,
    found: Readings,
) -> Task[None]:
    while True:
        try:
            with closing(read(board, wiring)) as steps:  # type: ignore[type-var]
                for step in steps:
                    if isinstance(step, dict):
                        found.clear()
                        found.update(step)
                    yield board.clock.now_s() + _READ_S if isinstance(step, dict) else step
        except (DeviceError, OSError) as error:
            found.clear()
            found["error"] = describe(error)
        yield board.clock.now_s() + _RETRY_S
