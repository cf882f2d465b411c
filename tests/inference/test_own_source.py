"""A source function, conversion or generator of the user's own gives the posterior that bilby's likelihood defines."""

import threading
from contextlib import nullcontext

import bilby
import numpy as np
import own_physics
import pandas as pd
import pytest
from bilby.core.prior import Constraint, Uniform
from own_physics import FIXED, assert_stored_is_stock, brute_force, generator, small
from problems import BAND, assert_same_posterior
from scipy.stats import gaussian_kde

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.inference.preparation.splitting import Physics, split_prior

BETA = {"beta": Uniform(-2, 3, "beta")}


def analyse(interferometers, priors, generator, **keywords):
    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 500}} | keywords
    return pnr_pe.analyse(interferometers, priors, waveform_generator=generator, **settings)


def codes(result):
    return set(result.meta_data["pnr_pe"]["findings"]["code"])


@pytest.mark.parametrize(
    ("source", "sampled"),
    [
        (own_physics.dephased, set()),
        (own_physics.dispersed, {"luminosity_distance"}),
        (own_physics.beamed, {"phase"}),
    ],
)
def test_only_what_is_exact_is_marginalised(source, sampled):
    interferometers, priors, _ = small(15)
    line = describe(interferometers, priors | BETA, waveform_generator=generator(source))[1]
    assert (
        set(line.removeprefix("Sampled: ").rstrip(".").split(", "))
        == {"chirp_mass", "beta", "theta_jn", "phi_jl"} | sampled
    )


def test_an_effect_of_the_distance_is_seen_however_weak_the_prior_makes_it():
    interferometers, priors, _ = small(15)
    lines = describe(interferometers, priors | {"beta": 1e-5}, waveform_generator=generator(own_physics.dispersed))
    assert "luminosity_distance" in lines[1]


@pytest.mark.parametrize(
    ("source", "reason"),
    [(own_physics.breathing, "the polarisation 'breathing'"), (own_physics.anisotropic, "depends on the sky")],
)
def test_where_nothing_can_be_marginalised_the_run_says_why_and_how_long_it_will_take(source, reason):
    interferometers, priors, _ = small(15)
    (line,) = describe(interferometers, priors | BETA, waveform_generator=generator(source))
    assert reason in line and "with dynesty" in line and "on one core" in line
    with pytest.raises(pnr_pe.InputError, match=f"{reason}.*Use pnr_pe.analyse"):
        pnr_pe.FastLikelihood(interferometers, generator(source), priors | BETA)


@pytest.mark.parametrize(
    ("further", "message"),
    [
        ({}, "takes beta, which neither the prior"),
        ({"betta": 1.0}, "misspelt as 'betta'"),
        (BETA | {"gamma": 1.0}, "gamma"),
    ],
)
def test_a_further_parameter_that_is_missing_or_that_nothing_reads_is_refused(further, message):
    interferometers, priors, _ = small(15)
    with pytest.raises(pnr_pe.InputError, match=message):
        describe(interferometers, priors | further, waveform_generator=generator(own_physics.dephased))


@pytest.mark.parametrize("value", [0, 0.1, -1e-20])
def test_a_further_parameter_may_be_fixed_at_any_value(value):
    interferometers, priors, _ = small(15)
    lines = describe(interferometers, priors | {"beta": value}, waveform_generator=generator(own_physics.dephased))
    assert "beta" not in lines[1]


def in_other_units(parameters):
    """Its `mass_scale` is no parameter of bilby's, and its distance is not the waveform's."""
    own = {"chirp_mass": 20 * parameters["mass_scale"], "luminosity_distance": parameters["luminosity_distance"] / 1.2}
    return pnr_pe.convert_parameters(parameters | own)


class Attenuated(bilby.gw.WaveformGenerator):
    def frequency_domain_strain(self, parameters=None):
        strain = super().frequency_domain_strain(parameters)
        return {name: values * (1 + 0.1 * parameters["beta"]) for name, values in strain.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "further"),
    [
        ({"source": own_physics.dispersed}, BETA),
        ({"source": own_physics.beamed}, BETA),
        ({"kind": Attenuated}, BETA),
        ({"conversion": in_other_units}, {"chirp_mass": None, "mass_scale": Uniform(1.5, 2.5)}),
    ],
    ids=["distance", "phase", "class", "conversion"],
)
def test_the_posterior_and_the_evidence_are_those_of_brute_force(own, further):
    interferometers, priors, _ = small(3.6)
    priors = {key: prior for key, prior in (priors | further).items() if prior is not None}
    result = analyse(interferometers, priors, generator(**own))
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, generator(**own))
    assert error < 0.08
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=4 * np.hypot(error, result.log_evidence_err))
    assert_same_posterior(result, draws, weights, result.search_parameter_keys)
    assert_stored_is_stock(result, interferometers, generator(**own))


