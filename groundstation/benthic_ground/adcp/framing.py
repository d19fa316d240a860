"""Finds the sound records of a PD0 or AD2CP file, all at once.

`benthic_shared.log.ensembles` states the rules, and applies them to a stream. Here time and memory
follow the size of the file, whatever its length fields claim.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from benthic_ground.common.arrays import Integers
from benthic_shared.log import ensembles as rules

Bytes = NDArray[np.uint8]
_WINDOW = 2**19


@dataclass(frozen=True)
class Records:
    """Each is `data[start:end]`, with its header and checksum."""

    start: Integers
    end: Integers

    def __len__(self) -> int:
        return len(self.start)

    @property
    def size_bytes(self) -> int:
        return int(np.sum(self.end - self.start))


def gather(data: Bytes, at: Integers, dtype: DTypeLike, count: int = 1) -> NDArray[Any]:
    """[place, count] values. A place too near the end gives others: the caller checks sizes."""
    size = np.dtype(dtype).itemsize * count
    if not 0 < size <= len(data):
        return np.zeros((len(at), count), dtype)
    # An item begins at every byte. NumPy copies numbers fastest, and else whole runs of bytes.
    item = f"u{size}" if size in (1, 2, 4, 8) else f"V{size}"
    everywhere = np.ndarray(len(data) - size + 1, item, data, strides=1)
    found = everywhere[np.minimum(np.maximum(at, 0), len(data) - size)]
    return found.view(dtype).reshape(len(at), count)


def number(data: Bytes, at: Integers, dtype: DTypeLike) -> Integers:
    return gather(data, at, dtype)[:, 0].astype(np.int64)


def layout(size_bytes: int, **fields: tuple[int, str]) -> np.dtype[Any]:
    """A record type from each field's offset and format."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size_bytes}
    )


def find_pd0(data: Bytes) -> Records:
    starts = []
    for start in _synced(data, rules.PD0_SYNC, (rules.PD0_ENSEMBLE, rules.PD0_OTHER)):
        length, blocks = number(data, start + 2, "<u2"), number(data, start + 5, "u1")
        first = number(data, start + rules.PD0_HEADER_BYTES, "<u2")
        ordered = (blocks > 0) & (rules.PD0_HEADER_BYTES + 2 * blocks <= first) & (first < length)
        other = length >= rules.PD0_HEADER_BYTES
        likely = np.where(data[start + 1] == rules.PD0_ENSEMBLE, ordered, other)
        starts.append(start[likely & (start + length + rules.PD0_CHECKSUM_BYTES <= len(data))])
    start = np.concatenate(starts)
    end = start + number(data, start + 2, "<u2")
    sound = _sums(data, start, end) == number(data, end, "<u2")
    start, end = start[sound], end[sound] + rules.PD0_CHECKSUM_BYTES
    # Only its checksum vouches for a packet of the other kind, so it may not hide an ensemble.
    ensembles = np.append(start[data[start + 1] == rules.PD0_ENSEMBLE], len(data))
    hides = ensembles[np.searchsorted(ensembles, start, "right")] < end
    kept = ~hides | (data[start + 1] == rules.PD0_ENSEMBLE)
    return _apart(start[kept], end[kept])


def find_ad2cp(data: Bytes) -> Records:
    sizes = rules.AD2CP_SHORT_HEADER_BYTES, rules.AD2CP_LONG_HEADER_BYTES
    starts = []
    for start in _synced(data, rules.AD2CP_SYNC, sizes):
        header = data[start + 1]
        words = gather(data, start, "<u2", 5).astype(np.int64)
        total = words[:, :4].sum(axis=1) + words[:, 4] * (header == sizes[1]) + rules.AD2CP_SEED
        starts.append(start[total & 0xFFFF == number(data, start + header - 2, "<u2")])
    start = np.concatenate(starts)
    body = start + data[start + 1]
    size = number(data, start + 4, "<u4") & np.where(body - start == sizes[1], 2**32 - 1, 0xFFFF)
    start, body, size = np.array([start, body, size])[:, body + size <= len(data)]
    total = rules.AD2CP_SEED + size % 2 * 256 * number(data, body + size - 1, "u1")
    for parity in np.unique(body % 2):
        words = data[parity : len(data) - (len(data) - parity) % 2].view("<u2")
        these = body % 2 == parity
        total[these] += _sums(words, body[these] // 2, body[these] // 2 + size[these] // 2)
    sound = total & 0xFFFF == number(data, body - 4, "<u2")
    return _apart(start[sound], (body + size)[sound])


def describe_damage(records: Records, size_bytes: int) -> list[str]:
    """What lies between the sound records, and after the last."""
    gaps = records.start - np.insert(records.end[:-1], 0, 0)
    notes = []
    if gaps.any():
        first = int((records.start - gaps)[gaps > 0][0])
        where = f"in {np.count_nonzero(gaps)} place(s), the first at byte {first:,}"
        notes.append(f"{gaps.sum():,} damaged or foreign bytes were skipped {where}.")
    if tail := size_bytes - int(records.end[-1]):
        notes.append(f"The last {tail:,} bytes are cut short or damaged, and were skipped.")
    return notes


def _synced(data: Bytes, first: int, seconds: tuple[int, int]) -> list[Integers]:
    """Where `first` is followed by one of `seconds`, for each window of the file."""
    found = []
    for begin in range(0, max(1, len(data) - 1), _WINDOW):
        at = begin + np.flatnonzero(data[:-1][begin : begin + _WINDOW] == first)
        following = data[at + 1]
        found.append(at[(following == seconds[0]) | (following == seconds[1])])
    return found


def _sums(values: NDArray[Any], start: Integers, end: Integers) -> Integers:
    """Of each `values[start:end]`, modulo 65536. Each value is added once, however they overlap."""
    edges = np.append(np.arange(0, len(values), _WINDOW), len(values))
    cuts = np.sort(np.concatenate([start, end, edges]))
    cuts = cuts[np.diff(cuts, prepend=-1) > 0]
    parts = [np.zeros(1, np.uint16)]
    for begin in edges[:-1]:
        inside = cuts[slice(*np.searchsorted(cuts[:-1], [begin, begin + _WINDOW]))] - begin
        parts.append(np.add.reduceat(values[begin : begin + _WINDOW], inside, dtype=np.uint16))
    before = np.cumsum(np.concatenate(parts), dtype=np.uint16)
    return before[np.searchsorted(cuts, end)] - before[np.searchsorted(cuts, start)]


def _apart(start: Integers, end: Integers) -> Records:
    """Without the records that begin inside an earlier one."""
    if np.all(start[1:] >= end[:-1]):
        return Records(start, end)
    kept, reached = [], 0
    for row, (begins, ends) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        if begins >= reached:
            kept.append(row)
            reached = ends
    return Records(start[kept], end[kept])
