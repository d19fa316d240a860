"""The pre-dive test. Every item is tried, whatever became of the ones before it."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benthic_robot.board.interface import Board, Clock, DeviceError, Task, describe, run_task
from benthic_robot.board.linux import open_board
from benthic_robot.devices import DEVICES, Device
from benthic_robot.operator.exam import Doubt, Exam
from benthic_robot.runtime import control
from benthic_robot.runtime.status import utc_text
from benthic_shared.forecast import outlook
from benthic_shared.forecast.pulse import load_patrol_mission
from benthic_shared.forecast.soundness import Measured, concerns
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

_EARLIEST_UTC_S = 1_767_225_600  # 2026-01-01: a clock before this has not been set


class Finding(NamedTuple):
    item: str
    passed: bool
    text: str

    @property
    def verdict(self) -> str:
        return "warn" if isinstance(self.text, Doubt) else "ok" if self.passed else "FAIL"


def check(wiring: Wiring, mission_path: Path | None) -> int:
    """Prints each finding, and returns the exit status."""
    mission = load_patrol_mission(mission_path) if mission_path else None
    failed = []
    with control.claim_robot(wiring):
        board = open_board(wiring)
        with closing(board.clock):
            for finding in run_checks(board, wiring, mission):
                print(f"{finding.verdict:5} {finding.item:13} {finding.text}", flush=True)
                if not finding.passed and finding.item not in failed:
                    failed.append(finding.item)
    print(f"NOT READY: {', '.join(failed)}" if failed else "READY to dive")
    return 1 if failed else 0


def run_checks(board: Board, wiring: Wiring, mission: Mission | None) -> Iterator[Finding]:
    """One finding for each device, and then one for each concern about the mission."""
    exam, clock = Exam(board, wiring, mission), board.clock
    seen = exam.seen
    items: dict[str, Callable[[], str]] = {}
    for device in DEVICES:
        items[device.name] = partial(_device, device, exam)
        if device.name == "motor":
            items["battery"] = lambda: _battery(wiring, seen.get("battery_v", math.nan))
    items |= {"storage": lambda: _storage(board, wiring, seen), "clock": lambda: _clock(clock)}
    for item, examine in items.items():
        try:
            yield Finding(item, True, examine())
        except (DeviceError, OSError) as error:
            yield Finding(item, False, describe(error))
    if mission:
        yield from _mission(mission, wiring, Measured(**seen))


def _device(device: Device, exam: Exam) -> str:
    if not getattr(exam.wiring, device.name):
        return "not fitted"
    test: Task[str] = device.load("check")(exam)
    return run_task(test, exam.board.clock)


def _mission(mission: Mission, wiring: Wiring, now: Measured) -> Iterator[Finding]:
    forecast, summary = outlook.judge(mission, wiring, now)
    found = concerns(mission, wiring, now) + forecast
    for text, doomed in sorted(found, key=lambda concern: not concern.doomed):
        yield Finding("mission", not doomed, text if doomed else Doubt(text))
    if not found:
        yield Finding("mission", True, summary)


def _battery(wiring: Wiring, battery_v: float) -> str:
    if math.isnan(battery_v):
        raise DeviceError("unknown, because the motor controller measures it")
    if battery_v < wiring.motor.min_battery_v:
        remedy = "charge it, or lower motor.min_battery_v"
        raise DeviceError(f"{battery_v:.1f} V is under {wiring.motor.min_battery_v:g} V; {remedy}")
    return f"{battery_v:.1f} V"


def _storage(board: Board, wiring: Wiring, seen: dict[str, float]) -> str:
    log_dir = Path(wiring.log_dir)
    log_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=log_dir, buffering=0) as file:
        file.write(bytes(4096))
        board.sync(file.fileno())
    seen["free_mb"] = space_mb = board.free_mb(log_dir)
    if space_mb < wiring.min_free_mb:
        remedy = "pull the logs and make room, or lower min_free_mb"
        raise DeviceError(f"only {space_mb:.0f} MB free in {log_dir}; {remedy}")
    return f"{space_mb:.0f} MB free, writable"


def _clock(clock: Clock) -> str:
    utc_s = clock.now_s() + clock.utc_offset_s()
    remedy = "run sudo date -us 'YYYY-MM-DD hh:mm:ss'"
    if utc_s < _EARLIEST_UTC_S:
        raise DeviceError(f"{utc_text(utc_s)} cannot be right; {remedy}")
    if clock.is_synchronised():
        return f"{utc_text(utc_s)}, synchronised"
    return Doubt(f"{utc_text(utc_s)}, not synchronised; if that is not UTC now, {remedy}")
