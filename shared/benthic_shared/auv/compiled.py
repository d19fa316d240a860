"""numba where it is installed. Without it the same code runs, far more slowly."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from benthic_shared.host.kernel_cache import keyed_on_imports

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[np.floating[Any]]


def compiled(function: F) -> F:
    try:
        import numba
    except ImportError:
        return function
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy")
    return cast(F, keyed_on_imports(compile_(function)))
