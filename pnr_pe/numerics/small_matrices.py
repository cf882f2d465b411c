"""The product of a short row and a square matrix, for compiled code.

numba unrolls loops this short and then leaves them scalar, so the vector operations are written out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array
from .compilation import compile_as


def times_matrix(row: tuple[float, ...], matrix: Array) -> tuple[float, ...]:
    """row @ matrix. The matrix is square, of the row's length, and contiguous."""
    return tuple(np.dot(row, matrix))


@intrinsic
def _product(typing: Any, row: Any, matrix: Any) -> Any:
    size = len(row)
    flags = ("contract",)
    index = ir.IntType(32)
    vector = ir.VectorType(ir.DoubleType(), size)
    everywhere = ir.VectorType(index, size)([0] * size)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(matrix)(context, builder, arguments[1]).data
        total = vector([0.0] * size)
        for n, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            line = builder.load(builder.bitcast(builder.gep(data, [index(n * size)]), vector.as_pointer()), align=8)
            first = builder.insert_element(vector(ir.Undefined), value, index(0))
            term = builder.fmul(builder.shuffle_vector(first, first, everywhere), line, flags=flags)
            total = builder.fadd(total, term, flags=flags)
        return context.make_tuple(builder, row, [builder.extract_element(total, index(n)) for n in range(size)])

    fits = row == types.UniTuple(types.float64, size) and matrix.dtype == types.float64 and matrix.layout == "C"
    return (row(row, matrix), generate) if fits else None


compile_as(times_matrix, lambda row, matrix: _product(row, matrix))  # type: ignore[call-arg]
