"""The parts of the model, against LAL and against the source function."""

import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from bilby.gw.source import lal_binary_black_hole
from binaries import BAND, binaries, difference, lal_spins, population, seconds, strain
from hypothesis import given
from j_frame import circular, line_of_sight
from scipy.integrate import cumulative_trapezoid

import pnr_pe

F = np.arange(20, 400, 1.0)
ONE = population(1)[0]
ON_FREQUENCIES = ("coprecessing", "precession_angles", "multipoles", "harmonics", "polarizations")


def as_array(output):
    """Any function's output, with its parts along the last axis but one."""
    parts = list(output.values()) if isinstance(output, dict) else output
    return parts if isinstance(parts, np.ndarray) else np.stack(parts, axis=-2)


@given(binaries)
def test_coefficients_times_harmonics_are_the_polarisations(binary):
    harmonics = pnr_pe.harmonics(F, binary, **BAND)
    c = pnr_pe.harmonic_coefficients(binary, **BAND)
    assert difference(np.array([c["plus"] @ harmonics, c["cross"] @ harmonics]), strain(F, binary)) < 1e-12


@given(binaries)
def test_the_twist_keeps_the_power_summed_over_m(binary):
    power = sum(abs(h) ** 2 for h in pnr_pe.multipoles(F, binary, **BAND).values())
    np.testing.assert_allclose(power, pnr_pe.coprecessing(F, binary, **BAND).amplitude ** 2, rtol=1e-10)


@given(binaries)
def test_multipoles_on_lals_spherical_harmonics_are_the_polarisations(binary):
    theta, zeta = line_of_sight(binary)
    plus, cross = strain(F, binary)
    expected = circular(pnr_pe.multipoles(F, binary, **BAND), theta, zeta)
    assert np.linalg.norm(expected - (plus + 1j * cross)) < 1e-9 * np.linalg.norm([plus, cross])


@given(binaries)
def test_multipoles_are_the_coprecessing_one_turned_by_lals_wigner_matrix(binary):
    f = F[::20]
    amplitude, phase = pnr_pe.coprecessing(f, binary, **BAND)
    angles = np.transpose(pnr_pe.precession_angles(f, binary, **BAND))
    turn = np.array([[lal.WignerDMatrix(2, m, 2, *angle) for angle in angles] for m in (2, 1, 0, -1, -2)])
    multipoles = as_array(pnr_pe.multipoles(f, binary, **BAND))
    assert difference(multipoles, turn.conj() * amplitude * np.exp(-1j * phase)) < 1.4e-3  # a mismatch of 1e-6


@pytest.mark.parametrize("binary", population(5, seed=1))
def test_gamma_obeys_minimal_rotation(binary):
    alpha, beta, gamma = pnr_pe.precession_angles(np.geomspace(20, 300, 20000), binary, **BAND)
    assert abs(gamma - gamma[0] + cumulative_trapezoid(np.cos(beta), alpha, initial=0)).max() < 2e-3


@pytest.mark.parametrize("binary", population(5, seed=2))
def test_the_aligned_coprecessing_multipole_is_phenomd(binary):
    binary = binary | {"tilt_1": 0.0, "tilt_2": np.pi, "theta_jn": 0.0, "phase": 0.0}
    f = np.arange(0, 512.0)
    theirs = lal_binary_black_hole(f, **binary, **BAND, waveform_approximant="IMRPhenomD")["plus"][20:400]
    amplitude, phase = pnr_pe.coprecessing(F, binary, **BAND)
    assert phase[0] == pytest.approx(0, abs=1e-12)
    assert difference(np.sqrt(5 / 16 / np.pi) * amplitude * np.exp(-1j * phase), theirs) < 1e-4


@pytest.mark.parametrize("binary", population(5, seed=3, spin=0.5))
def test_alpha_and_beta_are_those_of_lals_pnr_angles(binary):
    inclination, *spins = lal_spins(binary)
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPrecVersion(options, 223)
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPNRUseTunedAngles(options, 1)
    masses = binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI
    alpha, beta, _, f, *_ = lalsimulation.SimIMRPhenomX_PNR_GeneratePNRAngles(
        *masses, *spins, inclination, 1.0, 20.0, 0.12 / seconds(binary), 20.0, options
    )
    ours = pnr_pe.precession_angles(f.data, binary, **BAND)
    np.testing.assert_allclose(ours.alpha - ours.alpha[0], alpha.data - alpha.data[0], atol=1e-4)
    np.testing.assert_allclose(ours.beta, beta.data, atol=0.02)


