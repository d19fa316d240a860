"""TE's MS5837, which is in the Bar30 and the Bar02. `benthic_shared.log.pressure` converts."""

from collections.abc import Sequence

ADDRESS = 0x76
RESET, READ_RESULT = 0x1E, 0x00
READ_WORDS = tuple(0xA0 + 2 * number for number in range(7))
# Both at the greatest oversampling.
CONVERT_PRESSURE, CONVERT_TEMPERATURE = 0x4A, 0x5A
RESET_S, CONVERSION_S = 0.01, 0.02


def crc4(words: Sequence[int]) -> int:
    remainder = 0
    for word in (words[0] & 0x0FFF, *words[1:], 0):
        for byte in divmod(word, 256):
            remainder ^= byte
            for _ in range(8):
                remainder = (remainder << 1 & 0xFFFF) ^ 0x3000 * (remainder >> 15)
    return remainder >> 12


def maybe_model(words: Sequence[int]) -> str | None:
    """By its sensitivity, which is a rule of thumb. A dead bus's zeros pass the CRC."""
    if crc4(words) != words[0] >> 12 or not 26_000 <= words[1] <= 49_000:
        return None
    return "bar30" if words[1] <= 37_000 else "bar02"
