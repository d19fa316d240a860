"""The `benthic-robot` command. A plain `status` is answered with hardly anything imported."""

import sys
from pathlib import Path

from benthic_robot.runtime import client, folders
from benthic_robot.runtime.status_text import show
from benthic_shared.errors import run_command

DEFAULT_CONFIG = Path("/etc/benthic/robot.yaml")


def _run(words: list[str]) -> int:
    config, rest = DEFAULT_CONFIG, words
    if len(words) > 2 and words[0] == "--config":
        config, rest = Path(words[1]), words[2:]
    if rest in (["status"], ["status", "--json"]) and (known := folders.maybe_recall(config)):
        show(client.read_status(*known), as_json="--json" in rest)
        return 0
    from benthic_robot.operator.commands import run

    return run(words, DEFAULT_CONFIG)


def main(argv: list[str] | None = None) -> int:
    return run_command("benthic-robot", lambda: _run(sys.argv[1:] if argv is None else argv))
