"""The ioctls of Linux's GPIO character device, version 2. They are the same on 32-bit ARM."""

import struct

GET_CHIP, GET_NAME, GET_LINE, GET_VALUES = 0x8044B401, 0xC100B405, 0xC250B407, 0xC010B40E
_CHIP = struct.Struct("<32s32sI")
_NAME = struct.Struct("<32s32xI188x")
_LINE = struct.Struct("<I252x32sQ264xI24xi")
_VALUES = struct.Struct("<QQ")
_ACTIVE_LOW, _INPUT, _PULL_UP, _PULL_DOWN = 0x2, 0x4, 0x100, 0x200

ASK_CHIP, ASK_VALUE = bytes(_CHIP.size), _VALUES.pack(0, 1)


def line_count(reply: bytes) -> int:
    return int(_CHIP.unpack(reply)[2])


def ask_name(line: int) -> bytes:
    return _NAME.pack(b"", line)


def name(reply: bytes) -> str:
    return str(_NAME.unpack(reply)[0].rstrip(b"\0").decode(errors="replace"))


def ask_input(line: int, active_low: bool, pulled: bool) -> bytes:
    """If `pulled`, a line that nothing drives reads as inactive."""
    pull = _PULL_UP if active_low else _PULL_DOWN
    return _LINE.pack(line, b"benthic", _INPUT | _ACTIVE_LOW * active_low | pull * pulled, 1, 0)


def descriptor(reply: bytes) -> int:
    return int(_LINE.unpack(reply)[-1])


def is_active(reply: bytes) -> bool:
    return bool(_VALUES.unpack(reply)[0] & 1)
