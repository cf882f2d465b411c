"""The layout of the shared draws."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.likelihood.marginalisation.integral import Draws, in_blocks


@given(st.integers(1, 10_000), st.integers(0, 20_000), st.integers(1, 3))
def test_each_whole_block_holds_the_coefficients_of_its_own_draws(each, more, cores):
    parts = np.random.default_rng(0).random((each + more, 2, 3, 2), np.float32)
    draws = Draws(*[parts.view(np.complex64)[..., 0]] * len(Draws._fields))
    blocks = in_blocks(draws, each, cores)
    assert blocks.shape == (1 + more // each, 2, 3, 2, each) and blocks.flags.c_contiguous
    assert np.array_equal(np.concatenate(blocks.transpose(0, 4, 1, 2, 3)), parts[: each * len(blocks)])
