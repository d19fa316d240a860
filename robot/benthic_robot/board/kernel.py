"""What only Linux itself can tell or do: about the clock, and about another process."""

import ctypes
import os
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

_LIBC = ctypes.CDLL(None)
_TIME_ERROR = 5
_PIDFD_GETFD = 438  # on every architecture


class Effort(NamedTuple):
    runnable: bool  # on a processor, or waiting for one
    cpu_s: float


def clock_is_synchronised() -> bool:
    """By any time service, and lately."""
    return bool(0 <= _LIBC.adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR)


def give_back_memory() -> None:
    """Importing leaves much of the heap free. Only glibc can be asked to return it."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)


def effort_of(pid: int) -> Effort:
    fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    return Effort(fields[0] == b"R", (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"))


def write_through(pid: int, device: str, data: bytes) -> bool:
    """Write to a port that a child holds, and that no other may open. Needs Linux 5.6."""
    try:
        with ExitStack() as opened:
            process = os.pidfd_open(pid)
            opened.callback(os.close, process)
            for link in Path(f"/proc/{pid}/fd").iterdir():
                if link.exists() and link.samefile(device):
                    port = _LIBC.syscall(_PIDFD_GETFD, process, int(link.name), 0)
                    opened.callback(os.close, port)
                    return os.write(port, data) == len(data)
    except OSError:
        pass
    return False
