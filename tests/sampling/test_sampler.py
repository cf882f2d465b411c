"""The importance sampler on problems whose answers are known."""

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Constraint, PriorDict, Uniform
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from pnr_pe.numerics.cube import Cube
from pnr_pe.numerics.weights import resample, size_after_resampling
from pnr_pe.sampling.proposals.densities import LocalComponents, MixtureProposal, Proposal, fit_proposal
from pnr_pe.sampling.proposals.mixture import Mixture
from pnr_pe.sampling.proposals.shear import Shear

SHEARED = Cube(5, (4,), ((0, 1), (2, 3)), azimuth=4)


class Function(bilby.Likelihood):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def log_likelihood(self, parameters=None):
        return self.function(parameters["x"], parameters["y"])


def gauss(x, mean, width):
    return -(((x - mean) / width) ** 2) / 2 - np.log(width * np.sqrt(2 * np.pi))


def run(function, tmp_path, priors=None):
    priors = priors or PriorDict({"x": Uniform(-10, 10), "y": Uniform(-10, 10)})
    return bilby.run_sampler(
        Function(function), priors, "own", str(tmp_path), "pnr_importance", n_effective=1500, seed=1, save=False
    )


@pytest.mark.slow
def test_it_weighs_two_distant_modes_of_unequal_width(tmp_path):
    def two(x, y):
        return np.logaddexp(
            np.log(0.8) + gauss(x, -5, 0.3) + gauss(y, 0, 0.3), np.log(0.2) + gauss(x, 6, 0.05) + gauss(y, 4, 0.05)
        )

    result = run(two, tmp_path)
    assert result.log_evidence == pytest.approx(-np.log(400), abs=4 * result.log_evidence_err)
    assert np.mean(result.posterior["x"] > 0) == pytest.approx(0.2, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("narrow_share", [0.02, 0.1, 0.9])
def test_a_peak_a_hundred_times_narrower_gets_its_share_within_the_stated_error(tmp_path, narrow_share):
    def two(x, y):
        broad = gauss(x, -5, 0.4) + gauss(y, 1, 0.4)
        narrow = gauss(x, 6.3, 0.004) + gauss(y, -4.1, 0.004)
        return np.logaddexp(np.log(1 - narrow_share) + broad, np.log(narrow_share) + narrow)

    result = run(two, tmp_path)
    peaks = pd.DataFrame(result.meta_data["pnr_importance"]["peaks"]).sort_values("x")
    np.testing.assert_allclose(peaks[["x", "y"]], [[-5, 1], [6.3, -4.1]], atol=0.05)
    assert (peaks["share_error"] < 0.01).all()
    assert (abs(peaks["share"] - [1 - narrow_share, narrow_share]) < 3 * peaks["share_error"]).all()
    assert np.mean(result.posterior["x"] > 0) == pytest.approx(narrow_share, abs=0.02)
    assert result.log_evidence == pytest.approx(-np.log(400), abs=3 * result.log_evidence_err)


@pytest.mark.slow
def test_it_follows_a_thin_curve_and_normalises_over_a_constraint(tmp_path):
    priors = PriorDict(
        {"x": Uniform(-10, 10), "y": Uniform(-10, 10), "height": Constraint(-5, 10)},
        conversion_function=lambda sample: sample | {"height": sample["y"]},
    )
    result = run(lambda x, y: gauss(x, 0, 0.6) + gauss(y, x**2, 0.01), tmp_path, priors)
    assert result.log_evidence == pytest.approx(-np.log(300), abs=4 * result.log_evidence_err + 0.01)
    np.testing.assert_allclose(
        result.posterior["x"].quantile([0.05, 0.5, 0.95]), norm.ppf([0.05, 0.5, 0.95], 0, 0.6), atol=0.12
    )


@pytest.mark.parametrize("cube", [Cube(3), Cube(3, (2,), ((0, 1),)), Cube(3, nuisance=2), SHEARED])
def test_proposal_draws_from_the_density_that_it_reports(cube):
    rng = np.random.default_rng(0)
    u = rng.beta(2, 3, (3000, cube.size + cube.nuisance))
    u[:, 2] = (u[:, 0] ** 2 + 0.1 * u[:, 2]) % 1
    proposal = fit_proposal(
        cube, u, np.full(3000, 1 / 3000), rng, 4, True, [LocalComponents(u[:2], (0.3, 0.1), 0.1)]
    ).proposal
    points, log_weights = MixtureProposal(cube, (proposal, Proposal(cube)), (0.8, 0.2)).sample(200_000, rng)
    box = (points[:, 0] < 0.5) & (points[:, 1] > 0.2)
    terms = np.exp(log_weights) * box
    assert terms.mean() == pytest.approx(0.4, abs=4 * terms.std() / np.sqrt(len(terms)))
    assert proposal.log_density(u).mean() > 2


@given(st.integers(0, 2**32), st.floats(0.02, 1))
def test_a_shear_is_undone_and_its_jacobian_is_that_of_finite_differences(seed, weight):
    shear = Shear(SHEARED.spin_axes, 4, weight)
    u = np.random.default_rng(seed).uniform(0.05, 0.95, (1, 5))
    v, log_jacobian = shear.forward(u)
    np.testing.assert_allclose(shear.backward(v), u, atol=1e-9)
    slopes = (shear.forward(u + 1e-7 * np.eye(5))[0] - v) / 1e-7
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_jacobian[0], abs=1e-3)


@given(st.integers(0, 2**32), st.integers(1, 300))
def test_resampling_repeats_each_point_as_its_weight_asks(seed, count):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(50, 0.3))
    repeats = np.bincount(resample(weights, count, rng), minlength=50)
    assert repeats.sum() == count and (abs(repeats - weights * count) < 1 + 1e-9).all()
    assert size_after_resampling(weights, count) <= min(count, 1 / np.sum(weights**2)) * (1 + 1e-9)


@given(st.integers(0, 2**32), st.integers(1, 7), st.integers(1, 5))
def test_mixture_density_is_the_sum_of_scipys_normals(seed, size, components):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(components, size, size + 2))
    mixture = Mixture(
        rng.dirichlet(np.ones(components)), rng.normal(size=(components, size)), roots @ roots.swapaxes(1, 2)
    )
    x = mixture.sample(300, rng)
    expected = sum(
        share * multivariate_normal(mean, spread).pdf(x) for share, mean, spread in zip(*mixture, strict=True)
    )
    np.testing.assert_allclose(mixture.log_density(x), np.log(expected), atol=1e-8)
