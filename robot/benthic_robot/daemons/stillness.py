"""The controller's word that the robot will stay put, so that every daemon may wake less often."""

import math

from benthic_robot.bus import STILL, Bus
from benthic_robot.rings import RingReader, RingWriter
from benthic_shared.pulse import STILL_PERIOD_S

# Long enough for a daemon that looks once a period to be back at its full rate.
_NOTICE_S = 2 * STILL_PERIOD_S


class Promise:
    """The controller's side. It may not move before `until_s`."""

    def __init__(self, bus: Bus) -> None:
        self._writer = RingWriter(bus.ring(STILL))
        before = bus.ring(STILL).latest()
        self.until_s: float = before.until_s if before else 0.0
        self._planned_s = math.nan

    def plan(self, now_s: float, until_s: float) -> None:
        """A promise can be cut short, but only with notice."""
        if until_s != self._planned_s:
            self._planned_s = until_s
            self.until_s = max(until_s, min(self.until_s, now_s + _NOTICE_S))
            self._writer.write(now_s, self.until_s)

    def holds(self, now_s: float) -> bool:
        return now_s < self.until_s - _NOTICE_S


class Stillness:
    """The side of the other daemons."""

    def __init__(self, bus: Bus) -> None:
        self._reader = RingReader(bus.ring(STILL))
        self._until_s = self._look_s = 0.0

    def holds(self, now_s: float) -> bool:
        if now_s >= self._look_s:
            self._look_s = now_s + STILL_PERIOD_S / 2
            for promise in self._reader.read():
                self._until_s = promise.until_s
        return now_s < self._until_s - _NOTICE_S
