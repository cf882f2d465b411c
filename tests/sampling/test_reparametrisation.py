"""The coordinates in which proposals are fitted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import kurtosis

from pnr_pe.numerics.cube import Cube
from pnr_pe.sampling.proposals.moments import cholesky, moments
from pnr_pe.sampling.proposals.reparametrisation import fit_reparametrisation

seeds = st.integers(0, 2**32)
EVEN = np.full(2000, 1 / 2000)


def sheet(rng, curvature):
    """Points of the cube whose last normal score lies near a parabola in the first two axes."""
    u = rng.beta(3, 3, (len(EVEN), 3))
    middle = curvature * (u[:, 0] - 0.5) * (u[:, 0] - u[:, 1])
    return np.column_stack([u, ndtr(middle + 0.02 * rng.standard_normal(len(u)))])


@given(seeds, st.integers(1, 8))
def test_moments_and_their_root_are_numpys(seed, size):
    rng = np.random.default_rng(seed)
    x = 50 + rng.normal(size=(200, size + 1)) @ rng.normal(size=(size + 1, size))
    weights = rng.dirichlet(np.ones(200))
    mean, covariance = moments(x, weights)
    np.testing.assert_allclose(mean, np.average(x, 0, weights))
    np.testing.assert_allclose(covariance, np.cov(x.T, aweights=weights, bias=True), rtol=2e-8, atol=1e-10)
    np.testing.assert_allclose(cholesky(covariance), np.linalg.cholesky(covariance), atol=1e-9)


@given(seeds, st.sampled_from([Cube(4), Cube(4, (2,)), Cube(4, (2,), ((1, 0),))]))
def test_the_coordinates_are_undone_and_their_jacobian_is_that_of_finite_differences(seed, cube):
    u = sheet(np.random.default_rng(seed), 6.0)
    coordinates, x, log_jacobian = fit_reparametrisation(u, EVEN, cube, True)
    assert coordinates.polynomials.degrees.any()
    np.testing.assert_allclose(coordinates.backward(x), u, atol=1e-7)
    ahead, behind = (coordinates.forward(u[0] + step * np.eye(4))[0] for step in (1e-7, -1e-7))
    assert np.linalg.slogdet((ahead - behind) / 2e-7)[1] == pytest.approx(log_jacobian[0], abs=1e-3)


def test_a_curved_sheet_becomes_a_unit_gaussian_and_a_flat_one_is_not_bent():
    rng = np.random.default_rng(0)
    u = sheet(rng, 6.0)
    plain, bent = (fit_reparametrisation(u, EVEN, Cube(4), bend)[1] for bend in (False, True))
    np.testing.assert_allclose(np.cov(bent.T, bias=True), np.eye(4), atol=1e-6)
    assert abs(kurtosis(bent)).max() < 0.5 < abs(kurtosis(plain)).max()
    assert not fit_reparametrisation(sheet(rng, 0.0), EVEN, Cube(4), True)[0].polynomials.degrees.any()
