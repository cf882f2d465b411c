"""The marginal likelihood as the sampler meets it."""

import numpy as np
import pytest
from problems import marginal_of, problem

POINTS = 20


class Even:
    """The uniform density on a cube."""

    def __init__(self, cube):
        self.size = cube.size

    def sample(self, count, rng):
        return rng.random((count, self.size)), np.zeros(count)


def prepared(interferometers, priors):
    marginal = marginal_of(interferometers, priors)
    points = np.random.default_rng(0).random((POINTS, marginal.sampled.size))
    marginal.prepare(points, points[0], 50.0, 1.0, 0)
    return marginal, points


def log_integrals(marginal, points, count, total):
    integrate = marginal.integrator(Even(marginal.marginalised), count, total, 1.0, np.random.default_rng(1))
    return integrate(points).log_integral


def test_a_fresh_copy_must_be_prepared_and_that_leaves_the_original_as_it_is():
    interferometers, priors, _ = problem(10)
    marginal, points = prepared(interferometers, priors)
    before = log_integrals(marginal, points, 64, 256)
    fresh = marginal.fresh()
    assert marginal.prepared and not fresh.prepared
    with pytest.raises(RuntimeError, match="prepare"):
        fresh.bound(points)
    fresh.prepare(points[::-1], points[-1], 400.0, 0.01, 0)
    np.testing.assert_array_equal(log_integrals(marginal, points, 64, 256), before)


def test_asking_for_more_draws_than_are_shared_takes_them_all():
    """With every extrinsic parameter fixed, one draw is all that there is to share."""
    interferometers, priors, truth = problem(10)
    extrinsic = "luminosity_distance", "theta_jn", "phi_jl", "psi", "phase", "geocent_time", "ra", "dec"
    marginal, points = prepared(interferometers, priors | {key: truth[key] for key in extrinsic} | {"ra": 4.0})
    expected = log_integrals(marginal, points, 1, 1)
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(log_integrals(marginal, points, 2, 1), expected)
