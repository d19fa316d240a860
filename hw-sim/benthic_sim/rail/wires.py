"""What lies between the robot and each fake: a connection that faults can spoil."""

import errno
import os
from collections.abc import Callable, Iterable
from random import Random

from benthic_sim.devices.camera import FakeCamera
from benthic_sim.devices.gpio import Claim, FakeGpio
from benthic_sim.devices.i2c_fake import I2cFake, no_acknowledgement
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.rail.uart import Framing

IsFaulty = Callable[[str], bool]  # by kind
_SPIKE_SHARE = 0.02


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
    """A bus. Each chip has faults of its own."""

    def __init__(self, chips: Iterable[tuple[I2cFake, IsFaulty]], random: Random) -> None:
        self._chips = {chip.address: (chip, faulty) for chip, faulty in chips}
        self._random = random
        self._last: dict[tuple[int, int | None, int], bytes] = {}

    def read_i2c_block_data(self, address: int, register: int, length: int) -> list[int]:
        return list(self._read(address, register, length))

    def read_bytes(self, address: int, length: int) -> bytes:
        return self._read(address, None, length)

    def write_byte_data(self, address: int, register: int, value: int) -> None:
        self._reach(address)[0].write(register, value)

    def write_byte(self, address: int, command: int) -> None:
        self._reach(address)[0].command(command)

    def close(self) -> None:
        """It holds nothing open."""

    def _read(self, address: int, register: int | None, length: int) -> bytes:
        (chip, faulty), key = self._reach(address), (address, register, length)
        if not faulty("stuck") or key not in self._last:
            self._last[key] = (
                chip.fetch(length) if register is None else chip.read(register, length)
            )
        data = self._last[key]
        return _garble(data, self._random, 0.02) if faulty("garbled") else data

    def _reach(self, address: int) -> tuple[I2cFake, IsFaulty]:
        if address not in self._chips:
            raise no_acknowledgement()
        chip, faulty = self._chips[address]
        if faulty("unplugged") or faulty("silent"):
            raise _error(errno.ENXIO if faulty("unplugged") else errno.ETIMEDOUT)
        return chip, faulty


class VideoWire:
    def __init__(self, camera: FakeCamera, faulty: IsFaulty) -> None:
        self._camera = camera
        self._faulty = faulty
        self.read_buffer, self.close = camera.read_buffer, camera.close

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if self._faulty("unplugged") or self._faulty("silent"):
            raise _error(errno.ENODEV if self._faulty("unplugged") else errno.EAGAIN)
        return self._camera.ioctl(request, argument)


class GpioWire:
    """One client's use of the chip. Unplugged, the chip is gone, as on a USB adapter."""

    def __init__(self, chip: FakeGpio, faulty: IsFaulty, random: Random) -> None:
        self._chip, self._faulty, self._random = chip, faulty, random
        self._claim: Claim | None = None
        self._last = b""

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if self._faulty("unplugged") or self._faulty("silent"):
            raise _error(errno.ENODEV if self._faulty("unplugged") else errno.ETIMEDOUT)
        if self._claim is None:
            reply, self._claim = self._chip.ask_chip(request, argument)
            return reply
        if not (self._faulty("stuck") and self._last):
            spike = self._faulty("garbled") and self._random.random() < _SPIKE_SHARE
            self._last = self._chip.ask_line(self._claim, request, argument, spike)
        return self._last

    def follow(self, descriptor: int) -> None:
        """It has done so since the line was claimed."""

    def close(self) -> None:
        """It holds nothing open."""
