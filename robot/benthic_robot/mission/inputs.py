"""All that the controller decides by. It is logged, so that a run can be replayed."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from benthic_robot.safety.guard import Standing
from benthic_robot.safety.senses import Drive
from benthic_robot.steering.gains import Gains
from benthic_shared.log.records import Card, Cue, field_text
from benthic_shared.settings.mission import Mission


class News(NamedTuple):
    """Something that comes now and then. `Cue` says what its numbers are."""

    cue: Cue
    at_s: float
    first: float = math.nan
    second: float = math.nan


class Machine(NamedTuple):
    drive: Drive = Drive()
    card: int = Card.SILENT
    free_mb: float = math.inf

    @staticmethod
    def of_records(numbers: Any, words: Any) -> "Machine":
        fault = (field_text(words.latch), field_text(words.text)) if words else ("", "")
        readings = numbers.battery_v, numbers.battery_a, numbers.thruster_a, numbers.temperature_c
        drive = Drive(bool(numbers.connected), *readings, bool(numbers.output_cut), *fault)
        return Machine(drive, numbers.card, numbers.free_mb)


class Inputs(NamedTuple):
    time_s: float
    motions: Sequence[Any]  # the IMU's records
    fields: Sequence[Any]  # the magnetometer's
    machine: Machine
    news: Sequence[News] = ()
    mission: Mission | None = None  # with a swap


class Memory(NamedTuple):
    """What a controller leaves for the next, besides its counts."""

    standing: Standing = Standing()
    pushed_s: float = 0.0
    goto_m: float = math.nan
    goto_dwell_s: float = 0.0

    def values(self) -> tuple[Any, ...]:
        """As in `records.MEMORY_FIELDS`."""
        return (*self.standing[:-1], self.standing.cause.encode(), *self[1:])

    @staticmethod
    def of_record(record: Any) -> "Memory":
        standing = Standing(
            bool(record.paused),
            bool(record.parked),
            bool(record.finished),
            *(getattr(record, name) for name in Standing._fields[3:-1]),
            field_text(record.cause),  # type: ignore[call-arg]
        )
        return Memory(standing, record.pushed_s, record.goto_m, record.goto_dwell_s)


def origin_gains(origin: Any) -> Gains | None:
    """From a `records.ORIGIN`."""
    numbers = struct.unpack(f"<{len(origin.gains) // 8}d", origin.gains)
    return Gains.of_numbers(numbers) if any(numbers) else None


def packed_gains(gains: Gains | None) -> bytes:
    numbers = gains.numbers() if gains else ()
    return struct.pack(f"<{len(numbers)}d", *numbers)
