"""A lock that the kernel frees when its holder dies, so that it can never go stale."""

import fcntl
from pathlib import Path
from typing import BinaryIO


def try_lock(path: Path) -> BinaryIO | None:
    """An open file that holds the lock until closed, or None if another program has it."""
    # Reading is enough to lock, so a file that another account made still serves. A network file
    # system wants writing, so that is tried first.
    try:
        file: BinaryIO = path.open("ab")
    except PermissionError:
        if not path.exists():
            raise
        file = path.open("rb")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file
