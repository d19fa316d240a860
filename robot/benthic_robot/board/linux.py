"""A Linux board: pyserial, smbus2, V4L2, GPIO and the boot clock."""

import errno
import fcntl
import mmap
import os
import select
import termios
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import serial
import smbus2

from benthic_robot.board.interface import (
    Clock,
    GpioChip,
    I2cBus,
    SerialLine,
    SerialPort,
    VideoDevice,
)
from benthic_robot.board.kernel import clock_is_synchronised
from benthic_robot.board.sockets import SocketClock, SocketGpio, SocketI2c, SocketVideo
from benthic_shared.settings.wiring import Wiring

_MOST_READ_BYTES = 2**17  # so that a flood cannot hold a daemon
_REMEDIES = {
    errno.ENOENT: "not found; check the cable and robot.yaml",
    errno.EACCES: "permission denied; add this user to the device's group",
    errno.EAGAIN: "in use by another program",
    errno.EBUSY: "in use by another program",
}


def _open_error(device: str, error: Exception) -> OSError:
    number = error.args[0] if error.args and isinstance(error.args[0], int) else errno.EIO
    return OSError(number, _REMEDIES.get(number, os.strerror(number)), device)


def free_mb(folder: Path) -> float:
    stats = os.statvfs(folder)
    return stats.f_bavail * stats.f_frsize / 1e6


class BootClock:
    def now_s(self) -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def utc_offset_s(self) -> float:
        return time.time() - self.now_s()

    def is_synchronised(self) -> bool:
        return clock_is_synchronised()

    def boot_id(self) -> str:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()

    def sleep_until(self, time_s: float) -> None:
        time.sleep(max(0.0, time_s - self.now_s()))

    def close(self) -> None:
        """It holds nothing open."""


class PySerialPort:
    def __init__(self, line: SerialLine) -> None:
        try:
            # Everything is set at once: changing a setting later fails on some adapters.
            self._port = serial.Serial(
                line.device,
                line.baud,
                line.data_bits,
                line.parity,
                line.stop_bits,
                timeout=0,
                write_timeout=0.2,
                exclusive=True,
            )
        except (OSError, termios.error) as error:
            raise _open_error(line.device, error) from error
        # pyserial's lock binds only programs that ask for it; this keeps out the rest.
        with suppress(OSError):
            fcntl.ioctl(self._port.fileno(), termios.TIOCEXCL)
        self._descriptor = self._port.fileno()
        self._hang_up = select.poll()
        self._hang_up.register(self._descriptor, 0)

    # pyserial's own reads and writes take several times as long, and these run at every sample.
    def read(self) -> bytes:
        data = b""
        # The kernel hands over what it still has queued only to a read that finds nothing else.
        with suppress(BlockingIOError):
            while len(data) < _MOST_READ_BYTES and (piece := os.read(self._descriptor, 4096)):
                data += piece
        if not data and self._hang_up.poll(0):
            raise OSError(errno.EIO, "unplugged; reseat its lead", self._port.port)
        return data

    def write(self, data: bytes) -> None:
        try:
            data = data[os.write(self._descriptor, data) :]
        except BlockingIOError:
            pass
        except OSError as error:
            raise OSError(error.errno, "unplugged; reseat its lead", self._port.port) from error
        if data:
            self._port.write(data)

    def set_break(self, held: bool) -> None:
        # Some adapters refuse a BREAK, and drivers have other ways. A lost port fails at a write.
        with suppress(OSError):
            self._port.break_condition = held

    def close(self) -> None:
        with suppress(OSError):
            fcntl.ioctl(self._port.fileno(), termios.TIOCNXCL)
        self._port.close()


class KernelI2c(smbus2.SMBus):
    def read_bytes(self, address: int, length: int) -> bytes:
        message = smbus2.i2c_msg.read(address, length)
        self.i2c_rdwr(message)
        return bytes(message)


class _KernelFile:
    def __init__(self, device: str) -> None:
        self._descriptor = os.open(device, os.O_RDWR | os.O_NONBLOCK)

    def ioctl(self, request: int, argument: bytes) -> bytes:
        return fcntl.ioctl(self._descriptor, request, argument)

    def close(self) -> None:
        os.close(self._descriptor)


class KernelGpio(_KernelFile):
    def follow(self, descriptor: int) -> None:
        self.close()
        self._descriptor = descriptor


class KernelVideo(_KernelFile):
    def read_buffer(self, offset: int, size_bytes: int) -> bytes:
        with mmap.mmap(self._descriptor, size_bytes, prot=mmap.PROT_READ, offset=offset) as buffer:
            return buffer[:]


@dataclass(frozen=True)
class LinuxBoard:
    clock: Clock

    def open_serial(self, line: SerialLine) -> SerialPort:
        return PySerialPort(line)

    def open_i2c(self, device: str) -> I2cBus:
        bus = KernelI2c()
        try:
            if Path(device).is_socket():
                return SocketI2c(Path(device))
            bus.open(device)
        except OSError as error:
            bus.close()  # smbus2 leaks the descriptor of a file that is not a bus
            raise _open_error(device, error) from error
        return bus

    def open_video(self, device: str) -> VideoDevice:
        try:
            return SocketVideo(Path(device)) if Path(device).is_socket() else KernelVideo(device)
        except OSError as error:
            raise _open_error(device, error) from error

    def open_gpio(self, device: str) -> GpioChip:
        try:
            return SocketGpio(Path(device)) if Path(device).is_socket() else KernelGpio(device)
        except OSError as error:
            raise _open_error(device, error) from error

    def free_mb(self, folder: Path) -> float:
        return free_mb(folder)

    def sync(self, descriptor: int) -> None:
        os.fdatasync(descriptor)


def open_board(wiring: Wiring, *, sleeps: bool = True) -> LinuxBoard:
    """`sleeps` is false for a process that only reads the time, and must not hold it back."""
    if wiring.clock_socket:
        return LinuxBoard(SocketClock(Path(wiring.clock_socket), sleeps))
    return LinuxBoard(BootClock())
