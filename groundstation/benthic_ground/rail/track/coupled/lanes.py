"""Sums on a whole row of the filter at once, as the processor's vector instructions.

numba's loops spend longer starting up than working on rows this short. Every row here is `LANES`
contiguous float64, with zeros after its last state. These run only inside kernels.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from benthic_ground.common.arrays import Floats

LANES = 24
_DOUBLE = ir.DoubleType()
_ROW = ir.VectorType(_DOUBLE, LANES)
_ARRAY = types.float64[::1]
_FUSED = ("contract",)


def aligned_zeros(shape: tuple[int, ...] | int) -> Floats:
    """A row that straddles the cache's lines takes twice as long."""
    store = np.zeros(int(np.prod(shape)) + 8)
    first = -store.ctypes.data % 64 // 8
    return store[first : first + len(store) - 8].reshape(shape)


def _address(context: Any, builder: Any, array: Any) -> Any:
    data = context.make_array(_ARRAY)(context, builder, array).data
    return builder.bitcast(data, _ROW.as_pointer())


def _load(context: Any, builder: Any, array: Any) -> Any:
    return builder.load(_address(context, builder, array), align=8)


def _times(builder: Any, weight: Any, row: Any) -> Any:
    first = builder.insert_element(_ROW(None), weight, ir.IntType(32)(0))
    everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    return builder.fmul(everywhere, row, flags=_FUSED)


def _dot(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        product = builder.fmul(*(_load(context, builder, row) for row in arguments), flags=_FUSED)
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE, _ROW])
        total = get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64")
        return builder.call(total, [_DOUBLE(-0.0), product], fastmath=("reassoc", *_FUSED))

    return types.float64(_ARRAY, _ARRAY), emit


def _blend(_: Any, out: Any, of_a: Any, a: Any, of_b: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        terms = [
            _times(builder, arguments[n], _load(context, builder, arguments[n + 1])) for n in (1, 3)
        ]
        total = builder.fadd(*terms, flags=_FUSED)
        builder.store(total, _address(context, builder, arguments[0]), align=8)

    return types.void(_ARRAY, types.float64, _ARRAY, types.float64, _ARRAY), emit


def _multiply(_: Any, out: Any, weight: Any, by: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        factor = _times(builder, arguments[1], _load(context, builder, arguments[2]))
        product = builder.fmul(_load(context, builder, arguments[0]), factor)
        builder.store(product, _address(context, builder, arguments[0]), align=8)

    return types.void(_ARRAY, types.float64, _ARRAY), emit


dot = cast(Callable[[Floats, Floats], float], intrinsic(_dot))
# out = of_a a + of_b b
blend = cast(Callable[[Floats, float, Floats, float, Floats], None], intrinsic(_blend))
# out *= weight by
multiply = cast(Callable[[Floats, float, Floats], None], intrinsic(_multiply))
