"""The robot's own daemons, stepped in one process on simulated time, so that a seed repeats."""

import heapq
from pathlib import Path

from benthic_robot.board.interface import Clock, I2cBus, SerialLine, SerialPort, VideoDevice
from benthic_robot.bus import SIZE_BYTES, Bus
from benthic_robot.daemons.base import Context
from benthic_robot.daemons.table import fitted_daemons
from benthic_robot.storage import create_run
from benthic_shared.mission import Mission
from benthic_shared.records import PATROL, Place
from benthic_shared.wiring import Wiring
from benthic_sim.devices.compass import FakeCompass
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.rig import Rig

_START_UTC_S = 1_780_272_000.0  # 2026-06-01


class RigClock:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.offset_s = _START_UTC_S

    def now_s(self) -> float:
        return self._rig.time_s

    def utc_offset_s(self) -> float:
        return self.offset_s

    def boot_id(self) -> str:
        return f"{self._rig.world.random_for('boot').getrandbits(128):032x}"

    def sleep_until(self, time_s: float) -> None:
        self._rig.advance(time_s)

    def close(self) -> None:
        """It holds nothing open."""


class _DirectPort:
    def __init__(self, device: SerialFake, line: SerialLine, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._understood = line.baud == device.baud
        self._break_start_s = 0.0
        device.transmit(clock.now_s())  # what came before the port was open is lost

    def read(self) -> bytes:
        data = self._device.transmit(self._clock.now_s())
        return data if self._understood else b""

    def write(self, data: bytes) -> None:
        if self._understood:
            self._device.receive(data, self._clock.now_s())

    def set_break(self, held: bool) -> None:
        now_s = self._clock.now_s()
        if not held:
            self._device.receive_break(now_s - self._break_start_s, now_s)
        self._break_start_s = now_s

    def close(self) -> None:
        """It holds nothing open."""


class _DirectBus:
    def __init__(self, compass: FakeCompass) -> None:
        self._compass = compass

    def read_i2c_block_data(self, address: int, register: int, length: int) -> list[int]:
        return list(self._compass.read(address, register, length))

    def write_byte_data(self, address: int, register: int, value: int) -> None:
        self._compass.write(address, register, value)

    def close(self) -> None:
        """It holds nothing open."""


class RigBoard:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.clock = RigClock(rig)

    def open_serial(self, line: SerialLine) -> SerialPort:
        device = self._rig.serial.get(Path(line.device).name)
        if device is None:
            raise FileNotFoundError(2, "not found", line.device)
        return _DirectPort(device, line, self.clock)

    def open_i2c(self, device: str) -> I2cBus:
        return _DirectBus(self._rig.compass)

    def open_video(self, device: str) -> VideoDevice:
        return self._rig.open_camera()

    def sync(self, descriptor: int) -> None:
        """A sync for each simulated second would only slow the run."""


class LockStep:
    def __init__(self, rig: Rig, wiring: Wiring, mission: Mission, log_dir: Path) -> None:
        self.rig = rig
        self.board = RigBoard(rig)
        self.bus = Bus(memoryview(bytearray(SIZE_BYTES)))
        self.run = create_run(log_dir, self.board.clock.boot_id()[:6])
        context = Context(self.board, self.bus, wiring, mission, self.run)
        self._daemons = [entry.build(context) for entry in fitted_daemons(wiring)]
        # On a tie the sensors go first, so that the controller sees their newest samples.
        self._due = sorted((rig.time_s, -index) for index in range(len(self._daemons)))

    @property
    def finished(self) -> bool:
        progress = self.bus.ring(PATROL).latest()
        return bool(progress and progress.place == Place.FINISHED)

    def run_until(self, end_s: float) -> None:
        while self._due[0][0] <= end_s:
            due_s, rank = self._due[0]
            self.rig.advance(due_s)
            heapq.heapreplace(self._due, (self._daemons[-rank].step(), rank))
        self.rig.advance(end_s)

    def close(self) -> None:
        for daemon in self._daemons:
            daemon.close()
