"""A GPIO chip behind Linux's character device, with a leak probe on one of its lines."""

import errno
import os
import struct
from typing import NamedTuple

from benthic_sim.physics.world import World

LEAK_LINE = 17
_LINES = 32
_NAMES = {4: b"STATUS_LED", LEAK_LINE: b"LEAK"}
_IN_USE = {4}


def _number(direction: int, command: int, size: int) -> int:
    return direction << 30 | size << 16 | 0xB4 << 8 | command


_CHIP_INFO, _LINE_INFO = _number(2, 0x01, 68), _number(3, 0x05, 256)
_GET_LINE, _GET_VALUES = _number(3, 0x07, 592), _number(3, 0x0E, 16)


class Claim(NamedTuple):
    line: int
    flags: int


def _refuse(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class FakeGpio:
    def __init__(self, world: World) -> None:
        self._world = world
        self.claimed: set[int] = set()  # ever

    def ask_chip(self, request: int, argument: bytes) -> tuple[bytes, Claim | None]:
        if (
            request not in (_CHIP_INFO, _LINE_INFO, _GET_LINE)
            or len(argument) != request >> 16 & 0x3FFF
        ):
            raise _refuse(errno.EINVAL)
        if request == _CHIP_INFO:
            return struct.pack("<32s32sI", b"gpiochip0", b"simulated", _LINES), None
        (line,) = struct.unpack_from("<I", argument, 64 if request == _LINE_INFO else 0)
        if line >= _LINES:
            raise _refuse(errno.EINVAL)
        if request == _LINE_INFO:
            return _NAMES.get(line, b"").ljust(32, b"\0") + argument[32:], None
        (flags,), (count,) = (
            struct.unpack_from("<Q", argument, 288),
            struct.unpack_from("<I", argument, 560),
        )
        if count != 1 or not flags & 0x4 or any(argument[296:560] + argument[568:588]):
            raise _refuse(errno.EINVAL)
        if line in _IN_USE:
            raise _refuse(errno.EBUSY)
        self.claimed.add(line)
        return argument[:588] + struct.pack("<i", 9), Claim(line, flags)

    def ask_line(self, claim: Claim, request: int, argument: bytes, spike: bool) -> bytes:
        """The probe drives its line high in water. Any other line goes where it is pulled."""
        if request != _GET_VALUES or len(argument) != 16 or not argument[8] & 1:
            raise _refuse(errno.EINVAL)
        wet, pulled_up = "leak" in self._world.troubles, bool(claim.flags & 0x100)
        high = (wet if claim.line == LEAK_LINE else pulled_up) != spike
        return struct.pack("<Q", high != bool(claim.flags & 0x2)) + argument[8:]
