"""The upper bound on ln L, against bilby's likelihood."""

import numpy as np
import pandas as pd
import pytest
from problems import bilby_likelihood, marginal_of, problem


def test_the_bound_is_reached_at_the_truth_and_no_orientation_beats_it():
    interferometers, priors, truth = problem(30, ("H1", "L1", "V1"))
    marginal = marginal_of(interferometers, priors)
    likelihood = bilby_likelihood(interferometers)
    keys = marginal.split.sampled
    rng = np.random.default_rng(0)
    true_point = np.array([priors[key].cdf(truth[key]) for key in keys], dtype=float)
    points = np.clip(true_point + np.outer(np.linspace(0, 0.05, 30), np.ones(7)) * rng.normal(size=(30, 7)), 0.01, 0.99)
    marginal.prepare(points, true_point, 450.0, 1.0, 0)
    bounds = marginal.bound(points)
    assert bounds[0] == pytest.approx(30**2 / 2, rel=0.003) and bounds.max() < 1.003 * 30**2 / 2
    for bound, row in zip(bounds, pd.DataFrame(marginal.split.rescale(points)).to_dict("records"), strict=True):
        assert likelihood.log_likelihood_ratio(truth | row) < bound + 1
