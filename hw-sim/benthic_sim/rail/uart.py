"""What a UART makes of bytes that were sent at another speed, or in another frame."""

import math
from typing import NamedTuple


class Framing(NamedTuple):
    baud: int
    data_bits: int = 8
    parity: str = "N"


def _levels(byte: int, framing: Framing, stop_bits: int) -> list[int]:
    bits = [byte >> n & 1 for n in range(framing.data_bits)]
    parity = [] if framing.parity == "N" else [(sum(bits) + (framing.parity == "O")) % 2]
    return [0, *bits, *parity, *[1] * stop_bits]


def overhear(data: bytes, sender: Framing, hearer: Framing, stop_bits: int = 1) -> bytes:
    """The hearer starts at a falling edge, and samples in the middle of each of its own bits.

    It keeps a byte whose parity or stop bit is wrong, as Linux and small controllers do.
    """
    if sender == hearer:
        return data
    levels = [level for byte in data for level in _levels(byte, sender, stop_bits)]
    bit = sender.baud / hearer.baud  # the hearer's, in the sender's
    frame_bits = 1 + hearer.data_bits + (hearer.parity != "N")

    def level_at(time: float) -> int:
        return levels[int(time)] if time < len(levels) else 1

    heard, edge = bytearray(), 0
    while edge < len(levels):
        if levels[edge] or (edge and not levels[edge - 1]):
            edge += 1
        elif level_at(edge + bit / 2):  # too short for a start bit
            edge = math.floor(edge + bit / 2) + 1
        else:
            samples = (level_at(edge + (n + 1.5) * bit) for n in range(hearer.data_bits))
            heard.append(sum(level << n for n, level in enumerate(samples)))
            edge = math.floor(edge + (frame_bits + 0.5) * bit) + 1
    return bytes(heard)
