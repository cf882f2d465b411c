"""The helpers of compiled loops, against NumPy."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pnr_pe.numerics.indexing import count_below, span
from pnr_pe.numerics.small_matrices import times_matrix

NUMBERS = st.floats(-1e3, 1e3, allow_subnormal=False)


@numba.njit
def first_below(values, limit):
    return [values[i] for i in span(0, count_below(values, limit))]


@numba.njit
def product(row, matrix):
    return times_matrix(row, matrix)


@given(st.lists(st.integers(-5, 5), max_size=40), st.integers(-6, 6))
def test_bisection_finds_the_values_below_a_limit_among_ties(values, limit):
    assert first_below(np.sort(np.array(values, float)), limit) == sorted(value for value in values if value < limit)


@given(arrays(float, 8, elements=NUMBERS), arrays(float, (8, 8), elements=NUMBERS))
def test_the_written_out_product_is_numpys(row, matrix):
    np.testing.assert_allclose(product(tuple(row), matrix), row @ matrix, rtol=0, atol=1e-8)
