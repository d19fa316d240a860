"""How RDI's PD0 and Nortek's AD2CP frame their records: sync, length and checksum.

Both are little-endian, and both checksums are sums modulo 65536.
"""

import struct
from collections.abc import Callable

# PD0: two sync bytes, the u16 length without the checksum, a spare byte, the number of blocks,
# a u16 offset for each, the blocks, and the u16 sum of all those bytes.
PD0_SYNC = 0x7F
PD0_ENSEMBLE, PD0_OTHER = 0x7F, 0x79  # the second byte; waves come in packets of the other kind
PD0_HEADER_BYTES = 6
PD0_CHECKSUM_BYTES = 2

# AD2CP: sync, header size, record ID, family, the data's size (u16, or u32 in the long header),
# the data's checksum and the header's. Each is the seed plus the u16 words; an odd byte is high.
AD2CP_SYNC = 0xA5
AD2CP_SHORT_HEADER_BYTES, AD2CP_LONG_HEADER_BYTES = 10, 12
AD2CP_SEED = 0xB58C
AD2CP_STRING = 0xA0
_HEAD_BYTES = 12

# Given bytes that begin with the sync: the size of the sound record that they begin with, 0 if
# they cannot begin one, or how many are needed to tell, which is more than there are.
Measure = Callable[[bytearray], int]


def pd0_bytes(cells: int) -> int:
    """Of a Workhorse's usual ensemble."""
    return 154 + 20 * cells


def ad2cp_bytes(cells: int) -> int:
    """Of a burst of four beams."""
    return 86 + 16 * cells


def pd0_checksum(data: bytes | bytearray) -> int:
    return sum(data) & 0xFFFF


def ad2cp_checksum(data: bytes | bytearray) -> int:
    odd = data[-1] << 8 if len(data) % 2 else 0
    words: tuple[int, ...] = struct.unpack_from(f"<{len(data) // 2}H", data)
    return (AD2CP_SEED + sum(words) + odd) & 0xFFFF


def ad2cp_string(text: bytes) -> bytes:
    """As the record that heads a Signature's own files."""
    data = b"\x10" + text + b"\0"
    fields = AD2CP_SYNC, AD2CP_SHORT_HEADER_BYTES, AD2CP_STRING, 0x10, len(data)
    header = struct.pack("<4B2H", *fields, ad2cp_checksum(data))
    return header + struct.pack("<H", ad2cp_checksum(header)) + data


def measure_pd0(data: bytearray) -> int:
    if len(data) < PD0_HEADER_BYTES + 2:
        return PD0_HEADER_BYTES + 2
    kind, length, _, blocks, first = struct.unpack_from("<xBHBBH", data)
    ordered = blocks > 0 and PD0_HEADER_BYTES + 2 * blocks <= first < length
    if not (ordered if kind == PD0_ENSEMBLE else kind == PD0_OTHER and length >= PD0_HEADER_BYTES):
        return 0
    size: int = length + PD0_CHECKSUM_BYTES
    if len(data) < size:
        return size
    return size * (pd0_checksum(data[:length]) == int.from_bytes(data[length:size], "little"))


def measure_ad2cp(data: bytearray) -> int:
    header = data[1] if len(data) > 1 else AD2CP_SHORT_HEADER_BYTES
    if header not in (AD2CP_SHORT_HEADER_BYTES, AD2CP_LONG_HEADER_BYTES):
        return 0
    if len(data) < header:
        return header
    data_sum, header_sum = struct.unpack_from("<HH", data, header - 4)
    if ad2cp_checksum(data[: header - 2]) != header_sum:
        return 0
    size = header + int.from_bytes(data[4 : header - 4], "little")
    return size if len(data) < size or ad2cp_checksum(data[header:size]) == data_sum else 0


class RecordSplitter:
    """Cuts a stream into sound records, however it arrives. It holds at most one record."""

    def __init__(self, sync: int, measure: Measure, most_bytes: int = 2**16 + 16) -> None:
        self._sync, self._measure, self._most_bytes = sync, measure, most_bytes
        self._held = bytearray()
        self.skipped_bytes = 0

    def feed(self, data: bytes) -> list[bytes]:
        held, records = self._held, []
        held += data
        while held and data:
            size = self._measure(held) if held[0] == self._sync else 0
            if not 0 < size <= self._most_bytes:
                size = found if (found := held.find(self._sync, 1)) > 0 else len(held)
                self.skipped_bytes += size
            elif size <= len(held):
                records.append(bytes(held[:size]))
            elif size := self._next_whole():
                self.skipped_bytes += size
            else:
                break
            del held[:size]
        return records

    def _next_whole(self) -> int:
        """Where a sound record begins, or 0. Noise that claims a great length must not hide it."""
        start = 0
        while (start := self._held.find(self._sync, start + 1)) > 0:
            # The header alone rules out nearly all, and costs no copy of the rest.
            size = self._measure(self._held[start : start + _HEAD_BYTES])
            whole = 0 < size <= len(self._held) - start
            if whole and self._measure(self._held[start : start + size]) == size:
                return start
        return 0
