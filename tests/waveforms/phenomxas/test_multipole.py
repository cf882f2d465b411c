"""The untuned (2, 2) of PhenomPNRHM against LAL's IMRPhenomXAS and IMRPhenomXP."""

import numpy as np
import pytest
from bilby.gw.source import binary_black_hole_frequency_sequence
from binaries import BAND, binaries, population, seconds, strain
from hypothesis import given

import pnr_pe

UNTUNED = {"waveform_approximant": "PhenomPNRHM", "tuned_coprecessing": False, "tuned_angles": False}
QUADRUPOLE = {"mode_array": [(2, 2)], "asymmetry": False}


def aligned(binary):
    return binary | {tilt: np.pi * (binary[tilt] > np.pi / 2) for tilt in ("tilt_1", "tilt_2")}


def lal_strain(f, binary, name):
    arguments = {"frequencies": f, "waveform_approximant": name, "reference_frequency": 20.0}
    h = binary_black_hole_frequency_sequence(f, **binary, **arguments)
    return np.array([h["plus"], h["cross"]])


@pytest.mark.parametrize("mass", [(4, 10), (30, 120)])
def test_with_aligned_spins_it_is_imrphenomxas_with_the_same_origin_of_time(mass):
    """LAL fits the ringdown frequencies, which we take from Leaver's solution. The origin of phase is PhenomD's."""
    for binary in map(aligned, population(100, seed=5, mass=mass, ratio=(0.05, 1), spin=0.98)):
        f = np.geomspace(10, 1.1 * pnr_pe.remnant(binary).ringdown_frequency, 200)
        ours = strain(f, binary, **UNTUNED, **QUADRUPOLE, minimum_frequency=10)[0]
        ratio = lal_strain(f, binary, "IMRPhenomXAS")[0] / ours
        np.testing.assert_allclose(abs(ratio), 1, atol=3e-3)
        np.testing.assert_allclose(np.angle(ratio * np.exp(0.75j * np.pi)), 0, atol=0.015)


def test_the_remnant_takes_in_the_spin_across_the_orbit_as_imrphenomxps_does():
    """The ringdown is loud in the sum of the polarisations' powers, which the precession phase hardly moves."""
    for binary in population(20, seed=2, ratio=(0.25, 1), spin=0.9):
        binary |= {"a_2": 0.0, "tilt_1": min(binary["tilt_1"], 1.8)}
        f = np.linspace(0.04, 0.11, 30) / seconds(binary)
        ours = strain(f, binary, **UNTUNED, **QUADRUPOLE)
        theirs = lal_strain(f, binary, "IMRPhenomXP")
        np.testing.assert_allclose(*(np.linalg.norm(h, axis=0) for h in (ours, theirs)), rtol=0.03)


@given(binaries)
def test_the_tuning_leaves_the_phase_of_the_inspiral_alone_but_for_its_time(binary):
    f = np.linspace(0.002, 0.009, 20) / seconds(binary)
    tuned, untuned = (
        pnr_pe.coprecessing(f, binary, **BAND | {"minimum_frequency": 0}, **UNTUNED | {"tuned_coprecessing": on}).phase
        for on in (True, False)
    )
    np.testing.assert_allclose(np.diff(tuned - untuned, 2), 0, atol=1e-8)


@pytest.mark.parametrize("tuned", [True, False])
def test_the_amplitude_has_no_pole_and_the_phase_no_kink_far_beyond_the_fits(tuned):
    draws = population(3000, seed=9, mass=(100, 100), ratio=(0, 1), spin=1)
    table = {key: np.array([one[key] for one in draws]) for key in draws[0]}
    table["mass_2"] = table["mass_1"] * 100 ** -np.random.default_rng(1).random(len(draws))
    table["a_1"][::2] = 1.0
    table["tilt_1"][::4] = 0.0
    total = table["mass_1"] + table["mass_2"]
    table |= {key: 100 * table[key] / total for key in ("mass_1", "mass_2")}
    f = np.linspace(20, 400, 761)
    amplitude, phase = pnr_pe.coprecessing(f, table, **UNTUNED | {"tuned_coprecessing": tuned})
    flattened = amplitude * f ** (7 / 6)
    assert np.all((flattened > 0) & (flattened < 4 * flattened[:, :1]))
    eta = table["mass_1"] * table["mass_2"] / 100**2
    assert np.max(eta[:, None] * abs(np.diff(phase[:, 40:], 3))) < 0.02
