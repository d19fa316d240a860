"""The seam between the daemons and the computer that they run on.

No port ever blocks. Code that has to wait is a generator (a `Task`) that yields the time at
which to resume it, so the same code runs in its own process and in lock-step with others.
Ports report every failure as OSError.
"""

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from benthic_shared.errors import BenthicError

T = TypeVar("T")
Task = Generator[float, None, T]


class DeviceError(BenthicError):
    """A device is silent, or says something that it should not."""


class Clock(Protocol):
    def now_s(self) -> float:
        """Never steps, and keeps counting through suspend."""

    def utc_offset_s(self) -> float:
        """UTC, in Unix seconds, less `now_s`."""

    def is_synchronised(self) -> bool:
        """Whether a time server vouches for UTC."""

    def boot_id(self) -> str:
        """Changes whenever `now_s` starts again."""

    def sleep_until(self, time_s: float) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class SerialLine:
    device: str
    baud: int
    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1


class SerialPort(Protocol):
    def read(self) -> bytes:
        """Whatever has arrived."""

    def write(self, data: bytes) -> None: ...

    def set_break(self, held: bool) -> None: ...

    def close(self) -> None: ...


class I2cBus(Protocol):
    """The part of smbus2's SMBus that the drivers use, and a plain read."""

    def read_i2c_block_data(self, address: int, register: int, length: int, /) -> list[int]: ...

    def write_byte_data(self, address: int, register: int, value: int, /) -> None: ...

    def write_byte(self, address: int, command: int, /) -> None: ...

    def read_bytes(self, address: int, length: int, /) -> bytes:
        """With no register written first."""

    def close(self) -> None: ...


class VideoDevice(Protocol):
    def ioctl(self, request: int, argument: bytes) -> bytes:
        """The argument as the kernel left it."""

    def read_buffer(self, offset: int, size_bytes: int) -> bytes: ...

    def close(self) -> None: ...


class GpioChip(Protocol):
    def ioctl(self, request: int, argument: bytes) -> bytes:
        """The argument as the kernel left it."""

    def follow(self, descriptor: int) -> None:
        """From now on, stand for the line that the chip has given this descriptor for."""

    def close(self) -> None: ...


class Board(Protocol):
    @property
    def clock(self) -> Clock: ...

    def open_serial(self, line: SerialLine) -> SerialPort: ...

    def open_i2c(self, device: str) -> I2cBus: ...

    def open_video(self, device: str) -> VideoDevice: ...

    def open_gpio(self, device: str) -> GpioChip: ...

    def free_mb(self, folder: Path) -> float: ...

    def sync(self, descriptor: int) -> None:
        """Make what was written to a file survive a power cut."""


def run_task(task: Task[T], clock: Clock) -> T:
    """Run a task to its end, sleeping whenever it waits."""
    try:
        while True:
            clock.sleep_until(next(task))
    except StopIteration as stop:
        result: T = stop.value
        return result
    finally:
        task.close()


def describe(error: Exception) -> str:
    """An error in a few words, without Python's errno prefix."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
