"""No rounding hides a parameter, whatever its size."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.results.rounding import format_for


@given(st.integers(-40, 40), st.floats(-1e4, 1e4), st.floats(1, 10))
def test_the_rounded_ends_keep_two_figures_of_the_width(exponent, start, width):
    lower = start * 10.0**exponent
    upper = (start + width) * 10.0**exponent
    texts = [format(end, format_for(lower, upper, 2)) for end in (lower, upper)]
    assert list(map(float, texts)) == pytest.approx([lower, upper], abs=0.051 * (upper - lower), rel=0)
    assert max(map(len, texts)) < 16
