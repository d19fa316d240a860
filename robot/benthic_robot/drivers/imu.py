"""What the robot asks of any IMU. Values are in the unit's own counts, along its case's axes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from benthic_robot.board.interface import Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_robot.protocols.scale import Scale
from benthic_shared.settings.wiring import Vector


class Motion(NamedTuple):
    clock_s: float  # the unit's own
    accel: Vector
    gyro: Vector


class Imu(SerialDevice, ABC):
    firmware = ""
    sample_period_s = 0.0  # if it streams at a round rate, with which reads could fall into step

    @property
    def clock_jumps(self) -> int:
        return 0

    @property
    @abstractmethod
    def damaged_bytes(self) -> int: ...

    @abstractmethod
    def configure(self) -> Task[Scale]: ...

    @abstractmethod
    def start(self) -> Task[None]: ...

    @abstractmethod
    def collect_records(self) -> list[tuple[float, ...]]:
        """What has arrived, as its stream in the log has it: at `rate_hz`, on the board's clock."""

    @abstractmethod
    def collect_motions(self) -> list[Motion]:
        """Or every new sample that has arrived."""
