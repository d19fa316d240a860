"""The only place where `setup` drives the thruster or the brake."""

from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.models import open_motor
from benthic_robot.operator.jog import guarded
from benthic_shared.settings.wiring import MotorWiring

MOST_COMMAND = 64
LONGEST_S = 3.0
REST_BEFORE_S = 3.0
COAST_S = 1.5
REST_AFTER_S = 3.5
_PERIOD_S = 0.05


class Push(NamedTuple):
    command: int  # positive is right, as far as the wiring says
    duration_s: float
    braked_rests: bool


def drive(board: Board, wiring: MotorWiring, push: Push, sense: Callable[[], None]) -> Task[float]:
    """Rest, push, coast and rest. Returns when the thrust began.

    However this ends, closing the motor zeroes the thrust and sets the brake.
    """
    if abs(push.command) > MOST_COMMAND or push.duration_s > LONGEST_S:
        raise ValueError(f"{push} is more than a small push")
    with closing(open_motor(board, wiring)) as motor:
        yield from motor.configure()
        end_s = start_s = board.clock.now_s()
        for command, brake, duration_s in (
            (0, push.braked_rests, REST_BEFORE_S),
            (push.command, False, push.duration_s),
            (0, False, COAST_S),
            (0, push.braked_rests, REST_AFTER_S),
        ):
            end_s, wish = end_s + duration_s, guarded(motor, board.clock, command, brake)
            while (now_s := board.clock.now_s()) < end_s:
                sense()
                if motor.faults:
                    raise DeviceError(f"the motor controller reports {', '.join(motor.faults)}")
                next(wish)
                yield min(end_s, now_s + _PERIOD_S)
    return start_s + REST_BEFORE_S


def set_brake(board: Board, wiring: MotorWiring) -> None:
    with suppress(OSError):
        open_motor(board, wiring).close()
