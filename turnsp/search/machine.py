"""What the innermost loops need and numba does not work out for itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from turnsp.compiled import inline_kernel

ROW = 16  # 32-bit floats in a cache line

# Casts that fix a kernel's types. A bare 0 would compile a copy of its callee just for 0.
float32: Callable[[Any], float] = np.float32  # type: ignore[assignment]
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@inline_kernel
def index(value: int) -> int:
    """Promise that a number is not negative, which spares every lookup the test for it."""
    return int64(np.uint32(value))


@intrinsic  # type: ignore[untyped-decorator]
def largest_difference(typing_context: Any, vector: Any, table: Any, row: Any) -> Any:
    """`(vector - table[row]).max()` for rows of `ROW` floats, in vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), ROW)
        vector_data, table_data = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:2], arguments[:2], strict=True)
        )
        start = builder.gep(table_data, [builder.mul(arguments[2], ir.IntType(64)(ROW))])
        left, right = (
            builder.load(builder.bitcast(data, floats.as_pointer()), align=4)
            for data in (vector_data, start)
        )
        largest = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(ir.FloatType(), [floats]),
            f"llvm.vector.reduce.fmax.v{ROW}f32",
        )
        return builder.call(largest, [builder.fsub(left, right)], fastmath=("nnan",))

    return types.float32(vector, table, types.int64), generate
