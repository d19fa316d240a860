"""Writes tables and summaries, each whole or not at all."""

import json
import re
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.common.arrays import Floats, Integers
from benthic_shared.host.files import replacing, write_atomically

_CHUNK_ROWS = 30_000
_CHUNK_BYTES = 2**25
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_USUAL_DECIMALS = 5
_DECIMALS = {"latitude": 8, "longitude": 8}


def iso_times(utc_s: Floats, zone: str = "Z", unit: Any = "ms") -> NDArray[np.str_]:
    stamps = np.round(np.asarray(utc_s) * 1000).astype("datetime64[ms]")
    return np.char.add(np.datetime_as_string(stamps, unit), zone)


def _digits(column: Floats | Integers, decimals: int) -> Integers:
    """[row, byte]. Whole numbers have no point, and others drop their last zeros but one."""
    scaled = np.rint(np.nan_to_num(column.astype(float)) * 10**decimals).astype(np.int64)
    rest = np.abs(scaled)
    places = max(decimals + 1, len(str(rest.max(initial=0))))
    text = np.zeros((places + 2, len(column)), np.uint8)
    shown = np.zeros(len(column), bool)
    for place in range(places):
        tens = rest // 10
        digit = (rest - 10 * tens).astype(np.uint8)
        shown = (shown | (digit > 0)) if place < decimals else (rest > 0)
        shown |= place in (decimals - 1, decimals)
        text[-1 - place - (place >= decimals)] = (digit + ord("0")) * shown
        rest = tens
    text[0], text[-1 - decimals] = ord("-") * (scaled < 0), ord(".") * bool(decimals)
    return np.asarray((text * ~np.isnan(column)).T)


def _quoted(text: str) -> bytes:
    quoted = '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text
    return quoted.encode(errors="replace")


def _cell(value: Any) -> bytes:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return _quoted(f"'{value}" if value.startswith(_FORMULA_STARTS) else value)
    return b"" if value != value else repr(value).encode()


def _bytes(name: str, exact: bool, column: NDArray[Any]) -> Integers:
    """[row, byte], padded anywhere with zeros. This is several times as fast as pandas."""
    decimals = _DECIMALS.get(name, _USUAL_DECIMALS) * (column.dtype.kind == "f")
    if column.dtype.kind in "fi" and not exact:
        if not (np.abs(column) >= 2**53 / 10**decimals).any():
            return _digits(column, decimals)
        column = np.round(column, decimals)
    codes: dict[Any, int] = {}
    rows = [codes.setdefault(value, len(codes)) for value in column.tolist()]
    return np.array([_cell(value) for value in codes])[rows, None].view(np.uint8)


def write_csv(path: Path, columns: Mapping[str, NDArray[Any]], exact: Container[str] = ()) -> None:
    """NaN becomes an empty cell. A user's own measurements, named in `exact`, are not rounded."""
    rows = len(next(iter(columns.values())))
    texts = [column.tolist() for column in columns.values() if column.dtype.kind in "UO"]
    widest = sum(max(map(len, set(cells)), default=0) for cells in texts)
    step = min(_CHUNK_ROWS, 1 + _CHUNK_BYTES // (1 + widest))
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(b",".join(map(_quoted, columns)) + b"\n")
        for start in range(0, rows, step):
            comma = np.full((min(step, rows - start), 1), ord(","), np.uint8)
            cells = (_bytes(n, n in exact, c[start : start + step]) for n, c in columns.items())
            lines = np.hstack([part for cell in cells for part in (cell, comma)])
            lines[:, -1] = ord("\n")
            file.write(lines.tobytes().translate(None, b"\0"))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
