"""A short, bounded burst of thrust for the bench."""

from contextlib import closing

from benthic_robot.board.interface import Board, Task
from benthic_robot.drivers.models import open_motor
from benthic_shared.wiring import MotorWiring

_PERIOD_S = 0.05


def jog(board: Board, wiring: MotorWiring, command: int, duration_s: float) -> Task[None]:
    """However this ends, closing the motor zeroes the thrust; if killed, the watchdog does."""
    with closing(open_motor(board, wiring)) as motor:
        yield from motor.configure()
        end_s = board.clock.now_s() + duration_s
        while (now_s := board.clock.now_s()) < end_s:
            motor.drive(command, brake=False)
            yield min(end_s, now_s + _PERIOD_S)
