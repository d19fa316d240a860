"""Keys numba's cache on every source that a kernel can use. numba looks only at its own file."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"^from (benthic_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _stamp(module: str) -> bytes:
    source = Path(sys.modules[module].__file__ or "").read_text("utf-8")
    digest = hashlib.sha256(source.encode())
    for origin, names in _IMPORT.findall(source):
        for name in (origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))):
            if name in sys.modules:
                digest.update(_stamp(name))
    return digest.digest()


def keyed_on_imports(dispatcher: Any) -> Any:
    """`dispatcher` is what `numba.njit(cache=True)` gave. numba has no public way to do this."""
    if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
        index._source_stamp = _stamp(dispatcher.py_func.__module__)
    return dispatcher
