"""Columns that grow in place, so that reading a long deployment never holds it twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Columns:
    def __init__(self) -> None:
        self._buffers: dict[str, bytearray] = {}
        self._kinds: dict[str, np.dtype[Any]] = {}

    def append(self, name: str, values: NDArray[Any]) -> None:
        kind = self._kinds.setdefault(name, values.dtype)
        self._buffers.setdefault(name, bytearray()).extend(np.ascontiguousarray(values, kind).data)

    def finish(self) -> dict[str, NDArray[Any]]:
        buffers, self._buffers = self._buffers, {}
        return {name: np.frombuffer(data, self._kinds[name]) for name, data in buffers.items()}
