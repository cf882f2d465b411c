"""Whole runs: against plain bilby, what the result holds, repeating, resuming and warning."""

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import ConditionalUniform, Constraint, Uniform
from problems import BAND, TIME, assert_same_posterior, bilby_likelihood, override, problem, with_calibration

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.likelihood.marginalisation import binning_plan
from pnr_pe.sampling.modes.settings import SEARCH
from pnr_pe.sampling.settings import SAMPLING

pytestmark = pytest.mark.slow

QUICK = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 400}}


def details(result):
    return result.meta_data["pnr_pe"]


def warned(result, words):
    return any(words in warning for warning in details(result)["warnings"])


@pytest.fixture(scope="module")
def analysis():
    interferometers, priors, truth = problem(18, ("H1", "L1", "V1"), noise=3, mass_ratio=0.9, a_1=0.2)
    return interferometers, priors, pnr_pe.analyse(interferometers, priors, injection_parameters=truth, **QUICK)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """Four parameters and a constraint, sampled by bilby and dynesty with nothing of ours but the source function."""
    interferometers, priors, truth = problem(8, noise=4)
    free = {key: priors[key] for key in ("tilt_1", "luminosity_distance", "phase")} | {"chirp_mass": Uniform(38, 42)}
    priors = truth | free | {"chi_perp": Constraint(0.4, 1)}
    bilby.core.utils.random.seed(1)
    result = bilby.run_sampler(
        bilby_likelihood(interferometers), pnr_pe.PriorDict(dict(priors)), outdir=str(tmp_path_factory.mktemp("plain")),
        sample="unif", bound="multi", nlive=200, seed=1, save=False, check_point=False, print_progress=False,
    )  # fmt: skip
    return interferometers, priors, result


@pytest.mark.parametrize(
    "settings", [{}, {"sampler": "dynesty", "sampler_kwargs": {"n_effective": 400, "print_progress": False}}]
)
def test_a_run_agrees_with_plain_bilby_sampling(plain, settings):
    interferometers, priors, theirs = plain
    ours = pnr_pe.analyse(interferometers, priors, **QUICK | settings)
    assert ours.log_bayes_factor == pytest.approx(
        theirs.log_bayes_factor, abs=3 * np.hypot(ours.log_evidence_err, theirs.log_evidence_err)
    )
    draws = {key: theirs.posterior[key].to_numpy() for key in theirs.search_parameter_keys}
    draws["phase"] = draws["phase"] % np.pi
    ours.posterior["phase"] = ours.posterior["phase"] % np.pi
    assert_same_posterior(ours, draws, np.full(len(theirs.posterior), 1 / len(theirs.posterior)), draws)


def test_dynesty_and_the_default_sampler_agree_on_all_fifteen_parameters():
    interferometers, priors, _ = problem(10, noise=3)
    default = pnr_pe.analyse(interferometers, priors, **QUICK)
    # With so few live points, dynesty's bootstrap can swell the bound until almost no draw falls inside the cube.
    kwargs = {"nlive": 120, "n_effective": 300, "bootstrap": 0, "enlarge": 2.0, "print_progress": False}
    settings = {"sampler": "dynesty", "sampler_kwargs": kwargs}
    nested = pnr_pe.analyse(interferometers, priors, **QUICK | settings)
    assert nested.log_bayes_factor == pytest.approx(default.log_bayes_factor, abs=3 * nested.log_evidence_err)
    draws = {key: default.posterior[key].to_numpy()[:400] for key in priors}
    assert_same_posterior(nested, draws, np.full(400, 1 / 400), priors)


def test_each_row_holds_what_bilby_derives_from_it(analysis, tmp_path):
    interferometers, priors, result = analysis
    result.save_to_file(str(tmp_path / "a_result.hdf5"), extension="hdf5")
    stored = bilby.read_in_result(tmp_path / "a_result.hdf5")
    likelihood = bilby_likelihood(interferometers)
    assert details(stored)["format_version"] == 3 and details(stored)["seed"] == 1
    assert details(stored)["diagnostics"]["effective_samples"] >= 400
    assert stored.injection_parameters["chi_perp"] > 0
    for row in stored.posterior.head(5).to_dict("records"):
        given = {key: row[key] for key in priors}
        assert row["log_likelihood"] == pytest.approx(likelihood.log_likelihood_ratio(given), abs=1e-6)
        assert row["log_prior"] == pytest.approx(pnr_pe.PriorDict(dict(priors)).ln_prob(given))
        for key, value in bilby.gw.conversion.generate_all_bbh_parameters(given, likelihood).items():
            assert key == "waveform_approximant" or row[key] == pytest.approx(value, rel=1e-6), key


def test_precession_snr_is_the_snr_of_the_second_harmonic_across_the_first(analysis):
    interferometers, _, result = analysis
    row = result.posterior.to_dict("records")[0]
    c = pnr_pe.harmonic_coefficients(row, **BAND)
    h = pnr_pe.harmonics(interferometers.frequency_array, row, **BAND)
    white = [np.sqrt(4 / ifo.duration / ifo.power_spectral_density_array) for ifo in interferometers]
    first, second = (
        np.concatenate([
            ifo.get_detector_response({mode: c[mode][k] * h[k] for mode in c}, row) * scale
            for ifo, scale in zip(interferometers, white, strict=True)
        ])
        for k in (0, 1)
    )  # fmt: skip
    assert row["precession_snr"] == pytest.approx(
        np.linalg.norm(second - first * np.vdot(first, second) / np.vdot(first, first)), rel=0.01
    )


