"""A term that is added to ln L gives the posterior of bilby's likelihood times that term."""

import numpy as np
import pandas as pd
import pytest
from own_physics import FIXED, assert_stored_is_stock, generator, small
from problems import TIME, assert_same_posterior, brute_force, problem

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.parameters.cosmology import with_redshift


def gaussian(key, mean, width, level=0.0):
    return lambda parameters: level - ((parameters[key] - mean) / width) ** 2 / 2


@pytest.fixture(scope="module")
def weak():
    interferometers, priors, _ = small(3.6)
    return interferometers, priors, brute_force(interferometers, priors, 200_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    [
        gaussian("luminosity_distance", 12_000, 1500),
        gaussian("redshift", 1.5, 0.2, level=-300),
        gaussian("chirp_mass", 43, 2, level=300),
        gaussian("dec", 0.3, 0.4),
        gaussian("geocent_time", TIME, 0.005),
        gaussian("theta_jn", 0.4, 0.3),
        gaussian("phase", 2.0, 1.0),
        lambda parameters: np.where(parameters["psi"] < 1, 0, -np.inf),
    ],
    ids=["distance", "redshift", "mass", "sky", "time", "inclination", "phase", "cut"],
)
def test_a_term_in_any_parameter_gives_the_posterior_and_evidence_of_brute_force(weak, term):
    interferometers, priors, (draws, weights, log_bayes_factor, _) = weak
    redshift = with_redshift(dict(draws))["redshift"]
    log_term = term(draws | {"redshift": redshift})
    weights = weights * np.exp(log_term - log_term.max())
    expected = log_bayes_factor + np.log(weights.sum()) + log_term.max()
    weights /= weights.sum()

    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 500}}
    result = pnr_pe.analyse(interferometers, priors, added_log_likelihood=term, **settings)
    error = np.hypot(np.linalg.norm(weights), result.log_evidence_err)
    assert error < 0.08 and result.log_bayes_factor == pytest.approx(expected, abs=4 * error)
    assert_same_posterior(result, draws, weights, result.search_parameter_keys)
    np.testing.assert_allclose(result.posterior["added_log_likelihood"], term(result.posterior), atol=1e-3)
    assert_stored_is_stock(result, interferometers, generator())


@pytest.mark.slow
def test_a_counterparts_place_and_distance_give_the_posterior_of_a_prior_that_fixes_them():
    interferometers, priors, truth = small(15)
    widths = {"ra": 0.01, "dec": 0.01, "luminosity_distance": 10.0}

    def counterpart(parameters):
        return sum(gaussian(key, truth[key], width)(parameters) for key, width in widths.items())

    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 500}}
    result = pnr_pe.analyse(interferometers, priors, added_log_likelihood=counterpart, **settings)
    fixed = pnr_pe.analyse(interferometers, priors | {key: truth[key] for key in widths}, **settings)
    volume = np.prod([np.sqrt(2 * np.pi) * width * priors[key].prob(truth[key]) for key, width in widths.items()])
    assert result.log_bayes_factor == pytest.approx(fixed.log_bayes_factor + np.log(volume), abs=0.25)
    assert result.posterior["theta_jn"].median() == pytest.approx(fixed.posterior["theta_jn"].median(), abs=0.05)
    assert result.posterior["dec"].std() == pytest.approx(widths["dec"], rel=0.15)


@pytest.mark.slow
def test_the_fast_likelihood_marginalises_a_term_with_the_rest(weak):
    interferometers, priors, _ = weak
    term = gaussian("dec", 0.3, 0.4)
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors | {"chirp_mass": 40.0})
    likelihood = pnr_pe.FastLikelihood(interferometers, generator(), dict(priors), added_log_likelihood=term, cores=1)
    points = pd.DataFrame({"chirp_mass": 40 + 1e-9 * np.arange(200)}).assign(**{key: priors[key] for key in FIXED})
    values = [likelihood.log_likelihood_ratio(point) for point in points.to_dict("records")]
    expected = log_bayes_factor + np.log(weights @ np.exp(term(draws)))
    assert np.log(np.mean(np.exp(values))) == pytest.approx(expected, abs=4 * np.hypot(1.5 * error, 0.02))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (
            lambda parameters: parameters["distance"],
            r"(?s)KeyError: 'distance'.*array of each of .*luminosity_distance",
        ),
        (lambda parameters: 0.0 if parameters["dec"] > 0 else -1.0, "(?s)truth value.*It is given an array"),
        (lambda parameters: np.nan * parameters["dec"], "not NaN"),
        (lambda parameters: parameters["dec"].sum(), "one number for each point"),
    ],
)
def test_a_term_that_fails_is_refused_before_sampling(term, message):
    interferometers, priors, _ = problem(10)
    with pytest.raises(pnr_pe.InputError, match=message):
        describe(interferometers, priors, added_log_likelihood=term)
