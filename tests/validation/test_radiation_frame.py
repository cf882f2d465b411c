import lal
import numpy as np
import pytest
from binaries import BAND, difference, population

import pnr_pe
from pnr_pe.validation import peers, radiation_frame, radiation_frame_angles

F = np.geomspace(20, 250, 4000)
TURNING_OVER = population(1)[0] | {"mass_1": 80.0, "mass_2": 10.0, "a_1": 0.8, "tilt_1": 2.8}


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


@pytest.mark.parametrize("binary", [*population(8, seed=1), TURNING_OVER])
def test_our_multipoles_give_back_our_angles(binary):
    found = radiation_frame_angles(pnr_pe.multipoles(F, binary, **BAND), domain="frequency")
    alpha, beta, gamma = pnr_pe.precession_angles(F, binary, **BAND)
    # The multipoles interpolate the angles to 2e-4, where α counts as much as it moves the axis.
    assert abs(found.beta - beta).max() < 1e-3
    assert abs(wrapped(found.alpha - alpha) * np.sin(beta)).max() < 1e-3
    epsilon = wrapped(found.alpha + found.gamma - alpha - gamma - (found.alpha[0] - alpha[0] - gamma[0]))
    assert abs(epsilon).max() < 2e-3


@pytest.mark.parametrize("beta", [0.4, 2.3])
def test_a_steady_cone_with_higher_multipoles_is_recovered_in_the_time_domain(beta):
    t = np.linspace(0, 60, 400)
    alpha = 0.3 + 0.05 * t
    gamma = -0.05 * t * np.cos(beta)
    content = {(2, 2): 1, (2, -2): 1, (3, 3): 0.2, (3, -3): -0.2}
    h = {(ell, m): np.zeros(t.size, complex) for ell in (2, 3) for m in range(-ell, ell + 1)}
    for (ell, m), series in h.items():
        for (its_ell, n), size in content.items():
            if its_ell == ell:
                turn = [lal.WignerDMatrix(ell, m, n, a, beta, g) for a, g in zip(alpha, gamma, strict=True)]
                series += size * np.exp(-0.5j * n * t) * turn
    found = radiation_frame_angles(h, domain="time")
    np.testing.assert_allclose(found, [alpha, beta + 0 * t, gamma], atol=1e-4)


def test_an_aligned_binary_has_no_opening_angle_and_silence_has_no_angles():
    found = radiation_frame_angles({(2, 2): [0, 1e-200, 1e-200j, 0]}, domain="frequency")
    np.testing.assert_array_equal(found.beta, [np.nan, 0, 0, np.nan])


@pytest.mark.parametrize("binary", population(3, seed=2))
def test_polarisations_alone_give_back_the_coprecessing_multipole(binary):
    found = radiation_frame.coprecessing_multipole(
        peers.source_frame_multipoles(pnr_pe.binary_black_hole, F, binary, **BAND)
    )
    amplitude, phase = pnr_pe.coprecessing(F, binary, **BAND)
    assert difference(found * abs(found[0]) / found[0], amplitude * np.exp(-1j * phase)) < 1.4e-3


def test_a_model_with_higher_multipoles_is_not_taken_for_five():
    with pytest.raises(ValueError, match="not those of five multipoles"):
        peers.source_frame_multipoles(peers.symmetric_lal("IMRPhenomXPHM"), np.arange(257.0), TURNING_OVER, **BAND)


@pytest.mark.parametrize(
    ("multipoles", "domain", "words"),
    [
        ({(2, 2): [1, 1]}, "fourier", "domain is 'fourier'"),
        ({(2, 2): [1, 1], (2, 1): [1]}, "time", "one length"),
        ({}, "time", "one length"),
        ({(2, 3): [1, 1]}, "time", r"\(2, 3\)"),
        ({(2, 2): [1, np.nan]}, "time", "finite"),
        ({(2, 2): [0, 0]}, "time", "zero"),
    ],
)
def test_bad_input_is_named(multipoles, domain, words):
    with pytest.raises(pnr_pe.InputError, match=words):
        radiation_frame_angles(multipoles, domain=domain)
