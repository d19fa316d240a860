"""What every daemon shares: stepping, health, events, and reconnecting with back-off."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benthic_robot.board.interface import Board, DeviceError, Task, describe
from benthic_robot.daemons.stillness import Stillness
from benthic_robot.runtime.bus import Bus, Condition
from benthic_robot.runtime.rings import RingReader, RingWriter
from benthic_shared.log.records import PATROL, Cue, Level, Stream
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

HEARTBEAT_S = 1.0
_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 8.0
_NOISE_REPORT_S = 60.0
_FRESH_S = 3.0


@dataclass(frozen=True)
class Context:
    board: Board
    bus: Bus
    wiring: Wiring
    mission: Mission
    run: Path
    start_s: float  # when the mission began, on this boot's clock
    resumed: bool

    def maybe_fresh(self, stream: Stream) -> Any:
        """The stream's newest record, or None if that is old."""
        record = self.bus.ring(stream).latest()
        return record if record and self.board.clock.now_s() - record.time_s < _FRESH_S else None


class Daemon(ABC):
    name: str
    sleeps = False  # with the patrol, between scheduled traversals

    def __init__(self, context: Context) -> None:
        self.context = context
        self.clock = context.board.clock
        self.stillness = Stillness(context.bus)
        self._events = RingWriter(context.bus.events(self.name))
        self._health = RingWriter(context.bus.health(self.name))
        self._condition = Condition.STARTING
        self._detail = ""
        self._retry_s = _FIRST_RETRY_S
        self._resume_s = 0.0
        self._next_heartbeat_s = 0.0
        self._next_noise_report_s = 0.0
        self._reported_noise = 0
        self._patrol_records = RingReader(context.bus.ring(PATROL))
        self._sleep_until_s = 0.0
        self._asleep = False
        self._task = self._keep_serving()

    @abstractmethod
    def serve(self) -> Task[None]:
        """Open the device and work until it fails, closing it on the way out."""

    @classmethod
    def readings(cls, context: Context) -> dict[str, Any]:
        """For `watch` and `status`, from the rings. The supervisor calls this, so it is quick."""
        return {}

    def power_down(self) -> Task[None]:
        """Whatever closing the device leaves undone, before a sleep."""
        yield from ()

    def step(self) -> float:
        """Do what is due, without waiting. Returns when to call again, within a second."""
        now_s = self.clock.now_s()
        if now_s >= self._resume_s:
            self._resume_s = next(self._task)
        if now_s >= self._next_heartbeat_s:
            self._beat()
            if self.sleeps:
                self._follow_patrol(now_s)
        return min(self._resume_s, now_s + HEARTBEAT_S)

    def close(self) -> None:
        self._task.close()

    def log_event(self, level: Level, text: str, source: str = "") -> None:
        self._events.write(self.clock.now_s(), level, (source or self.name).encode(), text.encode())

    def tell(self, cue: Cue, first: float, second: float = math.nan) -> None:
        """A sensor's news, for the controller."""
        RingWriter(self.context.bus.news(self.name)).write(self.clock.now_s(), cue, first, second)

    def report_ok(self) -> None:
        if self._condition is not Condition.OK:
            if self._condition is Condition.FAULT:
                self.log_event(Level.INFO, "recovered")
            self._condition, self._detail, self._retry_s = Condition.OK, "", _FIRST_RETRY_S
            self._beat()

    def report_fault(self, text: str) -> None:
        """A fault is logged once, however long it lasts."""
        if text != self._detail:
            self.log_event(Level.FAULT, text)
            self._condition, self._detail = Condition.FAULT, text
            self._beat()

    def report_noise(self, total: int, what: str) -> None:
        """Log a driver's running count of damage, at most once a minute."""
        if total > self._reported_noise and self.clock.now_s() >= self._next_noise_report_s:
            self.log_event(Level.WARNING, f"{total - self._reported_noise} {what}")
            self._reported_noise = total
            self._next_noise_report_s = self.clock.now_s() + _NOISE_REPORT_S

    def next_tick_s(self, period_s: float) -> float:
        """The next multiple of the period, so that lateness never adds up."""
        return (int(self.clock.now_s() / period_s + 0.25) + 1) * period_s

    def _beat(self) -> None:
        now_s = self.clock.now_s()
        self._health.write(now_s, self._condition, self._detail.encode())
        self._next_heartbeat_s = now_s + 0.9 * HEARTBEAT_S

    def _follow_patrol(self, now_s: float) -> None:
        for record in self._patrol_records.read():
            self._sleep_until_s = record.wake_s
        if self._asleep != (now_s < self._sleep_until_s):
            self._task.close()
            self._asleep, self._resume_s = not self._asleep, now_s
            self._task = self._sleep() if self._asleep else self._keep_serving()

    def _sleep(self) -> Task[None]:
        with suppress(DeviceError, OSError):
            yield from self.power_down()
        while True:
            yield math.inf

    def _keep_serving(self) -> Task[None]:
        while True:
            self._reported_noise = 0
            try:
                yield from self.serve()
            except (DeviceError, OSError) as error:
                self.report_fault(describe(error))
            yield self.clock.now_s() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
