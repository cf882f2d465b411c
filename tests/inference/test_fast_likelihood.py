"""FastLikelihood, as a user of bilby meets it."""

import json
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Sine, Uniform
from problems import BAND, TIME, TRUTH, bilby_likelihood, brute_force, problem

import pnr_pe

pytestmark = pytest.mark.slow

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
    likelihood = make(interferometers, priors)
    exact = bilby_likelihood(interferometers)
    assert isinstance(likelihood, bilby.Likelihood)
    assert set(priors.non_fixed_keys) == set(INTRINSIC) and len(likelihood.priors.non_fixed_keys) == 15
    assert likelihood.log_likelihood(truth) == likelihood.log_likelihood_ratio(truth) + exact.noise_log_likelihood()
    rows = likelihood.restore(pd.DataFrame([truth] * 5).assign(phi_12=np.linspace(0.9, 1.1, 5))).to_dict("records")
    for row in rows:
        assert row["log_likelihood"] == pytest.approx(exact.log_likelihood_ratio(row), abs=1e-6)
        assert row["log_likelihood"] > exact.log_likelihood_ratio(truth) - 12


@pytest.mark.parametrize("npool", [1, 2])
def test_the_conversion_of_bilbys_tutorials_returns_whole_samples(tmp_path, npool):
    interferometers, priors, truth = problem(15, noise=1)
    priors = {key: prior for key, prior in priors.items() if key not in ("ra", "dec", "geocent_time", "theta_jn")}
    priors |= {"zenith": Sine(), "azimuth": Uniform(0, 2 * np.pi), "H1_time": Uniform(TIME - 0.05, TIME + 0.05)}
    priors |= {"cos_theta_jn": Uniform(-1, 1)} | {key: truth[key] for key in INTRINSIC[1:]}
    priors = pnr_pe.PriorDict(priors)
    frame = {"reference_frame": "H1L1", "time_reference": "H1"}
    distance = priors["luminosity_distance"]
    expected = pnr_pe.analyse(interferometers, priors, **frame, seed=1, cores=1, sampler_kwargs={"n_effective": 500})
    generator = bilby.gw.WaveformGenerator(
        duration=2,
        sampling_frequency=256,
        frequency_domain_source_model=pnr_pe.binary_black_hole,
        parameter_conversion=bilby.gw.conversion.convert_to_lal_binary_black_hole_parameters,
        waveform_arguments=BAND,
    )
    likelihood = pnr_pe.FastLikelihood(
        interferometers=interferometers,
        waveform_generator=generator,
        priors=priors,
        distance_marginalization=True,
        phase_marginalization=False,
        time_marginalization=True,
        jitter_time=False,
        **frame,
    )
    bilby.run_sampler(
        likelihood,
        priors,
        sampler="dynesty",
        nlive=30,
        sample="unif",
        dlogz=0.5,
        npool=npool,
        outdir=str(tmp_path),
        conversion_function=bilby.gw.conversion.generate_all_bbh_parameters,
        result_class=bilby.gw.result.CBCResult,
        injection_parameters=truth,
        sampling_seed=1,
        check_point=False,
        print_progress=False,
    )
    result = bilby.read_in_result(path := tmp_path / "label_result.json")
    assert result.priors["luminosity_distance"] == distance
    assert json.loads(Path(path).read_text())["priors"]["__module__"] == "bilby.gw.prior"
    for key in (*TRUTH, "H1_optimal_snr", "L1_log_likelihood"):
        ours = result.posterior[key]
        theirs = expected.posterior[key]
        assert ours.mean() == pytest.approx(theirs.mean(), abs=theirs.std() + 1e-9), key
        assert ours.std() == pytest.approx(theirs.std(), rel=0.7, abs=1e-9), key
    row = result.posterior.iloc[0].to_dict()
    exact = bilby_likelihood(interferometers).log_likelihood_ratio(row)
    assert row["H1_log_likelihood"] + row["L1_log_likelihood"] == pytest.approx(exact, abs=1e-3)


def test_without_priors_it_is_the_exact_likelihood_and_says_so(caplog):
    interferometers, _, truth = problem(10)
    likelihood = make(interferometers, None)
    assert likelihood.log_likelihood(truth) == pytest.approx(bilby_likelihood(interferometers).log_likelihood(truth))
    assert "marginalises nothing" in caplog.text
    with pytest.raises(TypeError, match="Did you mean 'distance_marginalization'"):
        pnr_pe.FastLikelihood(interferometers, likelihood.waveform_generator, distance_marginalisation=True)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (bilby.gw.source.lal_binary_black_hole, "PhenomPNR", "binary_black_hole"),
        (bilby.gw.source.lal_binary_black_hole, "SEOBNRv5PHM", "gwsignal_binary_black_hole"),
        (pnr_pe.binary_black_hole, "IMRPhenomXPHM", "makes only PhenomPNR and PhenomPNRHM"),
    ],
)
def test_it_refuses_a_source_function_that_does_not_make_the_named_model(source, name, message):
    interferometers, priors, _ = problem(10)
    generator = bilby.gw.WaveformGenerator(
        2, 256, frequency_domain_source_model=source, waveform_arguments={"waveform_approximant": name}
    )
    with pytest.raises(pnr_pe.InputError, match=message):
        pnr_pe.FastLikelihood(interferometers, generator, priors)
