"""Long tables of plain decimals, read several times faster than pandas can."""

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot

_COMMA, _LINE_END, _MINUS, _POINT, _ZERO = b",\n-.0"
# Up to this many digits, one division gives the nearest float.
_MOST_DIGITS = 15


def maybe_decimals(text: str, width: int) -> Floats | None:
    """[row, column], unless some cell is anything but digits with perhaps a sign and a point."""
    rows = np.empty((text.count("\n"), width))
    powers = 10.0 ** np.arange(_MOST_DIGITS + 1)
    return rows if _parse(np.frombuffer(text.encode(), np.uint8), powers, rows) else None


@hot
def _parse(text: Integers, powers: Floats, out: Floats) -> bool:
    """`text` ends with a line's end."""
    at = 0
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            negative = text[at] == _MINUS
            at += negative
            whole, digits, point = 0, 0, -1
            while _ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and point < 0):
                if text[at] == _POINT:
                    point = digits
                else:
                    whole = 10 * whole + (text[at] - _ZERO)
                    digits += 1
                at += 1
            closing = _LINE_END if column == out.shape[1] - 1 else _COMMA
            if text[at] != closing or not 0 < digits <= _MOST_DIGITS:
                return False
            at += 1
            value = whole / powers[0 if point < 0 else digits - point]
            out[row, column] = -value if negative else value
    return True
