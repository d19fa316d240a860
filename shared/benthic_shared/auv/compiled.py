"""numba where it is installed. Without it the same code runs, far more slowly."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[np.floating[Any]]


def compiled(function: F) -> F:
    try:
        import numba
    except ImportError:
        return function
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
