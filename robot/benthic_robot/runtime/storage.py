"""The log folder on the card: runs and segment files."""

import json
import re
from contextlib import suppress
from pathlib import Path

from benthic_robot.board.interface import Board
from benthic_shared import __version__
from benthic_shared.host.files import sync_path
from benthic_shared.log import blocks
from benthic_shared.log.records import LOGGED_STREAMS
from benthic_shared.settings.mission import Mission, stored_keys
from benthic_shared.settings.wiring import Wiring, stored_wiring


def next_number(folder: Path, pattern: str) -> int:
    """One more than the highest number that `pattern` captures from the names in `folder`."""
    matches = (re.fullmatch(pattern, path.name) for path in folder.iterdir())
    return 1 + max((int(match[1]) for match in matches if match), default=0)


def create_run(log_dir: Path, suffix: str) -> Path:
    """A new run's folder. The suffix keeps runs from two cards apart on the laptop.

    On a card that takes no writes it is only a name, since the release must still fire.
    """
    log_dir.mkdir(parents=True, exist_ok=True)
    run = log_dir / blocks.run_name(next_number(log_dir, blocks.RUN_PATTERN), suffix)
    with suppress(OSError):
        _make_run(run)
    return run


def _make_run(run: Path) -> None:
    if not run.exists():
        run.mkdir()
        sync_path(run.parent)


def segment_header(
    run: Path, boot_id: str, wiring: Wiring, mission: Mission, start_s: float
) -> bytes:
    header = {
        "format": blocks.FORMAT_VERSION,
        "software": __version__,
        "run": run.name,
        "boot_id": boot_id,
        "streams": [
            {"number": stream.number, "name": stream.name, "fields": stream.fields}
            for stream in LOGGED_STREAMS
        ],
        "robot": stored_wiring(wiring),
        "mission": stored_keys(mission),
        "mission_start_s": start_s,
    }
    # Twice, because without it none of the blocks that follow can be read.
    return 2 * blocks.encode_block(blocks.HEADER_STREAM, json.dumps(header).encode())


class Segment:
    """A new segment file. It is only ever appended to, which makes a pull safe at any time."""

    def __init__(self, board: Board, run: Path) -> None:
        self._board = board
        _make_run(run)
        path = run / blocks.segment_name(next_number(run, blocks.SEGMENT_PATTERN))
        self._file = path.open("xb", buffering=0)
        self.size_bytes = 0
        sync_path(run)

    def append(self, data: bytes) -> None:
        while data:
            written = self._file.write(data)
            self.size_bytes += written
            data = data[written:]
        self._board.sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
