"""The hand-vectorised sum of splines, against SciPy's."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from pnr_pe.numerics.splines import spline_sum


@numba.njit
def compiled(series, factors, first, count, column, place):
    return spline_sum(series, factors, first, count, column, place)


def random(seed, rows, knots):
    rng = np.random.default_rng(seed)
    series = rng.standard_normal((rows, 2 * knots), np.float32).view(np.complex64)
    return series, rng.standard_normal((rows, 2, 3), np.float32)


@given(st.integers(0, 2**31), st.integers(0, 3), st.integers(1, 8), st.integers(4, 40), st.floats(0, 1))
def test_the_sum_is_scipys(seed, first, count, knots, fraction):
    (series, factors) = random(seed, 11, knots)
    place = 1 + fraction * (knots - 3.001)
    rows = slice(first, first + count)
    values = BSpline(np.arange(-2.0, knots + 2), series.T.astype(complex), 3)(place)
    expected = (factors[rows, 0, 2] + 1j * factors[rows, 1, 2]) @ values[rows]
    assert compiled(series, factors, first, count, 2, place) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("place", "end"), [(-1e300, 1.0), (np.nan, 1.0), (8.5, 6.999), (np.inf, 6.999)])
def test_a_place_beyond_the_series_is_taken_at_its_end(place, end):
    series, factors = random(0, 2, 9)
    assert compiled(series, factors, 0, 2, 1, place) == pytest.approx(compiled(series, factors, 0, 2, 1, end), abs=1e-6)