def test_the_same_seed_gives_the_same_result_on_any_number_of_cores(analysis):
    interferometers, priors, result = analysis
    pd.testing.assert_frame_equal(
        pnr_pe.analyse(interferometers, priors, **QUICK | {"cores": 3}).posterior, result.posterior, check_exact=True
    )
    assert pnr_pe.analyse(interferometers, priors, **QUICK | {"seed": 2}).log_bayes_factor != result.log_bayes_factor


@pytest.mark.parametrize("stage", ["searching", "checking"])
def test_a_stopped_run_goes_on_from_its_checkpoint_even_past_a_damaged_file(analysis, tmp_path, stage):
    interferometers, priors, whole = analysis

    def stop(now, fraction):
        if now == stage and (fraction > 0.5 or stage == "checking"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pnr_pe.analyse(interferometers, priors, checkpoint_dir=tmp_path, progress=stop, **QUICK)
    saved = sorted(tmp_path.glob("batch_*.npz"))
    stamps = [path.stat().st_mtime_ns for path in saved]
    (tmp_path / f"batch_{len(saved):04d}.npz").write_bytes(saved[0].read_bytes()[:999])
    resumed = pnr_pe.analyse(interferometers, priors, checkpoint_dir=tmp_path, **QUICK)
    assert len(saved) > 1 and [path.stat().st_mtime_ns for path in saved] == stamps
    assert resumed.log_bayes_factor == pytest.approx(whole.log_bayes_factor, abs=5 * whole.log_evidence_err)
    assert details(resumed)["diagnostics"]["exact_check_efficiency"] > 0.99


def test_a_poor_relative_binning_is_refined_and_one_that_stays_poor_is_announced(monkeypatch):
    interferometers, priors, _ = problem(60, noise=1)
    expected = pnr_pe.analyse(interferometers, priors, **QUICK)
    monkeypatch.setattr(binning_plan, "SETTINGS", binning_plan.BinningSettings(time_tolerance=3.0))
    refined = pnr_pe.analyse(interferometers, priors, **QUICK)
    assert details(refined)["diagnostics"]["refinements"] > 0 and not warned(refined, "POOR REWEIGHTING")
    assert refined.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=0.2)
    monkeypatch.setattr("pnr_pe.inference.backends.importance.REFINEMENTS", 0)
    assert warned(pnr_pe.analyse(interferometers, priors, **QUICK), "POOR REWEIGHTING")


def test_calibration_of_a_loud_signal_is_sampled_not_left_to_reweighting():
    interferometers, priors, _ = problem(80)
    sharp = pnr_pe.analyse(interferometers, priors, **QUICK)
    with_calibration(interferometers, priors, 0.05)
    blurred = pnr_pe.analyse(interferometers, priors, **QUICK)
    assert details(blurred)["diagnostics"]["exact_check_efficiency"] > 0.99
    assert details(blurred)["diagnostics"]["effective_samples"] >= 400
    assert blurred.posterior["chirp_mass"].std() > sharp.posterior["chirp_mass"].std()


def test_an_ordinary_posterior_gets_no_warning_and_an_extreme_one_gets_each(analysis):
    assert details(analysis[2])["warnings"] == []
    interferometers, priors, _ = problem(60, a_1=0.97, mass_ratio=0.2)
    result = pnr_pe.analyse(interferometers, priors | {"chirp_mass": Uniform(30, 40)}, **QUICK)
    for words in "was calibrated", "chirp_mass is piled against the upper edge", "Higher multipoles":
        assert warned(result, words)


def test_a_sampler_that_runs_out_of_points_says_so(monkeypatch):
    override(monkeypatch, SAMPLING, most_points=5000)
    override(monkeypatch, SEARCH, most_pilot_runs=0, most_gaussians=0)  # a maximum's own proposal would rescue the run
    interferometers, priors, _ = problem(60, noise=1)
    assert warned(pnr_pe.analyse(interferometers, priors, **QUICK), "of the sampler's points counted")


def test_a_prior_that_ties_the_sky_to_another_parameter_is_sampled_plainly():
    interferometers, _, truth = problem(10)
    tied = ConditionalUniform(lambda limits, ra: {"minimum": -ra / 2, "maximum": 0}, minimum=-1, maximum=0)
    priors = truth | {"ra": Uniform(1.25, 1.35), "dec": tied}
    settings = {"nlive": 50, "sample": "unif", "dlogz": 1, "print_progress": False}
    assert "ties the sky" in describe(interferometers, priors)[0]
    posterior = pnr_pe.analyse(
        interferometers, priors, seed=1, cores=1, sampler="dynesty", sampler_kwargs=settings
    ).posterior
    assert (posterior["dec"] > -posterior["ra"] / 2).all() and (posterior["geocent_time"] == TIME).all()
    assert posterior["log_likelihood"].max() == pytest.approx(50, abs=0.5)


def test_costly_or_unknown_sampler_settings_are_named(analysis):
    interferometers, priors, _ = analysis
    assert "naccept = 60" in describe(interferometers, priors, sampler="dynesty", sampler_kwargs={"naccept": 60})[-1]
    for settings, message in ({"sampler": "dynasty"}, "'dynesty'"), ({"sampler_kwargs": {"nlive": 5}}, "nlive"):
        with pytest.raises(pnr_pe.InputError, match=message):
            describe(interferometers, priors, **settings)
