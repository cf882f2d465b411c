"""FastLikelihood, as a user of bilby meets it."""

import bilby
import numpy as np
import pandas as pd
import pytest
from problems import BAND, bilby_likelihood, brute_force, problem

import pnr_pe

INTRINSIC = "chirp_mass", "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12"


def make(interferometers, priors):
    return pnr_pe.FastLikelihood(interferometers, pnr_pe.waveform_generator(2, 256, **BAND), priors, cores=1)


@pytest.mark.parametrize("detectors", [("H1",), ("H1", "L1"), ("H1", "L1", "V1", "K1")])
def test_integral_is_the_brute_force_average_over_the_eight_extrinsic_parameters(detectors):
    interferometers, priors, truth = problem(3.6, detectors)
    point = {key: truth[key] for key in INTRINSIC}
    *_, expected, error = brute_force(interferometers, priors | point)
    likelihood = make(interferometers, priors)
    # The Monte Carlo error is tied to the parameters, so a negligible change of one draws it afresh.
    values = [likelihood.log_likelihood_ratio(point | {"phi_12": 1 + n * 1e-9}) for n in range(200)]
    assert error < 0.06
    assert np.log(np.mean(np.exp(values))) == pytest.approx(expected, abs=4 * np.hypot(error, 0.015))
    assert np.std(values) < 0.2


def test_it_fixes_the_integrated_parameters_and_draws_them_back_with_the_exact_likelihood():
    interferometers, priors, truth = problem(20, noise=1)
    priors = pnr_pe.PriorDict(priors)
    likelihood, exact = make(interferometers, priors), bilby_likelihood(interferometers)
    assert isinstance(likelihood, bilby.Likelihood)
    assert set(priors.non_fixed_keys) == set(INTRINSIC) and len(likelihood.priors.non_fixed_keys) == 15
    assert likelihood.log_likelihood(truth) == likelihood.log_likelihood_ratio(truth) + exact.noise_log_likelihood()
    rows = likelihood.restore(pd.DataFrame([truth] * 5).assign(phi_12=np.linspace(0.9, 1.1, 5))).to_dict("records")
    for row in rows:
        assert row["log_likelihood"] == pytest.approx(exact.log_likelihood_ratio(row), abs=1e-6)
        assert row["log_likelihood"] > exact.log_likelihood_ratio(truth) - 12


def test_it_refuses_a_generator_of_another_model():
    interferometers, priors, _ = problem(10)
    generator = bilby.gw.WaveformGenerator(2, 256, frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole)
    with pytest.raises(pnr_pe.InputError, match="binary_black_hole"):
        pnr_pe.FastLikelihood(interferometers, generator, priors)
