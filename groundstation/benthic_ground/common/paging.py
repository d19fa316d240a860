"""Long columns live in temporary files, so that memory does not grow with a deployment's length."""

import mmap
import time
import weakref
from typing import IO

_RELEASE_PERIOD_S = 0.05
_mapped: list[weakref.ref[mmap.mmap]] = []
_released_s = 0.0


def map_file(file: IO[bytes]) -> mmap.mmap:
    file.flush()
    mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    _mapped[:] = [*(ref for ref in _mapped if ref() is not None), weakref.ref(mapping)]
    return mapping


def release_pages(now: bool = False) -> None:
    """Hand back what has been read. It is read again if needed, so this is safe at any time."""
    global _released_s
    due = now or time.monotonic() - _released_s > _RELEASE_PERIOD_S
    if due and hasattr(mmap, "MADV_DONTNEED"):
        _released_s = time.monotonic()
        for mapping in filter(None, (ref() for ref in _mapped)):
            mapping.madvise(mmap.MADV_DONTNEED)
