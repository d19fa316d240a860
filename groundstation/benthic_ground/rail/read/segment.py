"""One log segment, as arrays of the records that it holds."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_shared.errors import InputError
from benthic_shared.host.files import read_start
from benthic_shared.log import blocks
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring

Records = NDArray[np.void]
_HEADERS_BYTES = 2**19  # both copies lie at a segment's start


@dataclass(frozen=True)
class Header:
    boot_id: str
    layouts: dict[int, tuple[str, np.dtype[np.void]]]
    wiring: Wiring
    mission: Mission


@dataclass(frozen=True)
class Segment:
    records: dict[str, Records]
    damaged_bytes: int
    closed: bool


def maybe_read_header(path: Path) -> Header | None:
    for block in blocks.decode_blocks(read_start(path, _HEADERS_BYTES)):
        if block.stream == blocks.HEADER_STREAM:
            return _parse_header(json.loads(block.payload), path)
    return None


def _parse_header(header: dict[str, Any], path: Path) -> Header:
    if header["format"] > blocks.FORMAT_VERSION:
        raise InputError(f"{path} is in log format {header['format']}. Upgrade benthic to read it.")
    layouts = {
        stream["number"]: (stream["name"], _record_type(stream["fields"]))
        for stream in header["streams"]
    }
    texts = (json.dumps(header[name], ensure_ascii=False) for name in ("robot", "mission"))
    source = f"{path.parent} (written by benthic {header['software']}), its settings"
    return Header(header["boot_id"], layouts, *_parse_settings(source, *texts))


@lru_cache(4)
def _parse_settings(source: str, robot: str, mission: str) -> tuple[Wiring, Mission]:
    """Most segments repeat those of the one before."""
    return parse_settings(Wiring, robot, source), parse_settings(Mission, mission, source)


def _record_type(fields: dict[str, str]) -> np.dtype[np.void]:
    """numpy shares struct's type codes, except for text."""
    return np.dtype(
        [
            (name, f"S{code[:-1]}" if code[-1] == "s" else f"<{code}")
            for name, code in fields.items()
        ]
    )


def read_segment(path: Path, header: Header) -> Segment:
    """`header` may come from any segment of the same run."""
    data = path.read_bytes()
    payloads, intact_bytes = blocks.stream_payloads(data)
    records = {
        name: np.frombuffer(b"".join(payloads.get(number, ())), kind)
        for number, (name, kind) in header.layouts.items()
    }
    return Segment(records, len(data) - intact_bytes, blocks.END_STREAM in payloads)
