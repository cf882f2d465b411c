"""The prior weights that gwpopulation gets."""

import bilby
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import WMAP9, Planck15
from bilby.core import prior
from bilby.gw import conversion

from pnr_pe import InputError, population_samples
from pnr_pe.diagnostics import UnsoundResultWarning, unsound
from pnr_pe.results.details import RunDetails

U = prior.Uniform
SPINS = {"a_1": U(0, 0.99), "a_2": U(0, 0.99), "tilt_1": prior.Sine(), "tilt_2": prior.Sine()}
PLAIN = {"chirp_mass": U(10, 60), "mass_ratio": U(0.2, 1), "luminosity_distance": prior.PowerLaw(2, 100, 5000)} | SPINS
BOX = {"mass_1": (25, 40), "mass_ratio": (0.4, 0.9), "redshift": (0.2, 0.6), "cos_tilt_1": (-0.3, 0.9)}


def below_mass_1(reference, mass_1):
    return {"minimum": 0.2 * mass_1, "maximum": mass_1}


def drawn(entries, count=2000, cosmology=Planck15):
    """A result whose posterior is its prior, with bilby's masses and astropy's distances."""
    priors = prior.ConditionalPriorDict({key: each for key, each in entries.items() if each is not None})
    bilby.core.utils.random.seed(1)
    samples = priors.sample_subset([key for key in priors if not isinstance(priors[key], prior.Constraint)], count)
    z = np.geomspace(1e-3, 4, 20_000 if count < 10_000 else 2000)
    comoving = cosmology.comoving_distance(z).value
    curves = {"redshift": z, "comoving_distance": comoving}
    curves["luminosity_distance"] = comoving * (1 + z)
    (given,) = curves.keys() & samples.keys()
    samples |= {key: np.interp(samples[given], curves[given], curve) for key, curve in curves.items()}
    redshifted = {
        k.removesuffix("_source"): v * (1 + samples["redshift"]) for k, v in samples.items() if "_source" in k
    }
    samples = conversion.generate_mass_parameters(conversion.generate_component_masses(samples | redshifted))
    samples["mass_1_source"] = samples["mass_1"] / (1 + samples["redshift"])
    return bilby.gw.result.CBCResult(
        label="event", priors=priors, posterior=pd.DataFrame(samples), search_parameter_keys=[]
    )


@pytest.mark.parametrize("cosmology", [Planck15, WMAP9], ids=["Planck15", "WMAP9"])
def test_the_usual_prior_has_the_textbook_density(cosmology):
    """Uniform in redshifted components and in source-frame volume and time: m₁ (1 + z)² (dV/dz) / (1 + z)."""
    entries = {
        "chirp_mass": bilby.gw.prior.UniformInComponentsChirpMass(10, 60),
        "mass_ratio": bilby.gw.prior.UniformInComponentsMassRatio(0.2, 1),
        "luminosity_distance": bilby.gw.prior.UniformSourceFrame(100, 25000, cosmology, "luminosity_distance"),
    }
    samples = population_samples(drawn(entries | SPINS, cosmology=cosmology))
    assert list(samples) == ["mass_1", "mass_ratio", "redshift", "a_1", "a_2", "cos_tilt_1", "cos_tilt_2", "prior"]
    z = samples["redshift"].to_numpy()
    ratio = samples["prior"] / (samples["mass_1"] * (1 + z) * cosmology.differential_comoving_volume(z).value)
    np.testing.assert_allclose(ratio, ratio.median(), rtol=2e-3)  # bilby interpolates its prior


