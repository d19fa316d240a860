"""The driver for each `model` that robot.yaml may name."""

from collections.abc import Callable

from benthic_robot.board.interface import Board
from benthic_robot.drivers.ax500 import Ax500
from benthic_robot.drivers.magnetometer import Cmps03, Lis3mdl, Magnetometer
from benthic_robot.drivers.motor import Motor
from benthic_robot.drivers.roboteq import Roboteq
from benthic_robot.protocols.replies import encode
from benthic_shared.settings.wiring import MagnetometerWiring, MotorWiring

_MOTORS: dict[str, type[Ax500 | Roboteq]] = {"ax500": Ax500, "roboteq": Roboteq}
_MAGNETOMETERS: dict[str, Callable[[Board, MagnetometerWiring], Magnetometer]] = {
    "cmps03": Cmps03,
    "lis3mdl": Lis3mdl,
}


def open_motor(board: Board, wiring: MotorWiring) -> Motor:
    return _MOTORS[wiring.model](board, wiring)


def stop_bytes(wiring: MotorWiring) -> bytes:
    return encode(_MOTORS[wiring.model].drive_command(wiring.channel, 0))


def open_magnetometer(board: Board, wiring: MagnetometerWiring) -> Magnetometer:
    return _MAGNETOMETERS[wiring.model](board, wiring)
