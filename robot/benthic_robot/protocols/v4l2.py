"""The few structures of <linux/videodev2.h> that capture needs, in the host's own layout."""

import struct
from typing import NamedTuple

MJPEG = int.from_bytes(b"MJPG", "little")
_CAPTURE = 1
_MMAP = 1
_BUFFER_ERROR_FLAG = 0x40

# "0P" and "0l" add the padding that C puts in on 64-bit hosts.
_FORMAT = struct.Struct("@I0P3I188x")
_REQUEST_BUFFERS = struct.Struct("@3I8x")
_BUFFER = struct.Struct("@5I2l16x2ILI8x0l")
_INT = struct.Struct("@i")


def _request(direction: int, number: int, layout: struct.Struct) -> int:
    return direction << 30 | layout.size << 16 | ord("V") << 8 | number


S_FMT = _request(3, 5, _FORMAT)
REQBUFS = _request(3, 8, _REQUEST_BUFFERS)
QUERYBUF = _request(3, 9, _BUFFER)
QBUF = _request(3, 15, _BUFFER)
DQBUF = _request(3, 17, _BUFFER)
STREAMON = _request(1, 18, _INT)

CAPTURE_TYPE = _INT.pack(_CAPTURE)


class Buffer(NamedTuple):
    number: int
    used_bytes: int
    damaged: bool
    offset: int
    size_bytes: int


def encode_format(width_px: int, height_px: int) -> bytes:
    return _FORMAT.pack(_CAPTURE, width_px, height_px, MJPEG)


def decode_format(data: bytes) -> tuple[int, ...]:
    """Width, height and pixel format, as the camera adjusted them."""
    return _FORMAT.unpack(data)[1:]


def encode_buffer_request(count: int) -> bytes:
    return _REQUEST_BUFFERS.pack(count, _CAPTURE, _MMAP)


def decode_buffer_count(data: bytes) -> int:
    return int(_REQUEST_BUFFERS.unpack(data)[0])


def encode_buffer(number: int) -> bytes:
    return _BUFFER.pack(number, _CAPTURE, 0, 0, 0, 0, 0, 0, _MMAP, 0, 0)


def decode_buffer(data: bytes) -> Buffer:
    number, _, used_bytes, flags, *_, offset, size_bytes = _BUFFER.unpack(data)
    damaged = bool(flags & _BUFFER_ERROR_FLAG)
    return Buffer(number, used_bytes, damaged, offset & 0xFFFFFFFF, size_bytes)
