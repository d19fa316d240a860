"""Turns what an IMU would read with X to the right and Z down into what it reads as mounted."""

import math
from collections.abc import Sequence

Quaternion = tuple[float, float, float, float]


def _unit(axis: str) -> list[int]:
    return [int(axis[0] + "1") * (axis[1] == name) for name in "xyz"]


class Mounting:
    def __init__(self, right_axis: str, up_axis: str) -> None:
        right, down = _unit(right_axis), [-part for part in _unit(up_axis)]
        side = [down[n - 2] * right[n - 1] - down[n - 1] * right[n - 2] for n in range(3)]
        self._rows = rows = right, side, down
        # Each of the case's axes lies along one of the three, forwards or backwards.
        self._sources = [
            next((index, row[n]) for index, row in enumerate(rows) if row[n]) for n in range(3)
        ]
        self._turn = self._as_quaternion()

    def vector(self, counts: Sequence[int]) -> list[int]:
        return [min(32_767, sign * counts[index]) for index, sign in self._sources]

    def turned(self, values: Sequence[float]) -> list[float]:
        return [sign * values[index] for index, sign in self._sources]

    def attitude(self, nose_up_rad: float) -> Quaternion:
        """Of the case, in north-east-down, with the rail running north."""
        cos, sin = math.cos(nose_up_rad / 2), math.sin(nose_up_rad / 2)
        w, x, y, z = self._turn
        return cos * w - sin * y, cos * x + sin * z, cos * y + sin * w, cos * z - sin * x

    def _as_quaternion(self) -> Quaternion:
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = self._rows
        # Each row is the quaternion times one of its own parts, which may be zero.
        products = (
            (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
            (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
            (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
            (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
        )
        w, x, y, z = next(row for row in products if any(row))
        size = math.hypot(w, x, y, z)
        return w / size, x / size, y / size, z / size


def euler_rad(attitude: Quaternion) -> tuple[float, float, float]:
    """Roll, pitch and yaw."""
    w, x, y, z = attitude
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z)))),
        math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )
