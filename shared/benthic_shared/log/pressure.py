"""A pressure sensor's counts and calibration words, as millibars and degrees.

The robot passes whole numbers and the ground arrays of them, so nothing here branches on a count.
"""

import struct
from collections.abc import Sequence
from typing import Any

from benthic_shared.mechanics import GRAVITY_M_S2

STANDARD_AIR_MBAR = 1013.25
# What a Keller takes for zero: the air behind it, one bar, or a vacuum.
_KELLER_ZEROS_MBAR = (STANDARD_AIR_MBAR, 1000.0, 0.0, 0.0)
_THINNEST_AIR_MBAR = 500.0
_POSSIBLE_C = -20.0, 70.0


def convert(model: str, words: Sequence[int], pressure: Any, temperature: Any) -> tuple[Any, Any]:
    """Absolute pressure in mbar, and degrees Celsius."""
    if model == "keller":
        low_mbar, high_mbar = keller_range_mbar(words)
        mbar = low_mbar + (pressure - 16_384) * (high_mbar - low_mbar) / 32_768
        return mbar, ((temperature >> 4) - 24) / 20 - 50
    _, sens, off, sens_slope, off_slope, reference, slope = words
    warmer = temperature - 256 * reference
    centi_c = 2000 + (warmer * slope >> 23)
    cold, square = centi_c < 2000, (centi_c - 2000) ** 2
    if model == "bar02":
        off = (off << 17) + (off_slope * warmer >> 6) - cold * (31 * square >> 3)
        sens = (sens << 16) + (sens_slope * warmer >> 7) - cold * (63 * square >> 5)
        centi_c -= cold * (11 * warmer**2 >> 35)
        return ((pressure * sens >> 21) - off >> 15) / 100, centi_c / 100
    warm, frozen = centi_c >= 2000, (centi_c < -1500) * (centi_c + 1500) ** 2
    off = (off << 16) + (off_slope * warmer >> 7)
    off -= cold * (3 * square >> 1) + warm * (square >> 4) + 7 * frozen
    sens = (sens << 15) + (sens_slope * warmer >> 8) - cold * (5 * square >> 3) - 4 * frozen
    centi_c -= cold * (3 * warmer**2 >> 33) + warm * (2 * warmer**2 >> 37)
    return ((pressure * sens >> 21) - off >> 13) / 10, centi_c / 100


def keller_range_mbar(words: Sequence[int]) -> tuple[float, float]:
    """Absolute, from its five scaling words."""
    zero_mbar = _KELLER_ZEROS_MBAR[words[0] & 3]
    low_bar, high_bar = struct.unpack(">2f", struct.pack(">4H", *words[1:5]))
    return zero_mbar + 1000 * low_bar, zero_mbar + 1000 * high_bar


def is_possible(mbar: Any, celsius: Any) -> Any:
    return (mbar > _THINNEST_AIR_MBAR) & (celsius > _POSSIBLE_C[0]) & (celsius < _POSSIBLE_C[1])


def depth_m(mbar: Any, air_mbar: float | None, density_kg_m3: float) -> Any:
    return 100 * (mbar - (air_mbar or STANDARD_AIR_MBAR)) / (density_kg_m3 * GRAVITY_M_S2)
