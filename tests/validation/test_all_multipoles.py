"""The match of templates with higher multipoles, and PhenomPNRHM's score by it."""

from functools import partial

import numpy as np
import pytest
from bilby.gw.utils import noise_weighted_inner_product
from binaries import BAND, population
from scipy.optimize import minimize

import pnr_pe
from pnr_pe.validation import all_multipoles, peers
from pnr_pe.validation.all_multipoles import FREQUENCIES, full_match
from pnr_pe.validation.matches import measured

PSD = np.where(FREQUENCIES >= 20, peers.design_psd(FREQUENCIES), np.inf)
HIGHER = partial(pnr_pe.binary_black_hole, waveform_approximant="PhenomPNRHM")
UNEQUAL = [one | {"theta_jn": 1.2} for one in population(3, seed=5, mass=(90, 100), ratio=(0.15, 0.4), spin=0.8)]


def template(binary):
    return lambda phase, phi_jl: HIGHER(FREQUENCIES, **binary | {"phase": phase, "phi_jl": phi_jl}, **BAND)


def observed(binary, phase, phi_jl, psi, delay):
    return measured(template(binary)(phase, phi_jl), psi) * np.exp(-2j * np.pi * FREQUENCIES * delay)


def overlap(a, b):
    ab, aa, bb = (noise_weighted_inner_product(*pair, PSD, 2).real for pair in ((a, b), (a, a), (b, b)))
    return ab / np.sqrt(aa * bb)


@pytest.mark.parametrize("binary", UNEQUAL)
def test_a_signal_matches_its_own_template_whatever_its_time_phases_and_polarisation(binary):
    signal = observed(binary, binary["phase"], binary["phi_jl"], psi=0.7, delay=0.3217)
    assert 1 - full_match(FREQUENCIES, signal, template(binary), PSD) < 1e-5


def test_the_match_is_what_a_direct_search_of_bilbys_overlap_finds():
    signal = observed(UNEQUAL[0] | {"a_1": 0.5 * UNEQUAL[0]["a_1"]}, phase=1, phi_jl=2, psi=0.7, delay=0)

    def mismatch(x):
        phase, phi_jl, psi, centiseconds = x
        return 1 - overlap(signal, observed(UNEQUAL[0], phase, phi_jl, psi, centiseconds / 100))

    direct = minimize(mismatch, [1, 2, 0.7, 0], method="BFGS").fun
    assert direct > 1e-4
    assert 1 - full_match(FREQUENCIES, signal, template(UNEQUAL[0]), PSD) == pytest.approx(direct, abs=5e-6)


def test_an_overall_phase_is_not_a_freedom_of_a_template_with_several_orders():
    aligned = UNEQUAL[0] | {"tilt_1": 0.0, "tilt_2": 0.0, "theta_jn": np.pi / 2}
    signal = observed(aligned, phase=1, phi_jl=0, psi=0, delay=0)
    assert 1 - full_match(FREQUENCIES, signal, template(aligned), PSD, precessing=False) < 1e-5
    assert 1 - full_match(FREQUENCIES, 1j * signal, template(aligned), PSD, precessing=False) > 1e-3


@pytest.mark.slow
def test_the_multipoles_bring_the_model_nearer_to_the_surrogate(with_surrogate):
    signals = all_multipoles.precessing_signals(7, seed=3)
    dominant = np.median([all_multipoles.score(pnr_pe.binary_black_hole, signal) for signal in signals])
    whole = np.median([all_multipoles.score(HIGHER, signal) for signal in signals])
    assert whole < min(dominant / 2, 2.8e-3)


@pytest.mark.slow
def test_the_multipoles_bring_the_model_nearer_to_seobnrv4hm():
    (signal,) = all_multipoles.aligned_signals(1, seed=3)
    assert all_multipoles.score(HIGHER, signal) < all_multipoles.score(pnr_pe.binary_black_hole, signal) / 2
