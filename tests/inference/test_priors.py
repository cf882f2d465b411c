"""Each kind of prior gives the posterior and evidence of brute force: draws from the prior, weighted exactly."""

import numpy as np
import pytest
from bilby.core.prior import (
    ConditionalUniform,
    Constraint,
    Cosine,
    DiscreteValues,
    Gaussian,
    MultivariateGaussian,
    MultivariateGaussianDist,
    Prior,
    Sine,
    Uniform,
)
from bilby.gw import prior as gw
from problems import TIME, assert_same_posterior, brute_force, problem, with_calibration

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.parameters.cosmology import with_redshift

SPINS = "a_1", "a_2", "tilt_1", "tilt_2", "phi_12"
MASSES = "chirp_mass", "mass_ratio"
TURN = Uniform(0, 2 * np.pi)
# Name: (keys to remove, priors to add).
CASES = {
    "wide": ((), {}),
    "component masses": (
        MASSES,
        {"mass_1": Uniform(20, 110), "mass_2": Uniform(20, 110), "mass_ratio": Constraint(0.2, 1)},
    ),
    "aligned spins": ((*SPINS, "phi_jl"), {"chi_1": gw.AlignedSpin(), "chi_2": gw.AlignedSpin()}),
    "zero spins": (SPINS, {"a_1": 0, "a_2": 0, "tilt_1": 0, "tilt_2": 0, "phi_12": 0}),
    "single spin": (
        SPINS,
        {"chi_perp": Uniform(0, 1), "chi_parallel": Uniform(-1, 1), "chi_single": Constraint(0, 0.8)},
    ),
    "constrained spin": ((), {"chi_perp": Constraint(0.5, 2)}),
    "narrow inclination": (("theta_jn",), {"cos_theta_jn": Uniform(0.2, 0.9)}),
    "narrow sky and time": (
        (),
        {"ra": Uniform(1, 1.6), "dec": Cosine(-0.9, -0.3), "geocent_time": Gaussian(TIME, 0.001)},
    ),
    "peaked time": ((), {"geocent_time": Gaussian(TIME + 0.005, 0.01)}),
    "fixed sky, time and distance": ((), {"ra": 1.3, "dec": -0.6, "geocent_time": TIME, "luminosity_distance": 7000.0}),
    "source-frame distance": (
        (),
        {"luminosity_distance": gw.UniformSourceFrame(1e3, 1.2e4, name="luminosity_distance")},
    ),
    "narrow psi and phi_jl": ((), {"psi": Uniform(0.2, 0.9), "phi_jl": 0.7}),
    "narrow phase": ((), {"phase": Uniform(0.5, 1.5), "psi": 0.5}),
    "delta phase": (("phase",), {"delta_phase": TURN}),
    "only extrinsic": (
        (),
        {"chirp_mass": 40, "mass_ratio": 0.3, "a_1": 0.7, "a_2": 0.3, "tilt_1": 1.3, "tilt_2": 2, "phi_12": 1},
    ),
    "detector frame": (
        ("ra", "dec", "geocent_time"),
        {"zenith": Sine(), "azimuth": TURN, "L1_time": Uniform(TIME - 0.04, TIME + 0.01)},
    ),
    "calibration": ((), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_posterior_and_evidence_are_those_of_brute_force(case):
    interferometers, priors, _ = problem(3.6)
    removed, added = CASES[case]
    priors = {key: prior for key, prior in priors.items() if key not in removed} | added
    frame = {"reference_frame": "H1L1", "time_reference": "L1"} if "zenith" in priors else {}
    if case == "calibration":
        with_calibration(interferometers, priors, 0.2)
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, 40_000, **frame)
    result = pnr_pe.analyse(interferometers, priors, **frame, seed=1, cores=1, sampler_kwargs={"n_effective": 800})
    assert error < 0.06
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=4 * np.hypot(error, result.log_evidence_err))
    assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_scatter"] < 0.05
    assert_same_posterior(result, draws, weights, {*result.search_parameter_keys, *(["ra", "dec"] if frame else [])})


