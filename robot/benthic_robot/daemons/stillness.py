"""Tells a daemon whether the controller has promised to stay put."""

from benthic_robot.mission.promise import NOTICE_S
from benthic_robot.runtime.bus import STILL, Bus
from benthic_robot.runtime.rings import RingReader
from benthic_shared.forecast.pulse import STILL_PERIOD_S


class Stillness:
    def __init__(self, bus: Bus) -> None:
        self._reader = RingReader(bus.ring(STILL))
        self._until_s = self._look_s = 0.0

    def holds(self, now_s: float) -> bool:
        if now_s >= self._look_s:
            self._look_s = now_s + STILL_PERIOD_S / 2
            for promise in self._reader.read():
                self._until_s = promise.until_s
        return now_s < self._until_s - NOTICE_S