@pytest.mark.parametrize("cores", [1, 2])
def test_many_binaries_in_one_call_are_each_the_source_function(cores):
    many = population(40, seed=4)
    h = pnr_pe.polarizations(F, pd.DataFrame(many), cores=cores, **BAND)
    np.testing.assert_array_equal(as_array(h), [strain(F, binary) for binary in many])


@pytest.mark.parametrize("name", ON_FREQUENCIES)
def test_arrays_of_parameters_add_leading_axes(name):
    function = getattr(pnr_pe, name)
    masses = np.array([[5.0], [60.0]])
    tilts = np.array([0.0, 1.0, 2.0])
    grid = as_array(function(F, ONE | {"mass_1": masses, "tilt_1": tilts}))
    for i, j in np.ndindex(2, 3):
        alone = as_array(function(F, ONE | {"mass_1": masses[i, 0], "tilt_1": tilts[j]}))
        assert difference(grid[i, j], alone) < 1e-12


def test_coefficients_of_many_binaries_are_those_of_each():
    many = population(3, seed=5)
    together = pnr_pe.harmonic_coefficients(pd.DataFrame(many))
    np.testing.assert_allclose(together["cross"], [pnr_pe.harmonic_coefficients(one)["cross"] for one in many])


@pytest.mark.parametrize("name", ON_FREQUENCIES)
def test_no_value_depends_on_the_other_frequencies_or_their_type(name):
    function = getattr(pnr_pe, name)
    some = [300, 21, 77, 21]
    expected = as_array(function(F, ONE))[:, np.subtract(some, 20)]
    for frequencies in some, np.array(some, np.float32):
        assert difference(as_array(function(frequencies, ONE)), expected) < 1e-12
    single = function(77, ONE)
    values = list(single.values()) if isinstance(single, dict) else single
    assert difference(np.array(values), expected[:, 2]) < 1e-12


@pytest.mark.parametrize("name", ON_FREQUENCIES)
def test_no_binaries_and_no_frequencies_give_empty_arrays(name):
    function = getattr(pnr_pe, name)
    assert as_array(function([], ONE)).shape[-1] == 0
    assert as_array(function(F, pd.DataFrame([ONE]).iloc[:0])).shape[::2] == (0, F.size)


@pytest.mark.parametrize("name", ["multipoles", "harmonics", "polarizations"])
def test_strain_is_zero_outside_the_band(name):
    h = as_array(getattr(pnr_pe, name)([0, 29, 30, 50, 51], ONE, minimum_frequency=30, maximum_frequency=50))
    assert (h != 0).all(axis=0).tolist() == (h != 0).any(axis=0).tolist() == [False, False, True, True, False]


def test_angles_outside_the_band_are_nan_and_not_a_plausible_number():
    angles = np.array(pnr_pe.precession_angles([0, 29, 30], ONE, minimum_frequency=30))
    assert np.isnan(angles).tolist() == [[True, True, False]] * 3


@pytest.mark.parametrize("name", ON_FREQUENCIES)
def test_bad_input_is_named(name):
    function = getattr(pnr_pe, name)
    with pytest.raises(pnr_pe.InputError, match="Did you mean 'reference_frequency'"):
        function(F, ONE, reference_frequncy=20)
    with pytest.raises(pnr_pe.InputError, match=r"a_2 is 1\.5"):
        function(F, ONE | {"a_2": np.array([0.5, 1.5])})
    with pytest.raises(pnr_pe.InputError, match="lack tilt_1"):
        function(F, {key: value for key, value in ONE.items() if key != "tilt_1"})
    with pytest.raises(pnr_pe.InputError, match="frequency_bin_edges"):
        function(F, ONE, frequency_bin_edges=F[:3])
