"""PhenomPNRHM against LAL's models and the surrogate."""

from functools import partial

import lal
import lalsimulation
import numpy as np
import pytest
from bilby.gw.source import lal_binary_black_hole
from binaries import BAND, difference, lal_spins, population, seconds, strain

import pnr_pe
from pnr_pe.waveforms.arguments import parse_arguments
from pnr_pe.waveforms.interface import INTRINSIC
from pnr_pe.waveforms.phenompnr.waveform import EVERYWHERE
from pnr_pe.waveforms.phenompnrhm import series
from pnr_pe.waveforms.phenompnrhm.antisymmetric import fill_azimuths, multiply_by_sigma
from pnr_pe.waveforms.phenompnrhm.coefficients import packaged_tuning
from pnr_pe.waveforms.phenompnrhm.waveform import make_batch

HM = {"waveform_approximant": "PhenomPNRHM"}
ALIGNED = [one | {"tilt_1": np.pi * (one["tilt_1"] > 2), "tilt_2": 0.0} for one in population(8, 4, spin=0.7)]


def lal_multipole(f, binary, approximant, ell, m):
    """Its share of h₊ + ih×, on a sequence of frequencies."""
    modes = [[ell, m]] if approximant == "IMRPhenomHM" else [[ell, m], [ell, -m]]
    source = partial(lal_binary_black_hole, np.arange(0, 2048.1, 0.5), **binary, **BAND, maximum_frequency=2048)
    h = source(waveform_approximant=approximant, mode_array=modes)
    return (h["plus"] + 1j * h["cross"])[np.rint(2 * f).astype(int)]


def our_multipole(f, binary, ell, m):
    return [1, 1j] @ strain(f, binary, **HM, mode_array=[(ell, m)])


@pytest.mark.parametrize(("ell", "m", "bound"), [(2, 1, 0.15), (3, 3, 0.1), (3, 2, 0.2), (4, 4, 0.1)])
def test_a_fitted_multipole_has_the_amplitude_of_imrphenomxhm(ell, m, bound):
    f = np.arange(20, 2000, 0.5)
    errors = [
        difference(abs(our_multipole(f, one, ell, m)) * f, abs(lal_multipole(f, one, "IMRPhenomXHM", ell, m)) * f)
        for one in ALIGNED
    ]
    assert np.median(errors) < bound


@pytest.mark.parametrize(("ell", "m"), [(2, 1), (3, 3), (3, 2), (4, 4)])
def test_the_inspirals_phases_relative_to_the_dominant_one_are_imrphenomxhms(ell, m):
    """h_ℓm²/h_22^m at one time depends on neither model's origins of time and phase, but does on their ψ."""
    binary = ALIGNED[0] | {"mass_1": 16.0, "mass_2": 4.0}
    g = np.array([50.0, 80.0])
    ours, theirs = (
        np.angle(multipole(m / 2 * g, ell=ell, m=m)) * 2 - np.angle(multipole(g, ell=2, m=2)) * m
        for multipole in (
            partial(our_multipole, binary=binary),
            partial(lal_multipole, binary=binary, approximant="IMRPhenomXHM"),
        )
    )
    assert abs(np.angle(np.exp(1j * (ours - theirs)))).max() < 0.2


