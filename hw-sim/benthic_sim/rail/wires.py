"""What lies between the robot and each fake: a connection that faults can spoil."""

import errno
import os
from collections.abc import Callable
from random import Random
from typing import Protocol

from benthic_sim.devices.camera import FakeCamera
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.rail.uart import Framing

IsFaulty = Callable[[str], bool]  # by kind


class Registers(Protocol):
    def read(self, address: int, register: int, length: int) -> bytes: ...

    def write(self, address: int, register: int, value: int) -> None: ...


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def _garble(data: bytes, random: Random, share: float) -> bytes:
    return bytes(byte ^ (1 << random.randrange(8)) * (random.random() < share) for byte in data)


class SerialWire:
    """A silent device still obeys. Noise spoils only what the device says."""

    def __init__(
        self, device: SerialFake, framing: Framing, faulty: IsFaulty, random: Random
    ) -> None:
        self.device = device
        self.framing = framing  # the device's
        self._faulty = faulty
        self._random = random
        self._last = b""

    @property
    def unplugged(self) -> bool:
        return self._faulty("unplugged")

    def transmit(self, now_s: float) -> bytes:
        data = self.device.transmit(now_s)
        if not data or self._faulty("silent"):
            return b""
        if not self._faulty("stuck"):
            self._last = data
        return _garble(data, self._random, 0.02) if self._faulty("garbled") else self._last


class I2cWire:
    def __init__(self, device: Registers, faulty: IsFaulty, random: Random) -> None:
        self._device = device
        self._faulty = faulty
        self._random = random
        self._last: dict[int, bytes] = {}

    def read_i2c_block_data(self, address: int, register: int, length: int) -> list[int]:
        self._check()
        if not self._faulty("stuck") or register not in self._last:
            self._last[register] = self._device.read(address, register, length)
        data = self._last[register]
        return list(_garble(data, self._random, 0.02) if self._faulty("garbled") else data)

    def write_byte_data(self, address: int, register: int, value: int) -> None:
        self._check()
        self._device.write(address, register, value)

    def close(self) -> None:
        """It holds nothing open."""

    def _check(self) -> None:
        if self._faulty("unplugged") or self._faulty("silent"):
            raise _error(errno.ENXIO if self._faulty("unplugged") else errno.ETIMEDOUT)


class VideoWire:
    def __init__(self, camera: FakeCamera, faulty: IsFaulty) -> None:
        self._camera = camera
        self._faulty = faulty
        self.read_buffer, self.close = camera.read_buffer, camera.close

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if self._faulty("unplugged") or self._faulty("silent"):
            raise _error(errno.ENODEV if self._faulty("unplugged") else errno.EAGAIN)
        return self._camera.ioctl(request, argument)
