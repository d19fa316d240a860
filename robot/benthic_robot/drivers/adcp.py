"""What the daemon and `check` need of any ADCP."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.serial_device import SerialDevice
from benthic_shared.log.records import Stream
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import AdcpWiring


class DeafError(DeviceError):
    """It takes no commands, but may still send what it was set up to before."""


class Water(NamedTuple):
    """Over the mission's averaging time, for its rules."""

    temperature_c: float
    flow_m_s: float  # NaN if it was not measured well


class Adcp(SerialDevice, ABC):
    stream: Stream

    def __init__(self, board: Board, wiring: AdcpWiring) -> None:
        super().__init__(board, SerialLine(wiring.device, wiring.baud, stop_bits=wiring.stop_bits))
        self._wiring = wiring
        self.records: list[tuple[Any, ...]] = []  # for its stream; the daemon takes them away
        self.waters: list[Water] = []  # likewise
        self.samples = self.damage = 0  # so far
        self.interval_s = 1.0  # the longest between two samples

    @abstractmethod
    def configure(self, mission: Mission) -> Task[list[str]]:
        """Wake it, set its clock and send the set-up. Returns what it refused and can lack."""

    @abstractmethod
    def start(self) -> Task[None]: ...

    @abstractmethod
    def collect(self) -> None:
        """Take in whatever has arrived."""

    @abstractmethod
    def power_off(self) -> Task[None]: ...
