"""The set of rings that a mission's processes share."""

import mmap
from enum import IntEnum

from benthic_robot.devices import DEVICES
from benthic_robot.runtime.rings import Ring
from benthic_robot.steering.gains import GAINS
from benthic_shared.log import records
from benthic_shared.log.records import Stream
from benthic_shared.settings.schema import LIMIT_BYTES

_SENSORS = [device.name for device in DEVICES if device.daemon]
SOURCES = ("supervisor", "controller", *_SENSORS, "logger")

HEALTH = Stream(0, "health", condition="B", text="232s")
# What a sensor's daemon has to tell the controller, which logs it as a cue.
NEWS = Stream(0, "news", cue="B", first="d", second="d")
# The logger looks at the card, so that the controller never has to.
SPACE = Stream(0, "space", free_mb="d")
# When the supervisor stopped the thruster, for a controller that had fallen silent.
CUT = Stream(0, "cut")
STILL = Stream(0, "still", until_s="d")
ORDER = Stream(0, "order", cue="B", position_m="d", dwell_s="d")
MISSION = Stream(0, "mission", pickled=f"{5 * LIMIT_BYTES}s")
# How far the logger has got in each ring, so that its successor repeats and skips nothing.
CURSORS = Stream(
    0, "cursors", **{f"ring_{n}": "Q" for n in range(len(records.LOGGED_STREAMS) + len(SOURCES))}
)

# About a minute of each stream, to ride out a slow card or a restart of the logger.
_SLOTS = {
    **{stream: slots for device in DEVICES for stream, slots in device.slots.items()},
    records.TICK: 640,
    records.MACHINE: 256,
    records.ORIGIN: 8,
}
_DEFAULT_SLOTS = 96


class Condition(IntEnum):
    STARTING = 0
    OK = 1
    FAULT = 2


def _plan() -> list[tuple[str, Stream, int]]:
    return [
        *(
            (stream.name, stream, _SLOTS.get(stream, _DEFAULT_SLOTS))
            for stream in records.LOGGED_STREAMS
            if stream is not records.EVENT
        ),
        *((f"{source} events", records.EVENT, 32) for source in SOURCES),
        *((f"{source} health", HEALTH, 2) for source in SOURCES),
        *((f"{sensor} news", NEWS, 8) for sensor in _SENSORS),
        (SPACE.name, SPACE, 2),
        (CURSORS.name, CURSORS, 2),
        (GAINS.name, GAINS, 2),
        (CUT.name, CUT, 2),
        (STILL.name, STILL, 2),
        (ORDER.name, ORDER, 16),
        (MISSION.name, MISSION, 1),
    ]


SIZE_BYTES = sum(Ring.size_bytes(stream, slots) for _, stream, slots in _plan())


class Bus:
    def __init__(self, memory: memoryview) -> None:
        self._rings: dict[str, Ring] = {}
        start = 0
        for name, stream, slots in _plan():
            end = start + Ring.size_bytes(stream, slots)
            self._rings[name] = Ring(stream, memory[start:end])
            start = end

    def ring(self, stream: Stream) -> Ring:
        return self._rings[stream.name]

    def events(self, source: str) -> Ring:
        return self._rings[f"{source} events"]

    def health(self, source: str) -> Ring:
        return self._rings[f"{source} health"]

    def news(self, sensor: str) -> Ring:
        return self._rings[f"{sensor} news"]

    def logged_rings(self) -> list[Ring]:
        return [ring for ring in self._rings.values() if ring.stream in records.LOGGED_STREAMS]


def shared_bus() -> Bus:
    """A bus that forked children inherit.

    Its memory has no name, so nothing can delete it early and a killed run leaves nothing behind.
    """
    return Bus(memoryview(mmap.mmap(-1, SIZE_BYTES)))
