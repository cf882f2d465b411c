"""Models of other sizes and orders go from strain to a posterior through the interface alone."""

import bilby
import numpy as np
import pytest
import toy_model
from bilby.core.prior import Uniform
from problems import BAND, assert_same_posterior, problem

import pnr_pe
from pnr_pe.report import write_run_report


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    toy_model.register(monkeypatch)


def analyse(snr, name, changes, samples=800):
    arguments = BAND | {"waveform_approximant": name}
    interferometers, priors, truth = problem(snr, arguments=arguments, theta_jn=1.1)
    priors |= {key: truth[key] for key in ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12")} | changes
    generator = pnr_pe.waveform_generator(2, 256, interferometers.start_time, **arguments)
    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": samples}}
    result = pnr_pe.analyse(interferometers, priors, waveform_arguments=arguments, **settings)
    return result, priors, bilby.gw.likelihood.GravitationalWaveTransient(interferometers, generator)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("Toy", {}),
        ("ViewedToy", {}),
        ("Toy", {"psi": Uniform(0.2, 0.9)}),
        ("ViewedToy", {"phase": Uniform(0, np.pi)}),
    ],
)
def test_posterior_and_evidence_are_those_of_bilbys_likelihood_by_brute_force(name, changes):
    result, priors, likelihood = analyse(3.0, name, changes)
    bilby.core.utils.random.seed(1)
    count = 6000
    draws = bilby.core.prior.PriorDict(dict(priors)).sample(count)
    weights = np.exp([likelihood.log_likelihood_ratio({k: v[n] for k, v in draws.items()}) for n in range(count)])
    error = np.hypot(weights.std() / weights.mean() / np.sqrt(count), result.log_evidence_err)
    assert error < 0.06
    assert result.log_bayes_factor == pytest.approx(np.log(weights.mean()), abs=4 * error)
    assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_scatter"] < 0.05
    assert_same_posterior(result, draws, weights / weights.sum(), result.search_parameter_keys)


@pytest.mark.slow
def test_a_loud_signal_has_bilbys_likelihood_in_each_row_and_a_report(tmp_path):
    (result, _, likelihood), (viewed, _, _) = (analyse(40, name, {}, 400) for name in ("Toy", "ViewedToy"))
    error = np.hypot(result.log_evidence_err, viewed.log_evidence_err)
    assert result.log_bayes_factor == pytest.approx(viewed.log_bayes_factor, abs=4 * error)
    assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_efficiency"] > 0.99
    assert result.posterior["log_likelihood"].max() == pytest.approx(40**2 / 2, abs=3)
    for row in result.posterior.head(5).to_dict("records"):
        assert row["log_likelihood"] == pytest.approx(likelihood.log_likelihood_ratio(row), abs=1e-6)
    path = tmp_path / "toy_result.hdf5"
    result.save_to_file(str(path), extension="hdf5")
    page = write_run_report(path).read_text(encoding="utf-8")
    assert "Toy · ln B" in page and "strain (σ)" in page