@pytest.mark.slow
def test_a_distance_prior_with_a_gap_is_sampled_and_weighs_its_two_sides_as_brute_force_does():
    interferometers, priors, _ = problem(3.6)
    priors["luminosity_distance"] = DiscreteValues([2500.0, 12000.0])
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, 20_000)
    result = pnr_pe.analyse(interferometers, priors, seed=1, cores=1, sampler_kwargs={"n_effective": 800})
    assert "its prior has gaps" in result.meta_data["pnr_pe"]["settings"]["path"][3]
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=4 * np.hypot(error, result.log_evidence_err))
    share = weights[draws["luminosity_distance"] == 2500].sum()
    spread = np.sqrt(share * (1 - share) * (1.5 / 800 + np.sum(weights**2)))
    assert (result.posterior["luminosity_distance"] == 2500).mean() == pytest.approx(share, abs=4 * spread)


def test_source_frame_masses_make_the_distance_a_sampled_parameter():
    interferometers, priors, _ = problem(3.6)
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, 40_000)
    redshift = with_redshift(draws)["redshift"]
    light = draws["chirp_mass"] / (1 + redshift) < 22
    priors["chirp_mass_source"] = Constraint(0, 22)
    result = pnr_pe.analyse(interferometers, priors, seed=1, cores=1, sampler_kwargs={"n_effective": 800})
    assert "Sampling luminosity_distance" in result.meta_data["pnr_pe"]["settings"]["path"][3]
    expected = log_bayes_factor + np.log(weights[light].sum() / light.mean())
    assert result.log_bayes_factor == pytest.approx(expected, abs=8 * error)
    assert_same_posterior(result, draws, weights * light / weights[light].sum(), ["luminosity_distance", "chirp_mass"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tilt1": Sine()}, "Did you mean 'tilt_1'"),
        ({"chi_prep": Constraint(0, 0.5)}, "Did you mean 'chi_p"),
        ({"chi_perp": Constraint(3, 4)}, "meets its constraints on chi_perp"),
        ({"a_1": Uniform(0, 1.2)}, "a_1 (is|reaches) 1.*between 0 and 1"),
        ({"chi_perp": Uniform(0, 0.5)}, "Make chi_perp a Constraint"),
        ({"geocent_time": Uniform(TIME, TIME + 5)}, "not within the data"),
        ({"psi": None}, "no 'psi'"),
        ({"mass_ratio": None}, "does not determine mass_1"),
        ({"redshift": Uniform(0.1, 1)}, "both 'luminosity_distance' and 'redshift'"),
        ({"total_mass": Uniform(50, 100)}, "chirp_mass, mass_ratio, total_mass"),
        ({"cos_tilt_1": Uniform(-1, 1)}, "tilt_1, cos_tilt_1"),
        ({"lambda_1": 400}, "lambda_1"),
        ({"recalib_H1_phase_0": Gaussian(0, 0.1)}, "recalib_. entries.*calibration model of H1 is not set"),
        ({"tilt_1": None, "chi_1": gw.AlignedSpin()}, r"both a_1 and chi_1, and \|chi_1\| exceeds a_1"),
        ({"theta_jn": Uniform(0, 180)}, "theta_jn reaches 180.*radians"),
        ({"a_1": Gaussian(0.5, 0.3)}, "In part of the prior.*a_1"),
        ({"a_1": Prior(minimum=0, maximum=1)}, "prior of a_1, a Prior, gives NaN"),
        ({"a_1": gw.ConditionalChiUniformSpinMagnitude(0, 1, "a_1")}, "conditional on chi_1, which has no prior"),
        ({"a_1": ConditionalUniform(lambda limits, a_1: limits, minimum=0, maximum=1)}, "conditional on each other"),
        ({"a_1": MultivariateGaussian(MultivariateGaussianDist(["a_1", "a_2"]), "a_1")}, "joint with a_2"),
        ({"geocent_time": DiscreteValues([TIME, TIME + 5])}, "not within the data"),
    ],
)
def test_a_prior_that_cannot_be_honoured_is_refused_by_name_before_sampling(change, message):
    interferometers, priors, _ = problem(10)
    with pytest.raises(pnr_pe.InputError, match=message):
        describe(interferometers, {key: prior for key, prior in (priors | change).items() if prior is not None})