def test_the_unfitted_multipole_has_the_inspiral_amplitude_of_imrphenomhm():
    binary = ALIGNED[0] | {"mass_1": 8.0, "mass_2": 2.0}
    f = np.arange(20, 40.0)
    ours = our_multipole(f, binary, 4, 3)
    theirs = lal_multipole(f, binary, "IMRPhenomHM", 4, 3)
    np.testing.assert_allclose(abs(ours), abs(theirs), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("binary", population(3, seed=6, mass=(50, 70), ratio=(0.2, 0.6), spin=0.8))
def test_a_single_spins_asymmetry_has_the_size_that_lal_gives_it(binary):
    binary = binary | {"a_2": 0.0}
    options = lal.CreateDict()
    for switch in "PNRUseTunedAngles", "PNRUseTunedCoprec":
        getattr(lalsimulation, f"SimInspiralWaveformParamsInsertPhenomX{switch}")(options, 1)
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPrecVersion(options, 223)
    (iota, *spins) = lal_spins(binary)
    masses = (binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI)
    kappa, f = lalsimulation.SimIMRPhenomX_PNR_GenerateAntisymmetricAmpRatio(
        *masses, *spins, iota, 0.125, 20, 0.15 / seconds(binary), 20, options
    )
    symmetric, antisymmetric = (
        pnr_pe.coprecessing(f.data, binary, multipole=name, **BAND, **HM).amplitude
        for name in ((2, 2), "antisymmetric")
    )
    early = f.data * seconds(binary) < 0.05
    np.testing.assert_allclose((antisymmetric / symmetric)[early], kappa.data[early], rtol=0.02)
    np.testing.assert_allclose(antisymmetric / symmetric, kappa.data, rtol=0.15)  # the ringdown frequencies differ


@pytest.mark.parametrize("binary", population(4, seed=8, mass=(80, 100), ratio=(0.25, 1), spin=0.7))
def test_the_spins_difference_turns_as_in_lals_post_newtonian_evolution(binary):
    (_, *spins) = lal_spins(binary)
    masses = (binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI)
    orbit = lalsimulation.SimInspiralSpinTaylorPNEvolveOrbit(
        1 / 4096, *masses, 20, 40, *spins, 0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 6, 0, 7, 0, lalsimulation.SpinTaylorT4
    )
    v, _, *vectors = (one.data.data for one in orbit)
    spin_1, spin_2, axis, x = np.reshape(vectors, (4, 3, -1))
    theirs = np.sum((masses[1] * spin_2 - masses[0] * spin_1) * (x + 1j * np.cross(axis, x, axis=0)), axis=0)
    row = np.array([binary[key] for key in INTRINSIC])
    constants = series.make_dominant(row, 20.0, 0, packaged_tuning()).antisymmetric
    real = np.ones(2)
    imag = np.zeros(2)
    azimuths = np.empty((2, 2))
    fill_azimuths(constants, v[[0, -1]] ** 3 / np.pi, *azimuths)
    multiply_by_sigma(constants, *azimuths, real, imag)
    ours = real + 1j * imag
    assert abs(np.angle(theirs[-1] / theirs[0])) > 0.9
    assert abs(np.angle(ours[1] / ours[0] * theirs[0] / theirs[-1])) < 0.35


@pytest.mark.parametrize("place", range(1, 6))
def test_the_panels_follow_the_formulas(place):
    rows = np.array([[one[key] for key in INTRINSIC] for one in population(30, mass=(5, 150), ratio=(0.05, 1))])
    f = np.geomspace(20, 4000, 400)
    arguments = parse_arguments(BAND | HM)
    batch = make_batch(rows, f, arguments._replace(switches=arguments.switches | EVERYWHERE))
    panels, formulas = (
        f * x[:, series.AMPLITUDE] * (x[:, series.REAL] + 1j * x[:, series.IMAG]) * np.exp(-1j * x[:, series.PHASE])
        for x in (series.evaluate(batch, place, f, tabulated) for tabulated in (True, False))
    )
    assert max(map(difference, panels, formulas)) < 0.01


@pytest.fixture
def with_surrogate(data, monkeypatch):
    monkeypatch.setenv("LAL_DATA_PATH", str(data / "nr"))


@pytest.mark.parametrize("tilt_1", [1.0, 2.0])
def test_the_asymmetry_has_the_surrogates_size_and_phase(with_surrogate, tilt_1):
    """Seen along J, order 1 is nearly all the antisymmetric multipole. Order 2 sets the origins of time and phase."""
    f = np.arange(0, 512.1, 0.5)
    changes = {"mass_1": 55, "mass_2": 45, "a_1": 0.7, "a_2": 0, "theta_jn": 0}
    binary = ALIGNED[0] | changes | {"tilt_1": tilt_1}
    band = (f > 40) & (f < 220)

    def orders(source, **arguments):
        h = [source(f, **binary | {"phase": 0.4 * np.pi * n}, reference_frequency=20, **arguments) for n in range(5)]
        return np.fft.fft([(one["plus"] + 1j * one["cross"])[band] * f[band] for one in h], axis=0)

    theirs = orders(lal_binary_black_hole, waveform_approximant="NRSur7dq2", minimum_frequency=15)
    ours = orders(pnr_pe.binary_black_hole, **HM)
    shifts = np.exp(2j * np.pi * np.outer(np.arange(-0.06, 0.06, 5e-5), f[band]))
    first, second = (shifts @ (theirs[m] * ours[m].conj()) / np.vdot(ours[m], ours[m]) for m in (1, 2))
    best = abs(second).argmax()
    assert abs(first[best]) == pytest.approx(1, abs=0.35)
    assert abs(np.angle(first[best] ** 2 / second[best])) / 2 < 0.9


@pytest.mark.parametrize(("tilt_1", "phi_jl"), [(1.05, 1.0), (1.57, 4.0)])
def test_under_precession_order_3_keeps_the_surrogates_phase_where_imrphenomxphm_drifts(with_surrogate, tilt_1, phi_jl):
    """Order 2 sets the origins of time and phase, and the inspiral the sign that this leaves open."""
    f = np.arange(0, 512.1, 0.5)
    spins = {"a_1": 0.79, "a_2": 0, "tilt_1": tilt_1, "phi_jl": phi_jl}
    binary = ALIGNED[0] | spins | {"mass_1": 66, "mass_2": 34, "theta_jn": 1.3, "reference_frequency": 20}

    def orders(source, **arguments):
        h = [source(f, **binary | {"phase": 2 * np.pi * n / 7}, **arguments) for n in range(7)]
        return np.fft.fft([[one["plus"], one["cross"]] for one in h], axis=0) * f * (f > 25)

    def lag_at_merger(model):
        second, third = (np.sum(theirs[m] * model[m].conj(), axis=0) for m in (2, 3))
        shifts = np.exp(2j * np.pi * np.outer(np.arange(-0.06, 0.06, 5e-5), f))
        shift = shifts[abs(shifts @ second).argmax()]
        third *= shift * np.exp(-1.5j * np.angle(shift @ second))
        return abs(np.angle(third[(f > 135) & (f < 240)].sum() * np.sign(third[f < 60].sum().real)))

    theirs = orders(lal_binary_black_hole, waveform_approximant="NRSur7dq2", minimum_frequency=15)
    peer = orders(lal_binary_black_hole, waveform_approximant="IMRPhenomXPHM", minimum_frequency=20)
    assert lag_at_merger(orders(pnr_pe.binary_black_hole, **HM)) < 0.5 < lag_at_merger(peer)
