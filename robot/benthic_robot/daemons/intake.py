"""Gathers the controller's inputs from the rings, and logs what it took."""

import math
from typing import Any

from benthic_robot.daemons.base import Context
from benthic_robot.devices import fitted
from benthic_robot.drivers.motor import Motor
from benthic_robot.mission.inputs import Inputs, Machine, Memory, News, packed_gains
from benthic_robot.runtime.bus import CUT, ORDER, SPACE, STILL, Condition
from benthic_robot.runtime.orders import swapped_mission
from benthic_robot.runtime.rings import RingReader, RingWriter
from benthic_robot.runtime.saved import maybe_published_gains
from benthic_shared.log import records
from benthic_shared.log.records import MACHINE, MOTOR_FAULT, ORIGIN, Card, Cue

# The logger speaks each second, once what it has written is on the card.
_LOGGER_SILENCE_S = 6.0
_LOOK_PERIOD_S = 0.45


def log_origin(context: Context) -> Any:
    """What a new controller takes over, as the log has it."""
    bus = context.bus
    before, promise = bus.ring(records.PATROL).latest(), bus.ring(STILL).latest()
    # An earlier controller may have died before it took up a swapped mission.
    same_mission = before.time_s >= context.start_s
    RingWriter(bus.ring(ORIGIN)).write(
        context.board.clock.now_s(),
        *Memory.of_record(bus.ring(records.STANDING).latest()).values(),
        context.start_s,
        before.wake_s * same_mission,
        promise.until_s if promise else 0.0,
        before.traversals * same_mission,
        before.hops,
        context.resumed,
        bus.ring(records.THRUSTER).latest() is not None,
        packed_gains(maybe_published_gains(context)),
    )
    return bus.ring(ORIGIN).latest()


class Intake:
    def __init__(self, context: Context, begun_s: float) -> None:
        """Samples from before `begun_s` are left out."""
        self._bus = bus = context.bus
        self._motions, self._fields, self._spaces, self._scales = (
            RingReader(ring, max(0, ring.newest()[0] - back))
            for stream, back in (
                (records.MOTION_STREAMS[context.wiring.imu.model], 64),
                (records.MAGNETOMETER, 64),
                (SPACE, 1),
                (records.IMU_SCALE, 1),
            )
            for ring in (bus.ring(stream),)
        )
        told = (bus.news(each.name) for each in fitted(context.wiring) if each.tells)
        self._cuts, *self._news = (
            RingReader(ring, ring.newest()[0]) for ring in (bus.ring(CUT), *told)
        )
        self.orders = RingReader(bus.ring(ORDER), bus.ring(records.STANDING).latest().obeyed)
        self._logger = RingReader(bus.health("logger"))
        self._ticks, self._cues, self._machines, self._faults = (
            RingWriter(bus.ring(stream))
            for stream in (records.TICK, records.CUE, MACHINE, MOTOR_FAULT)
        )
        self._wants_water = bool(context.mission.rules)
        self._motion_s = self._field_s = begun_s
        self._looked_s = self._logger_s = -math.inf
        self._card, self._free_mb = Card.SILENT, math.inf
        self._numbers: tuple[float, ...] = ()
        self._words: tuple[str, list[str]] | None = None
        self._machine = Machine()

    def take(self, now_s: float, motor: Motor | None, thrusting: bool) -> Inputs:
        motions = [each for each in self._motions.read() if each.time_s > self._motion_s]
        fields = [each for each in self._fields.read() if each.time_s > self._field_s]
        news = [News(Cue.CUT, cut.time_s) for cut in self._cuts.read()] if thrusting else []
        if motions:
            self._motion_s = motions[-1].time_s
            news += [News(Cue.SCALE, *scale[:3]) for scale in self._scales.read()]
        if fields:
            self._field_s = fields[-1].time_s
        mission = None
        for time_s, cue, *numbers in self.orders.read():
            news.append(News(Cue(cue), time_s, *numbers))
            if cue == Cue.SWAP:
                mission = swapped_mission(self._bus)
                self._wants_water = bool(mission.rules)
        if now_s - self._looked_s >= _LOOK_PERIOD_S:
            self._look_at_card(now_s)
        for reader in self._news:
            for time_s, cue, *numbers in reader.read():
                if cue != Cue.WATER or self._wants_water:
                    news.append(News(Cue(cue), time_s, *numbers))
        for each in news:
            self._cues.write(now_s, *each)
        self._note_machine(now_s, motor)
        self._ticks.write(now_s, now_s - self._motion_s, now_s - self._field_s)
        return Inputs(now_s, motions, fields, self._machine, news, mission)

    def _look_at_card(self, now_s: float) -> None:
        self._looked_s = now_s
        for space in self._spaces.read():
            self._free_mb = math.floor(space.free_mb)
        for health in self._logger.read():
            cards = {Condition.OK: Card.WRITING, Condition.FAULT: Card.FAILED}
            self._card, self._logger_s = cards.get(health.condition, Card.SILENT), health.time_s
        if self._card is Card.WRITING and now_s - self._logger_s > _LOGGER_SILENCE_S:
            self._card = Card.SILENT

    def _note_machine(self, now_s: float, motor: Motor | None) -> None:
        """The decision goes by the logged values, which are rounded."""
        words = (motor.latch, motor.faults) if motor else ("", [])
        if motor:
            volts, amps, temperature_c, bits = motor.telemetry
            readings = volts, amps, motor.thruster_a, temperature_c
            numbers = *readings, self._free_mb, True, bool(bits and motor.faults), self._card
        else:
            numbers = (
                math.nan,
                math.nan,
                math.nan,
                math.nan,
                self._free_mb,
                False,
                False,
                self._card,
            )
        if numbers == self._numbers and words == self._words:
            return
        if words != self._words:
            self._faults.write(now_s, words[0].encode(), ", ".join(words[1]).encode())
        self._machines.write(now_s, *numbers)
        self._numbers, self._words = numbers, (words[0], list(words[1]))
        logged = self._bus.ring(MACHINE).latest(), self._bus.ring(MOTOR_FAULT).latest()
        self._machine = Machine.of_records(*logged)
