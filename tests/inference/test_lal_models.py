"""With one of LAL's models the posterior is that of stock bilby's likelihood."""

import bilby
import numpy as np
import pytest
from bilby.core.prior import Uniform
from problems import BAND, assert_same_posterior, problem

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.waveforms.lal_models.model import LalModel
from pnr_pe.waveforms.phenompnrhm.model import PhenomPNRHM

SPINS = ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12")


def posed(name, snr, extra=None, **changes):
    """Interferometers, a prior with fixed spins, the waveform arguments, and a likelihood with nothing of ours."""
    arguments = BAND | {"waveform_approximant": name} | (extra or {})
    interferometers, priors, truth = problem(snr, arguments=arguments, **changes)
    source = bilby.gw.source.lal_binary_black_hole
    generator = bilby.gw.WaveformGenerator(2, 256, frequency_domain_source_model=source, waveform_arguments=arguments)
    stock = bilby.gw.likelihood.GravitationalWaveTransient(interferometers, generator)
    return interferometers, priors | {key: truth[key] for key in SPINS}, arguments, stock


def analyse(interferometers, priors, arguments, samples=300, cores=1):
    settings = {"seed": 1, "cores": cores, "sampler_kwargs": {"n_effective": samples}}
    return pnr_pe.analyse(interferometers, priors, waveform_arguments=arguments, **settings)


def assert_is_brute_force(result, priors, stock, count=6000):
    bilby.core.utils.random.seed(1)
    draws = bilby.core.prior.PriorDict(dict(priors)).sample(count)
    weights = np.exp([stock.log_likelihood_ratio({k: v[n] for k, v in draws.items()}) for n in range(count)])
    error = np.hypot(weights.std() / weights.mean() / np.sqrt(count), result.log_evidence_err)
    assert error < 0.07
    assert result.log_bayes_factor == pytest.approx(np.log(weights.mean()), abs=4 * error)
    assert_same_posterior(result, draws, weights / weights.sum(), result.search_parameter_keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("IMRPhenomXHM", {"tilt_1": 0.0, "tilt_2": np.pi}),
        ("IMRPhenomXP", {"extra": {"PhenomXPrecVersion": 320, "PhenomXPFinalSpinMod": 2}}),  # which has a scout
    ],
)
def test_posterior_and_evidence_are_those_of_stock_bilby_by_brute_force(name, changes):
    interferometers, priors, arguments, stock = posed(name, 3.0, **changes)
    assert_is_brute_force(analyse(interferometers, priors, arguments, 800), priors, stock)


@pytest.mark.slow
def test_points_where_lal_fails_have_no_weight_as_in_bilby_and_are_counted():
    """Above about 2,000 solar masses the waveform ends below 20 Hz."""
    interferometers, priors, arguments, stock = posed("IMRPhenomXP", 2.0, {"catch_waveform_errors": True})
    priors["chirp_mass"] = Uniform(100, 1500)
    result = analyse(interferometers, priors, arguments, 800)
    assert_is_brute_force(result, priors, stock)
    details = result.meta_data["pnr_pe"]
    assert details["diagnostics"]["waveform_failures"] > 100
    assert any("IMRPhenomXP failed" in warning for warning in details["warnings"])
    with pytest.raises(pnr_pe.InputError, match="catch-waveform-errors"):
        analyse(interferometers, priors, arguments | {"catch_waveform_errors": False})


@pytest.mark.slow
def test_a_model_with_a_surrogate_gives_stock_bilbys_likelihood_at_the_true_peak():
    interferometers, priors, arguments, stock = posed("IMRPhenomXO4a", 25)
    result = analyse(interferometers, priors, arguments, 100, cores=2)
    assert result.posterior["log_likelihood"].max() == pytest.approx(25**2 / 2, abs=3)
    assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_efficiency"] > 0.9
    # The signal reaches the Nyquist frequency, so stock bilby's ln L can jump by 0.2 with the last bit of a mass.
    for row in result.posterior.to_dict("records"):
        assert row["log_likelihood"] == pytest.approx(stock.log_likelihood_ratio(row), abs=0.005)


@pytest.fixture(scope="module")
def well_started():
    interferometers, priors, arguments, _ = posed("IMRPhenomXP", 40)
    return analyse(interferometers, priors, arguments, cores=2)


@pytest.mark.slow
def test_a_misleading_surrogate_does_not_change_the_answer(monkeypatch, well_started):
    """It is given masses that are a fifth too large, so its peak lies at a chirp mass of 33 and not 40."""

    class Misleading(PhenomPNRHM):
        def basis(self, binaries, frequencies, *tolerance):
            return super().basis(binaries * [1.2, 1.2, *[1] * 7], frequencies, *tolerance)

    interferometers, priors, arguments, stock = posed("IMRPhenomXP", 40)
    monkeypatch.setattr(LalModel, "warm_start", Misleading(BAND | {"mode_array": [(2, 2)], "asymmetry": False}))
    misled = analyse(interferometers, priors, arguments, cores=2)
    error = np.hypot(well_started.log_evidence_err, misled.log_evidence_err)
    assert misled.log_bayes_factor == pytest.approx(well_started.log_bayes_factor, abs=4 * error)
    for result in well_started, misled:
        assert result.posterior["log_likelihood"].max() == pytest.approx(40**2 / 2, abs=3)
        assert result.posterior["chirp_mass"].quantile(0.02) < 40 < result.posterior["chirp_mass"].quantile(0.98)
        assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_efficiency"] > 0.99
        for row in result.posterior.head(5).to_dict("records"):
            assert row["log_likelihood"] == pytest.approx(stock.log_likelihood_ratio(row), abs=1e-6)


@pytest.mark.slow
def test_the_fast_likelihood_takes_a_stock_generator():
    interferometers, priors, _, stock = posed("IMRPhenomD", 15, tilt_1=0.0, tilt_2=0.0)
    priors = pnr_pe.PriorDict(priors | {"mass_ratio": 0.3, "phi_jl": 0.0})
    likelihood = pnr_pe.FastLikelihood(interferometers, stock.waveform_generator, priors, cores=1)
    row = likelihood.generate_posterior_sample_from_marginalized_likelihood({"chirp_mass": 40.0, "theta_jn": 0.9})
    stored = row["H1_log_likelihood"] + row["L1_log_likelihood"]
    assert stored == pytest.approx(stock.log_likelihood_ratio(row), abs=1e-6) and stored > 15**2 / 2 - 10


@pytest.mark.parametrize(
    ("name", "extra", "message"),
    [
        ("IMRPhenomXHM", {}, "spins along the orbit only"),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": 320, "reference_frequency": 5}, "fails at"),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": 7, "catch_waveform_errors": True}, "fails at"),
        ("IMRPhenomTPHN", {}, "The models are"),
    ],
)
def test_what_a_model_cannot_do_is_refused_before_sampling(name, extra, message):
    interferometers, priors, _ = problem(10)
    with pytest.raises(pnr_pe.InputError, match=message):
        describe(interferometers, priors, waveform_arguments=BAND | {"waveform_approximant": name} | extra)