def test_the_slope_of_the_distance_is_astropys():
    samples = population_samples(drawn(PLAIN | {"luminosity_distance": U(100, 25000)}), spins=False)
    reference = drawn(PLAIN | {"luminosity_distance": U(100, 25000)}).posterior
    z = samples["redshift"].to_numpy()
    slope = (Planck15.luminosity_distance(z + 1e-4) - Planck15.luminosity_distance(z - 1e-4)).value / 2e-4
    expected = reference["chirp_mass"] / samples["mass_1"] * slope / (50 * 0.8 * 24900)
    np.testing.assert_allclose(samples["prior"], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"chirp_mass": None, "total_mass": prior.LogUniform(30, 140), "tilt_1": None, "cos_tilt_1": U(-1, 1)},
        {"mass_ratio": None, "symmetric_mass_ratio": U(0.15, 0.25), "tilt_1": U(0, np.pi)},
        {"chirp_mass": None, "mass_1_source": U(20, 50), "luminosity_distance": None, "redshift": U(0.1, 0.8)},
        {"chirp_mass": None, "mass_2": U(10, 60), "luminosity_distance": None, "comoving_distance": U(500, 2500)},
        {"chirp_mass": None, "mass_ratio": None, "mass_1": U(25, 70)}
        | {"mass_2": prior.ConditionalUniform(below_mass_1, minimum=5, maximum=70)},
    ],
    ids=["chirp mass", "total mass", "symmetric ratio", "source frame", "comoving", "conditional"],
)
def test_the_inverse_weights_of_a_priors_draws_give_a_boxs_volume(changes):
    samples = population_samples(drawn(PLAIN | changes, 500_000))
    inside = np.all([samples[name].between(*ends) for name, ends in BOX.items()], axis=0)
    inside &= abs(samples["cos_tilt_2"]) < 0.9
    terms = inside / samples["prior"] / (np.prod(np.ptp(list(BOX.values()), axis=1)) * 0.99**2 * 1.8)
    assert terms.sem() < 0.02
    assert terms.mean() == pytest.approx(1, abs=4 * terms.sem())


@pytest.mark.slow
def test_gwpopulation_finds_that_a_prior_prefers_no_population():
    """Each event's term is then the integral of the population's density, which is 1."""
    gwpopulation = pytest.importorskip("gwpopulation")
    models = gwpopulation.models
    parts = [models.mass.power_law_primary_mass_ratio, models.redshift.PowerLawRedshift(z_max=0.7)]
    parts += [models.spin.iid_spin_magnitude_beta, models.spin.iid_spin_orientation_gaussian_isotropic]
    samples = population_samples(drawn(PLAIN | {"mass_ratio": U(0.4, 1)}, 1_000_000))
    likelihood = gwpopulation.hyperpe.HyperparameterLikelihood([samples], gwpopulation.hyperpe.Model(parts))
    point = {"alpha": 2, "beta": 1, "mmin": 18, "mmax": 40, "lamb": 2, "alpha_chi": 2, "beta_chi": 3, "amax": 0.99}
    point |= {"xi_spin": 0.5, "sigma_spin": 1, "mu_spin": 1}
    assert likelihood.log_likelihood_ratio(point) == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(
    ("changes", "spins", "message"),
    [
        ({"mass_ratio": prior.DeltaFunction(0.5)}, True, "varies two masses"),
        ({"a_2": prior.DeltaFunction(0)}, True, "varies a_2. spins=False"),
        ({"chi_eff": prior.Constraint(0, 1)}, False, "constraint on chi_eff"),
        ({"chirp_mass": None, "mass_ratio": None, "mass_1": U(10, 60), "mass_2": U(10, 60)}, True, "mass_2 above"),
        (
            {"a_1": prior.ConditionalUniform(lambda _, psi: {"maximum": psi}, minimum=0, maximum=1), "psi": U(0, 1)},
            True,
            "a_1 is tied",
        ),
    ],
)
def test_a_prior_with_no_density_in_these_variables_is_refused(changes, spins, message):
    with pytest.raises(InputError, match=message):
        population_samples(drawn(PLAIN | changes, 10_000), spins)


def test_an_unsound_result_warns_and_marks_its_samples():
    result = drawn(PLAIN)
    assert population_samples(result).attrs["unsound"] == []
    result.meta_data = RunDetails(diagnostics=[unsound("glitch", "Something is in H1.")]).stored_in()
    with pytest.warns(UnsoundResultWarning, match="event is unsound.*Something is in H1"):
        assert population_samples(result).attrs["unsound"] == ["Something is in H1."]
