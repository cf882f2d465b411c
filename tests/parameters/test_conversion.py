"""The single-spin mapping as a conversion, and the prior that honours it."""

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Constraint, Uniform
from binaries import binaries, lal_spins, population
from hypothesis import given

import pnr_pe
from pnr_pe.parameters.cosmology import with_redshift

KEYS = ["chi_perp", "chi_parallel", "chi_single", "cos_theta_ls"]


def mapped(parameters):
    converted = pnr_pe.convert_parameters(parameters)[0]
    return np.array([converted[key] for key in KEYS])


@given(binaries)
def test_mapping_follows_from_bilbys_own_effective_spins(binary):
    spins = bilby.gw.conversion.generate_spin_parameters(
        bilby.gw.conversion.generate_mass_parameters(binary) | {"reference_frequency": 20}
    )
    q = 1 / spins["mass_ratio"]
    cartesian = np.array(lal_spins(binary)[1:])
    chi_s = np.linalg.norm(cartesian[:2] + cartesian[3:5] / q**2)
    angle = (q - 1) * np.pi
    across = spins["chi_p"] if q > 1.5 else np.cos(angle) ** 2 * chi_s + np.sin(angle) ** 2 * spins["chi_p"]
    along = spins["chi_eff"] * (1 + 1 / q)
    np.testing.assert_allclose(
        mapped(binary), [across, along, np.hypot(across, along), along / np.hypot(across, along)], atol=1e-9
    )


def test_scalars_arrays_and_data_frames_agree_and_the_input_is_left_alone():
    frame = pd.DataFrame(population(5))
    converted, added = pnr_pe.convert_parameters(frame)
    assert added == KEYS and "chi_perp" not in frame and isinstance(converted, pd.DataFrame)
    np.testing.assert_allclose(mapped(frame), np.transpose([mapped(row) for row in population(5)]))
    np.testing.assert_array_equal(mapped(frame), mapped({key: frame[key].to_numpy() for key in frame}))


@pytest.mark.parametrize(
    "masses",
    [
        {"mass_1": 40, "mass_2": 10},
        {"total_mass": 50, "symmetric_mass_ratio": 0.16},
        {"chirp_mass": 20, "mass_ratio": 0.25},
    ],
)
@pytest.mark.parametrize(
    "spins",
    [
        {"a_1": 0.5, "cos_tilt_1": 0.6, "a_2": 0, "tilt_2": 0},
        {"chi_1": 0.3, "chi_1_in_plane": 0.4, "chi_2": 0},
        {"chi_single": 0.5, "cos_theta_ls": 0.6},
        {"chi_perp": 0.4, "chi_parallel": 0.3},
    ],
)
def test_every_parametrisation_gives_the_same_single_spin(masses, spins):
    converted = pnr_pe.convert_parameters(masses | spins)[0]
    np.testing.assert_allclose([converted[key] for key in [*KEYS, "a_1", "a_2"]], [0.4, 0.3, 0.5, 0.6, 0.5, 0])


def test_a_single_spin_goes_on_the_larger_body_whichever_that_is():
    converted = pnr_pe.convert_parameters(
        {"mass_1": np.array([40, 10]), "mass_2": 20, "chi_perp": 0.4, "chi_parallel": 0.3}
    )[0]
    np.testing.assert_allclose([converted["a_1"], converted["a_2"]], [[0.5, 0], [0, 0.5]])


def test_zero_spin_maps_to_zero_not_nan():
    assert mapped({"mass_1": 30, "mass_2": 30, "chi_1": 0, "chi_2": 0}).tolist() == [0, 0, 0, 1]


def test_a_lone_mass_is_refused_by_name():
    with pytest.raises(pnr_pe.InputError, match="both masses"):
        pnr_pe.remnant({"mass_2": 30, "chi_1": 0, "chi_2": 0})


@pytest.mark.parametrize("conversion", [None, lambda sample: sample])
def test_prior_honours_a_constraint_on_the_single_spin_and_stays_normalised(conversion):
    bilby.core.utils.random.seed(1)
    free = {"mass_1": 40, "mass_2": 10, "a_1": Uniform(0, 1), "tilt_1": 1.0, "a_2": 0, "tilt_2": 0}
    priors = pnr_pe.PriorDict(free | {"chi_single": Constraint(0, 0.8)}, conversion_function=conversion)
    assert 0.79 < priors.sample(2000)["a_1"].max() < 0.8
    assert priors.prob({"a_1": 0.9}) == 0
    assert priors.prob({"a_1": 0.5}) == pytest.approx(1 / 0.8, rel=0.01)


def test_redshifts_are_bilbys():
    distance = np.array([1.0, 440.0, 30_000.0])
    ours = with_redshift({"luminosity_distance": distance})
    z = bilby.gw.conversion.luminosity_distance_to_redshift(distance)
    np.testing.assert_allclose(ours["redshift"], z, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(ours["comoving_distance"], distance / (1 + z), rtol=1e-6)
    np.testing.assert_allclose(with_redshift({"redshift": z})["luminosity_distance"], distance, rtol=1e-4)