def in_time(times, mass_1, mass_2, luminosity_distance, theta_jn, phase, **_):
    """A wave packet at the start of the segment, where bilby expects the merger."""
    offsets = (times - times[0] + 1) % 2 - 1
    packet = (
        4e-18
        / luminosity_distance
        * np.exp(-((offsets / 0.02) ** 2) + 2j * (phase + np.pi * offsets * (mass_1 + mass_2) / 4))
    )
    return {"plus": (1 + np.cos(theta_jn) ** 2) / 2 * packet.real, "cross": np.cos(theta_jn) * packet.imag}


@pytest.mark.slow
def test_so_are_those_of_a_source_function_of_time():
    interferometers, priors, _ = small(3.6)
    own = bilby.gw.WaveformGenerator(2, 256, time_domain_source_model=in_time, waveform_arguments=BAND)
    result = analyse(interferometers, priors, own)
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, own)
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=4 * np.hypot(error, result.log_evidence_err))
    assert_same_posterior(result, draws, weights, result.search_parameter_keys)
    assert_stored_is_stock(result, interferometers, own)


@pytest.mark.slow
def test_the_evidence_of_a_nested_model_follows_from_the_savage_dickey_ratio():
    interferometers, priors, _ = small(15, noise=2)
    nested = pnr_pe.analyse(interferometers, priors, seed=1, cores=1, sampler_kwargs={"n_effective": 500})
    wider = analyse(
        interferometers, priors | BETA, generator(own_physics.dephased), sampler_kwargs={"n_effective": 1500}
    )
    ratio = gaussian_kde(wider.posterior["beta"])(0.0)[0] / BETA["beta"].prob(0.0)
    assert ratio > 3
    assert nested.log_bayes_factor - wider.log_bayes_factor == pytest.approx(np.log(ratio), abs=0.3)


@pytest.mark.slow
def test_a_deviation_that_our_model_fits_badly_is_found():
    interferometers, priors, truth = small(20)
    truth["beta"] = -9.0
    for ifo in interferometers:
        ifo.strain_data.frequency_domain_strain = ifo.frequency_domain_strain * np.exp(
            -9j * (ifo.frequency_array / 40) ** 2
        )
    ours = pnr_pe.exact_log_likelihood(truth, interferometers)
    result = analyse(interferometers, priors | {"beta": Uniform(-15, 15)}, generator(own_physics.dephased))
    assert ours < 0 and result.posterior["log_likelihood"].max() > 20**2 / 2 - 3
    for key in "beta", "chirp_mass":
        assert result.posterior[key].quantile(0.02) < truth[key] < result.posterior[key].quantile(0.98)


NOTEBOOK = """
import numpy as np, pnr_pe
def delay(f, beta):
    return np.exp(1j * beta * (f / PIVOT) ** 2)
PIVOT = 40
def source(f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta,
           **kw):
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    with LOCK:
        return {name: h * delay(f, beta) for name, h in pnr_pe.binary_black_hole(f, *binary, **kw).items()}
"""


@pytest.mark.slow
def test_a_notebooks_function_gives_the_same_samples_on_all_cores_or_on_one_if_it_cannot_be_sent():
    interferometers, priors, truth = small(12)
    priors |= BETA | {key: truth[key] for key in ("chirp_mass", "theta_jn", "phi_jl")}
    results = []
    for lock in nullcontext(), threading.Lock():
        cells = {"__name__": "__main__", "LOCK": lock}
        exec(NOTEBOOK, cells)
        results.append(analyse(interferometers, priors, generator(cells["source"]), cores=2))
    assert ["one-core" in codes(result) for result in results] == [False, True]
    np.testing.assert_allclose(*(result.posterior["beta"] for result in results))


@pytest.mark.slow
def test_an_error_shows_the_users_line_and_the_point_and_the_run_goes_on_once_it_is_mended(tmp_path):
    interferometers, priors, truth = small(15)
    priors |= BETA
    switch = tmp_path / "broken"
    folder = tmp_path / "checkpoint"

    def breaks_later(stage, fraction):
        if len(list(folder.rglob("*.npz"))) > 2:
            switch.touch()

    def conversion(parameters):
        return pnr_pe.convert_parameters(parameters | {"beta": parameters["beta"] / (not switch.exists())})

    own = generator(own_physics.dephased, conversion)
    with pytest.raises(
        pnr_pe.InputError, match=r"(?s)fails at .*chirp_mass = \d.*not switch.exists.*ZeroDivisionError"
    ):
        analyse(interferometers, priors, own, checkpoint_dir=folder, progress=breaks_later)
    kept = {path: path.read_bytes() for path in folder.rglob("*.npz")}
    switch.unlink()
    result = analyse(interferometers, priors, own, checkpoint_dir=folder)
    assert len(kept) > 2 and all(path.read_bytes() == content for path, content in kept.items())
    assert result.posterior["chirp_mass"].median() == pytest.approx(truth["chirp_mass"], abs=1)


