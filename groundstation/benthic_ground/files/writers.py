"""Writes tables and summaries, each whole or not at all."""

import json
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benthic_ground.common.arrays import Floats
from benthic_shared.host.files import replacing, write_atomically

_CHUNK_ROWS = 100_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_USUAL_DECIMALS = 5
_DECIMALS = {"latitude": 8, "longitude": 8}


def iso_times(utc_s: Floats, zone: str = "Z", unit: Any = "ms") -> NDArray[np.str_]:
    stamps = np.round(np.asarray(utc_s) * 1000).astype("datetime64[ms]")
    return np.char.add(np.datetime_as_string(stamps, unit), zone)


def _cells(name: str, exact: bool, column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "f" and not exact:
        # Adding zero turns a rounded -0.0 into 0.0.
        return np.asarray(
            np.round(column.astype(float), _DECIMALS.get(name, _USUAL_DECIMALS)) + 0.0
        )
    if column.dtype.kind in "UO":
        # A spreadsheet would run text that starts like a formula.
        return np.array([f"'{t}" if t.startswith(_FORMULA_STARTS) else t for t in column], object)
    return column


def write_csv(path: Path, columns: Mapping[str, NDArray[Any]], exact: Container[str] = ()) -> None:
    """NaN becomes an empty cell. A user's own measurements, named in `exact`, are not rounded."""
    rows = len(next(iter(columns.values())))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, max(rows, 1), _CHUNK_ROWS):
            chunk = {
                name: _cells(name, name in exact, c[start : start + _CHUNK_ROWS])
                for name, c in columns.items()
            }
            pd.DataFrame(chunk).to_csv(file, header=start == 0, index=False, lineterminator="\n")


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
