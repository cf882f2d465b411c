"""Uniform cubic B-splines of single-precision complex series, for compiled code.

The four coefficients that reach a point fill one 256-bit vector. numba vectorises only across a loop's passes, and here
each pass reads at a place of its own, so the vector operations are written out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compilation import inline
from .elementary import clip, polynomial

# Six times the four B-splines that reach 0 ≤ x < 1, as [power of x, spline].
_BASIS = ((1, 4, 1, 0), (-3, 0, 3, 0), (3, -6, 3, 0), (-1, 3, -3, 1))
_SPLINES = tuple(tuple(c / 6 for c in spline) for spline in zip(*_BASIS, strict=True))
_LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class _Vectors:
    """Writes operations on four complex numbers, each real part beside its imaginary one."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def lanes(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, _LANES), order))

    def filled(self, number: Any) -> Any:
        return self.lanes(self.builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0)), [0] * _LANES)

    def added(self, total: Any, first: Any, second: Any) -> Any:
        """total + first × second."""
        return self.builder.fadd(total, self.builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    def basis(self, x: Any) -> Any:
        value, *lower = (_VECTOR([c / 6 for c in row for _ in "ri"]) for row in reversed(_BASIS))
        for row in lower:
            value = self.added(row, value, self.filled(x))
        return value

    def times_i(self, vector: Any) -> Any:
        swapped = self.lanes(vector, [lane ^ 1 for lane in range(_LANES)])
        return self.builder.fmul(swapped, _VECTOR([-1.0, 1.0] * 4), flags=_FUSED)

    def total(self, vector: Any) -> list[Any]:
        """The real and imaginary parts of the sum."""
        for half in 4, 2:
            vector = self.builder.fadd(vector, self.lanes(vector, [lane ^ half for lane in range(_LANES)]))
        return [self.builder.extract_element(vector, _INDEX(part)) for part in (0, 1)]


@intrinsic
def _combine(typing: Any, series: Any, factors: Any, places: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        write = _Vectors(builder)
        first, count, start, column = cgutils.unpack_tuple(builder, arguments[2])

        def pointer(argument: int, *indices: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, arguments[argument])
            return cgutils.get_item_pointer(context, builder, kind, array, list(indices))

        sums = [cgutils.alloca_once_value(builder, _VECTOR([-0.0] * _LANES)) for _ in "ri"]
        with cgutils.for_range(builder, count) as loop:
            row = builder.add(first, loop.index)
            values = builder.load(builder.bitcast(pointer(0, row, start), _VECTOR.as_pointer()), align=4)
            for part, total in enumerate(sums):
                factor = write.filled(builder.load(pointer(1, row, row.type(part), column)))
                builder.store(write.added(builder.load(total), factor, values), total)
        combined = builder.fadd(builder.load(sums[0]), write.times_i(builder.load(sums[1])), flags=_FUSED)
        answer = context.make_complex(builder, types.complex64)
        answer.real, answer.imag = write.total(builder.fmul(combined, write.basis(arguments[3])))
        return answer._getvalue()

    kinds = types.Array(types.complex64, 2, "C"), types.Array(types.float32, 3, "C"), types.UniTuple(types.intp, 4)
    return types.complex64(*kinds, types.float32), generate


@inline
def _locate(place: float, knots: int) -> tuple[int, float]:
    """The first of the four knots that reach a place, which is held within the ends, and how far past the second."""
    place = clip(place, 1.0, knots - 2.001) - 1
    return int(place), place - int(place)


@inline
def spline_weights(place: float, knots: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four knots that reach a place, and the weight of each."""
    start, x = _locate(place, knots)
    a, b, c, d = _SPLINES
    return start, (polynomial(x, a), polynomial(x, b), polynomial(x, c), polynomial(x, d))


@inline
def spline_sum(
    series: NDArray[np.complex64], factors: NDArray[np.float32], first: int, count: int, column: int, place: float
) -> complex:
    """Σ factor × spline at one place, over some rows.

    Parameters
    ----------
    series
        The coefficients, as [row, knot].
    factors
        As [row, real or imaginary part, column].
    first, count
        The rows that are summed.
    column
        Of the factors.
    place
        In knots. It is held within the ends.
    """
    start, x = _locate(place, series.shape[1])
    return complex(_combine(series, factors, (first, count, start, column), np.float32(x)))  # type: ignore[call-arg]
