"""Opens the devices that every robot has, each with the driver for its `model`."""

from typing import cast

from benthic_robot.board.interface import Board
from benthic_robot.devices import driver_of
from benthic_robot.drivers.imu import Imu
from benthic_robot.drivers.magnetometer import Magnetometer
from benthic_robot.drivers.motor import Motor
from benthic_robot.protocols.replies import encode
from benthic_shared.settings.wiring import ImuWiring, MagnetometerWiring, MotorWiring


def open_imu(board: Board, wiring: ImuWiring) -> Imu:
    return cast(Imu, driver_of("imu", wiring)(board, wiring))


def open_magnetometer(board: Board, wiring: MagnetometerWiring) -> Magnetometer:
    return cast(Magnetometer, driver_of("magnetometer", wiring)(board, wiring))


def open_motor(board: Board, wiring: MotorWiring) -> Motor:
    return cast(Motor, driver_of("motor", wiring)(board, wiring))


def stop_bytes(wiring: MotorWiring) -> bytes:
    return encode(driver_of("motor", wiring).drive_command(wiring.channel, 0))
