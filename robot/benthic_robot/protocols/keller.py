"""Keller's 4LD to 9LD, as in the Bar100. `benthic_shared.log.pressure` converts."""

from collections.abc import Sequence

from benthic_shared.log.pressure import keller_range_mbar

ADDRESS = 0x40
MEASURE = 0xAC
SCALING_CELLS = range(0x12, 0x17)
CELL_S, CONVERSION_S = 0.002, 0.01
CELL_BYTES, RESULT_BYTES = 3, 5
# Powered, not busy and in its normal mode. The bit for a memory error is left out.
_STATUS_MASK, _READY = 0xF8, 0x40


def maybe_words(reply: bytes) -> list[int] | None:
    """Those that follow the status byte."""
    if reply[0] & _STATUS_MASK != _READY:
        return None
    return [int.from_bytes(reply[n : n + 2], "big") for n in range(1, len(reply), 2)]


def is_sound(scaling: Sequence[int]) -> bool:
    low_mbar, high_mbar = keller_range_mbar(scaling)
    return -1000 <= low_mbar < high_mbar - 100 < 1_100_000
