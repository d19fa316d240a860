"""The run and log folders that robot.yaml names, if possible without reading it as YAML.

Importing the settings takes several seconds on a slow board, and `status` needs only these two.
So they are noted in the run folder, with the text that they came from.
"""

import json
import re
from contextlib import suppress
from pathlib import Path

_NOTE_NAME = "folders.json"
_USUAL_RUN_DIR = "/run/benthic"


def _source(config: Path) -> list[str]:
    with config.open("rb") as file:
        return [str(config.absolute()), file.read(2**17).decode("latin-1")]


def maybe_recall(config: Path) -> tuple[str, str] | None:
    """A wrong guess at the run folder finds no note of this file, and costs only time."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        source = _source(config)
        line = source[1].encode("latin-1").decode(errors="replace")
        given = re.search(r"""(?m)^run_dir: +["']?([^"'#\r\n]+)""", line)
        guess = config.parent / (given[1].strip() if given else _USUAL_RUN_DIR)
        note = json.loads((guess / _NOTE_NAME).read_text())
        if note["source"] == source:
            return note["run_dir"], note["log_dir"]
    return None


def remember(config: Path, run_dir: str, log_dir: str) -> None:
    note = {"source": _source(config), "run_dir": run_dir, "log_dir": log_dir}
    # Half a note reads as none.
    with suppress(OSError):
        Path(run_dir).mkdir(exist_ok=True)
        Path(run_dir, _NOTE_NAME).unlink(missing_ok=True)
        Path(run_dir, _NOTE_NAME).write_text(json.dumps(note))
