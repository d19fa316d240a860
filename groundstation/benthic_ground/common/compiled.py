"""numba's decorators, with types kept, a cache on disk, and a word about the first-run wait."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from benthic_shared.host.kernel_cache import keyed_on_imports

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise; NaN keeps its meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: F) -> F:
    """Compiled once per installation. It releases the GIL, so threads can share the cores."""
    return cast(F, keyed_on_imports(numba.njit(cache=True, nogil=True, **_OPTIONS)(function)))


def hot(function: F) -> F:
    """A kernel, or a large helper, that allocates nothing.

    It can then do without reference counts, which would cost more than its arithmetic.
    """
    compile_ = numba.njit(cache=True, nogil=True, _nrt=False, forceinline=True, **_OPTIONS)
    return cast(F, keyed_on_imports(compile_(function)))


def inlined(function: F) -> F:
    """A small helper of a kernel."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            print(
                "Compiling the numerical code. This happens only once.", file=sys.stderr, flush=True
            )

    def on_end(self, _: object) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())
