import numpy as np
import pytest
from bilby.gw.utils import noise_weighted_inner_product
from binaries import BAND, binaries, population, strain
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import pnr_pe
from pnr_pe.validation import aligned_match, peers, precessing_match, snr_weighted_match

F = np.arange(0, 512, 0.25)
PSD = np.where(F >= 20, peers.design_psd(F), np.inf)
ONE = population(1, seed=3, mass=(80, 100))[0]
angles = st.floats(0, 2 * np.pi)


def overlap(a, b):
    ab, aa, bb = (noise_weighted_inner_product(*pair, PSD, 4).real for pair in ((a, b), (a, a), (b, b)))
    return ab / np.sqrt(aa * bb)


def template(binary):
    return peers.as_template(pnr_pe.binary_black_hole, F, binary, **BAND)


def test_a_quadratic_phase_error_costs_half_its_variance_about_the_best_line():
    h = strain(F, ONE)[0]
    error = 3e-6 * F**2
    weight = abs(h) ** 2 / PSD
    residual = error - np.polyval(np.polyfit(F, error, 1, w=np.sqrt(weight)), F)
    expected = np.average(residual**2, weights=weight) / 2
    assert 1 - aligned_match(F, h, h * np.exp(1j * error), PSD) == pytest.approx(expected, rel=0.01)


@settings(max_examples=15)
@given(binaries, angles, angles, st.floats(-2, 2))
def test_a_signal_matches_its_own_template_whatever_its_time_phase_and_polarisation(binary, phase, psi, time):
    plus, cross = strain(F, binary | {"phase": phase})
    signal = (np.cos(psi) * plus + np.sin(psi) * cross) * np.exp(2j * np.pi * F * time)
    assert 1 - precessing_match(F, signal, template(binary), PSD) < 2e-5


def test_the_precessing_match_is_what_a_direct_search_of_bilbys_overlap_finds():
    signal = strain(F, ONE | {"a_1": ONE["a_1"] * 0.8, "tilt_2": 0.3})[0]

    def cost(x):
        plus, cross = strain(F, ONE | {"phi_jl": x[0], "phase": x[1]})
        return 1 - overlap(signal, (np.cos(x[2]) * plus + np.sin(x[2]) * cross) * np.exp(1j * F * x[3] / 100))

    searches = [minimize(cost, [ONE["phi_jl"] + k, ONE["phase"], 0, 0], method="BFGS").fun for k in range(6)]
    assert min(searches) > 1e-4
    assert 1 - precessing_match(F, signal, template(ONE), PSD) == pytest.approx(min(searches), abs=2e-6)


def test_the_weighted_match_is_the_papers_average_of_precessing_matches():
    views = [template(ONE | {"a_1": 0.9, "tilt_1": 1.5, "theta_jn": 1.4})(turn) for turn in (0, 2)]
    signals = [np.cos(a) * h["plus"] + np.sin(a) * h["cross"] for h in views for a in np.arange(8) * np.pi / 4]
    matches = np.array([precessing_match(F, signal, template(ONE), PSD) for signal in signals])
    volumes = np.array([np.sum(abs(signal) ** 2 / PSD) ** 1.5 for signal in signals])
    expected = (np.sum(matches**3 * volumes) / np.sum(volumes)) ** (1 / 3)
    assert snr_weighted_match(F, views, template(ONE), PSD) == pytest.approx(expected, abs=1e-9)
    assert abs(expected - matches.mean()) > 1e-5


def test_an_edge_on_aligned_binary_has_one_polarisation_and_still_matches():
    edge_on = ONE | {"tilt_1": 0.0, "tilt_2": 0.0, "theta_jn": np.pi / 2}
    assert snr_weighted_match(F, [template(edge_on)(0)], template(edge_on), PSD) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"frequencies": F**1.01}, "equally spaced"),
        ({"frequencies": F[::-1]}, "increasing"),
        ({"psd": np.where(F > 30, PSD, 0)}, "psd must be positive"),
        ({"psd": PSD * np.nan}, "psd must be positive"),
        ({"signal": 0 * F}, "signal is zero"),
        ({"template": F * np.nan}, "template is zero throughout the band, or not finite"),
        ({"template": F[1:]}, "template has shape"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(pnr_pe.InputError, match=words):
        aligned_match(**{"frequencies": F, "signal": F, "template": F, "psd": PSD} | changes)