@pytest.mark.slow
def test_a_generation_function_adds_its_columns_and_a_priors_own_constraint_holds():
    interferometers, priors, truth = small(12)
    priors |= BETA | {key: truth[key] for key in ("theta_jn", "phi_jl")} | {"beta_squared": Constraint(0, 0.01)}
    priors = pnr_pe.PriorDict(priors, conversion_function=lambda sample: sample | {"beta_squared": sample["beta"] ** 2})
    result = analyse(
        interferometers,
        priors,
        generator(own_physics.dephased),
        generation_function=lambda samples: samples.assign(turns=samples["beta"] / (2 * np.pi)),
    )
    assert 0.08 < result.posterior["beta"].abs().max() <= 0.1
    np.testing.assert_allclose(result.posterior["turns"] * 2 * np.pi, result.posterior["beta"])


@pytest.mark.slow
def test_the_fast_likelihood_of_a_users_source_is_the_brute_force_average_over_what_it_marginalises():
    interferometers, priors, truth = small(3.6)
    priors |= BETA
    own = generator(own_physics.dephased)
    point = {key: truth[key] for key in ("chirp_mass", "theta_jn", "phi_jl", *FIXED)} | {"beta": 0.7}
    *_, expected, error = brute_force(interferometers, priors | point, own)
    likelihood = pnr_pe.FastLikelihood(interferometers, own, priors, cores=1)
    values = [likelihood.log_likelihood_ratio(point | {"beta": 0.7 + n * 1e-9}) for n in range(100)]
    assert np.log(np.mean(np.exp(values))) == pytest.approx(expected, abs=4 * np.hypot(error, 0.02))
    rows = likelihood.restore(pd.DataFrame([point] * 5))
    stock = own_physics.stock_log_likelihood(rows[list(likelihood.priors)], interferometers, own)
    np.testing.assert_allclose(rows["log_likelihood"], stock, atol=1e-5)


@pytest.mark.slow
def test_another_sampler_takes_a_users_source_too():
    interferometers, priors, truth = small(12)
    priors |= BETA | {key: truth[key] for key in ("chirp_mass", "theta_jn", "phi_jl")}
    own = generator(own_physics.dephased)
    result = analyse(interferometers, priors, own, sampler="dynesty", sampler_kwargs={"nlive": 60, "sample": "unif"})
    assert abs(result.posterior["beta"].median()) < result.posterior["beta"].std() < 0.2
    assert_stored_is_stock(result, interferometers, own)


def test_waveform_arguments_beside_a_generator_are_refused():
    interferometers, priors, _ = small(15)
    with pytest.raises(pnr_pe.InputError, match="Put the first in the second"):
        describe(interferometers, priors, waveform_generator=generator(), waveform_arguments=BAND)


@pytest.mark.slow
@pytest.mark.parametrize(("edge", "severity"), [(0.0, "warning"), (2.5, "note")])
def test_points_without_a_waveform_have_no_weight_and_the_run_says_if_the_posterior_presses_against_them(
    edge, severity
):
    interferometers, priors, truth = small(15)
    priors |= BETA | {key: truth[key] for key in ("theta_jn", "phi_jl")}
    own = generator(own_physics.dephased)
    own.frequency_domain_source_model = lambda f, **given: (
        own_physics.dephased(f, **given) if given["beta"] < edge else None
    )
    result = analyse(interferometers, priors, own)
    findings = pd.DataFrame(result.meta_data["pnr_pe"]["findings"]).set_index("code")
    assert findings["severity"]["domain-edge"] == severity
    cut = analyse(interferometers, priors | {"beta": Uniform(-2, edge)}, generator(own_physics.dephased))
    assert result.posterior["beta"].max() < edge
    assert result.log_bayes_factor == pytest.approx(cut.log_bayes_factor + np.log((edge + 2) / 5), abs=0.2)


def test_a_parameter_that_the_model_ignores_gets_a_warning():
    interferometers, priors, _ = small(15)
    own = generator(own_physics.dephased)
    own.frequency_domain_source_model = lambda f, **given: own_physics.dephased(f, **given | {"beta": 0})
    (diagnostic,) = split_prior(Physics(interferometers, waveform_generator=own), priors | BETA).diagnostics
    assert diagnostic.code == "no-effect" and "beta" in diagnostic.text
