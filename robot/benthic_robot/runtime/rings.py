"""Rings of records in shared memory: one writer each, and no reader ever waits.

Python has no memory fences and ARM reorders writes, so a slot carries a sequence number and a
checksum, and counts only if both fit. A half-written slot reads as not yet written.
"""

import struct
import zlib
from typing import Any

from benthic_shared.log.records import Stream

_WORD = struct.Struct("<I")
_SEQUENCE = struct.Struct("<Q")
_OVERHEAD_BYTES = _WORD.size + _SEQUENCE.size


class Ring:
    """A slot is a CRC-32, a sequence number (from 1), and one record."""

    def __init__(self, stream: Stream, memory: memoryview) -> None:
        self.stream = stream
        self._memory = memory
        self._slot_bytes = _OVERHEAD_BYTES + stream.layout.size
        self.slots = len(memory) // self._slot_bytes
        self._seen = 0

    @staticmethod
    def size_bytes(stream: Stream, slots: int) -> int:
        return slots * (_OVERHEAD_BYTES + stream.layout.size)

    def store(self, sequence: int, record: bytes) -> None:
        checked = _SEQUENCE.pack(sequence) + record
        start = sequence % self.slots * self._slot_bytes
        self._memory[start : start + self._slot_bytes] = _WORD.pack(zlib.crc32(checked)) + checked

    def load(self, slot: int) -> tuple[int, bytes]:
        """A slot's sequence number and record. The number is 0 if the slot is empty or torn."""
        start = slot * self._slot_bytes
        copy = self._memory[start : start + self._slot_bytes].tobytes()
        if zlib.crc32(copy[_WORD.size :]) != _WORD.unpack_from(copy)[0]:
            return 0, b""
        return _SEQUENCE.unpack_from(copy, _WORD.size)[0], copy[_OVERHEAD_BYTES:]

    def claimed(self, slot: int) -> int:
        """A slot's sequence number, unchecked. Most looks find nothing new, and can end here."""
        sequence: int = _SEQUENCE.unpack_from(self._memory, slot * self._slot_bytes + _WORD.size)[0]
        return sequence

    def newest(self) -> tuple[int, bytes]:
        """Carries on from the last call, since looking at every slot takes a millisecond."""
        found = self.load(max(1, self._seen) % self.slots)
        if found[0] < max(1, self._seen):
            found = max(self.load(slot) for slot in range(self.slots))
        stride = 1  # it doubles, since a fast stream may be thousands of records on
        while stride:
            following = self.load((found[0] + stride) % self.slots)
            found, stride = (
                (following, 2 * stride) if following[0] > found[0] else (found, stride // 2)
            )
        self._seen = found[0]
        return found

    def latest(self) -> Any:
        """The newest record as a named tuple, or None."""
        sequence, record = self.newest()
        return self.stream.unpack(record) if sequence else None


class RingWriter:
    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._pack = ring.stream.layout.pack
        # A restarted daemon carries on where its predecessor stopped.
        self._sequence = ring.newest()[0]

    def write(self, *values: Any) -> None:
        self._sequence += 1
        self._ring.store(self._sequence, self._pack(*values))


class RingReader:
    def __init__(self, ring: Ring, after: int = 0) -> None:
        self.ring = ring
        self.sequence = after
        self.lost = 0

    def read_raw(self) -> list[bytes]:
        """The records written since the last call. Overwritten ones are counted in `lost`."""
        records = []
        slots = self.ring.slots
        for _ in range(2 * slots):
            wanted = self.sequence + 1
            if self.ring.claimed(wanted % slots) < wanted:
                break
            sequence, record = self.ring.load(wanted % slots)
            if sequence < wanted:
                break
            if sequence > wanted:
                # Lapped: the oldest record that can still be there follows this slot.
                self.lost += sequence - slots - self.sequence
                self.sequence = sequence - slots
            else:
                records.append(record)
                self.sequence = wanted
        return records

    def read(self) -> list[Any]:
        return [self.ring.stream.unpack(record) for record in self.read_raw()]
