import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import genpareto

from pnr_pe.numerics.cube import Cube
from pnr_pe.numerics.weights import pareto_k


@pytest.mark.parametrize("shape", [-0.2, 0.3, 0.6, 1.0])
def test_pareto_k_is_the_shape_of_the_tail(shape):
    rng = np.random.default_rng(1)
    estimates = [pareto_k(genpareto.rvs(shape, size=20_000, random_state=rng)) for _ in range(20)]
    assert np.mean(estimates) == pytest.approx(shape, abs=0.07)


def test_equal_weights_have_no_tail():
    assert pareto_k(np.ones(1000)) == 0


@given(st.integers(0, 2**32))
def test_scores_map_back_to_their_points(seed):
    cube = Cube(4, periodic=(1, 3))
    u = np.random.default_rng(seed).random((5, 4))
    np.testing.assert_allclose(cube.points(cube.scores(u)), u, atol=1e-12)
