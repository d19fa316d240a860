"""Drives the motor controller with no mission, under the guard: a push, or the release."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from benthic_robot.board.interface import Board, Clock, DeviceError, Task
from benthic_robot.drivers.models import open_motor
from benthic_robot.drivers.motor import Motor
from benthic_robot.safety import guard
from benthic_robot.safety.guard import Guard, Limits, Report, Standing
from benthic_robot.safety.senses import Drive, Senses
from benthic_shared.log.records import Release
from benthic_shared.settings.mission import Failsafes, Rule
from benthic_shared.settings.wiring import MotorWiring

_PERIOD_S = 0.05
_RELEASE_PATIENCE_S = 10.0
# A push is too short for the usual persistence.
_FAILSAFES = replace(Failsafes(), over_temperature=Rule(70, 0, "hold"))


def _watch(verdict: Guard, motor: Motor, now_s: float, release_s: float = 0.0) -> Guard:
    volts, amps, temperature_c, bits = motor.telemetry
    faults = ", ".join(motor.faults)
    readings = volts, amps, motor.thruster_a, temperature_c
    senses = Senses(Drive(True, *readings, output_cut=bool(bits and faults), fault=faults))
    return guard.watch(verdict, Limits(_FAILSAFES, release_s=release_s), now_s, senses, Report())[0]


def guarded(motor: Motor, clock: Clock, command: int, brake: bool) -> Iterator[None]:
    """Each step sends the wish once more. It raises if the guard refuses."""
    verdict = Guard(clock.now_s())
    while True:
        verdict = guard.allow(_watch(verdict, motor, clock.now_s()), command, brake)
        motor.drive(*verdict.outputs)
        if verdict.outputs.command != command:
            cause = verdict.hold or verdict.standing.cause or "the push has lasted too long"
            raise DeviceError(f"no thrust: {cause}")
        yield


def jog(board: Board, wiring: MotorWiring, command: int, duration_s: float) -> Task[None]:
    """However this ends, closing the motor zeroes the thrust; if killed, the watchdog does."""
    with closing(open_motor(board, wiring)) as motor:
        yield from motor.configure()
        end_s, push = board.clock.now_s() + duration_s, guarded(motor, board.clock, command, False)
        while (now_s := board.clock.now_s()) < end_s:
            next(push)
            yield min(end_s, now_s + _PERIOD_S)


def fire_release(board: Board, wiring: MotorWiring, release_s: float) -> Task[None]:
    with closing(open_motor(board, wiring)) as motor:
        yield from motor.configure()
        start_s = board.clock.now_s()
        verdict = Guard(start_s, guard.order_release(Standing(), start_s))
        while verdict.standing.release != Release.FIRED:
            now_s = board.clock.now_s()
            if not verdict.fired_s and now_s - start_s > _RELEASE_PATIENCE_S:
                raise DeviceError(f"the release has not fired: {verdict.hold}")
            verdict = _watch(verdict, motor, now_s, release_s)
            motor.drive(*verdict.outputs)
            yield now_s + _PERIOD_S
