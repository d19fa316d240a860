"""Keys numba's cache on every source that a kernel can use, and loads from it quickly."""

import hashlib
import re
import sys
from functools import cache, partial
from importlib import import_module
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
    """`dispatcher` is what `numba.njit(cache=True)` gave. numba looks only at its own file, and
    has no public way to change that.
    """
    if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
        index._source_stamp = _stamp(dispatcher.py_func.__module__)
        dispatcher._cache.load_overload = partial(_load_bare, dispatcher._cache)
    return dispatcher


def _load_bare(store: Any, signature: Any, context: Any) -> Any:
    """numba first imports all that compiling needs, which is a quarter of a small job's time."""
    try:
        import_module("numba.core.runtime").rtsys.initialize(context)
        if loaded := store._load_overload(signature, context):
            return loaded
    except (ImportError, AttributeError, OSError):
        pass
    return type(store).load_overload(store, signature, context)
