"""The parts of the model against LAL's independent code. The bounds are what a plain reading of the formulas gives."""

import lal
import lalsimulation
import numpy as np
import pytest
from bilby.gw.source import lal_binary_black_hole
from binaries import BAND, lal_spins, population, seconds, strain

import pnr_pe


def lal_arguments(binary, **flags):
    inclination, *spins = lal_spins(binary)
    options = lal.CreateDict()
    for name, value in {"PhenomXPrecVersion": 223, **flags}.items():
        getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{name}")(options, value)
    return (binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI, *spins, inclination), options


def test_aligned_spins_reduce_to_phenomd():
    f = np.arange(0, 1024.1, 0.5)
    errors = []
    for binary in population(200):
        binary |= {key: np.pi * (binary[key] > np.pi / 2) for key in ("tilt_1", "tilt_2")}
        theirs = lal_binary_black_hole(f, **binary, **BAND, waveform_approximant="IMRPhenomD")
        band = (f >= 20) & (f < min(0.2 / seconds(binary) - 1, 1024))
        ratio = strain(f, binary)[:, band] / np.array([theirs["plus"], theirs["cross"]])[:, band]
        errors.append([abs(abs(ratio) - 1).max(), abs(np.angle(ratio)).max()])
    # LAL reads the ringdown frequency from a table that scatters by up to 5e-6 about its own solver, which we follow
    # (see the last test here). That takes a few binaries, most with a final spin near 0.87, past the usual bounds.
    assert (np.quantile(errors, 0.9, axis=0) < [3e-5, 5e-5]).all()
    assert (np.max(errors, axis=0) < [1e-4, 2e-4]).all()


def test_untuned_angles_are_lals_msa_angles():
    errors = []
    for binary in population(200, seed=2):
        f = lal.CreateREAL8Vector(100)
        f.data = np.linspace(20, 0.1 / seconds(binary), 100)
        physical, options = lal_arguments(binary)
        alpha, _, cos_iota = lalsimulation.SimIMRPhenomXPMSAAngles(f, *physical, 20.0, 2, options)
        ours = pnr_pe.precession_angles(f.data, binary, **BAND, tuned_angles=False)
        errors.append([np.ptp(ours.alpha - alpha.data), abs(ours.beta - np.arccos(cos_iota.data)).max()])
    alpha_error, iota_error = np.transpose(errors)
    assert alpha_error.max() < 1e-4
    assert np.median(alpha_error) < 1e-12
    assert iota_error.max() < 2e-7


def test_tuned_angles_are_lals_pnr_angles_where_the_single_spin_is_physical():
    errors = []
    # LAL's β(ι) has about |L| where the paper has |J|. Where the tuning has faded, that alone is worth up to 0.04 rad.
    physical_spins = [b for b in population(450, seed=2) if pnr_pe.convert_parameters(b)[0]["chi_single"] <= 1]
    for binary in physical_spins[:300]:
        physical, options = lal_arguments(binary, PhenomXPNRUseTunedAngles=1)
        band = 1.0, 20.0, 0.2 / seconds(binary), 20.0
        alpha, beta, _, f = lalsimulation.SimIMRPhenomX_PNR_GeneratePNRAngles(*physical, *band, options)[:4]
        ours = pnr_pe.precession_angles(f.data, binary, **BAND)
        errors.append(
            [np.ptp(ours.alpha - alpha.data), abs(ours.beta - beta.data).max(), abs(ours.beta - beta.data).mean()]
        )
    alpha_error, beta_error, beta_mean = np.transpose(errors)
    assert len(errors) == 300
    # One has a spin of 0.06, where both codes lose digits in the roots of MSA. It is held to the bound of MSA itself.
    assert np.sort(alpha_error)[-2] < 1e-6
    assert alpha_error.max() < 1e-4
    assert np.median(beta_mean) < 1e-4
    assert np.sum(beta_error > 0.02) <= 1


@pytest.mark.parametrize("binary", population(12, seed=3, mass=(15, 60)))
def test_integrated_angles_follow_lals_spin_taylor_evolution(binary):
    _, *spins = lal_spins(binary)
    masses = (binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI)
    end = 0.4**3 / np.pi / seconds(binary)
    orbit = lalsimulation.SimInspiralSpinTaylorPNEvolveOrbit(
        1 / 4096, *masses, 20.0, end, *spins, 0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 5, 0, 7, 0, lalsimulation.SpinTaylorT4
    )
    v = orbit[0].data.data
    axis = np.array([series.data.data for series in orbit[8:11]]).T
    f = np.append(20, v[1:] ** 3 / np.pi / seconds(binary))
    alpha, beta, _ = pnr_pe.precession_angles(f, binary, **BAND, tuned_angles=False, inspiral_angles="integrated")

    # LAL's frame has z along L at 20 Hz. J lies in the plane of L and the total spin, at the angle β from L.
    total = np.array(spins[:3]) * binary["mass_1"] ** 2 + np.array(spins[3:]) * binary["mass_2"] ** 2
    inward = np.append(total[:2] / np.hypot(*total[:2]), 0)
    z = np.sin(beta[0]) * inward + np.cos(beta[0]) * axis[0]
    x = np.sin(beta[0]) * axis[0] - np.cos(beta[0]) * inward
    turn = alpha - alpha[0]
    ours = np.transpose([np.sin(beta) * np.cos(turn), np.sin(beta) * np.sin(turn), np.cos(beta)])
    assert abs(ours - axis @ np.transpose([x, np.cross(z, x), z])).max() < 1e-3


@pytest.mark.parametrize("mass_2", [30, 4])
@pytest.mark.parametrize("chi", [-0.99, -0.3, 0, 0.6, 0.99])
def test_ringdown_frequency_is_leavers(mass_2, chi):
    final = pnr_pe.remnant({"mass_1": 30, "mass_2": mass_2, "chi_1": chi, "chi_2": chi})
    spin = final.aligned_spin
    assert spin == pytest.approx(lalsimulation.SimIMRPhenomDFinalSpin(30, mass_2, chi, chi))
    twice = lalsimulation.SimBlackHoleRingdownModeEigenvaluesLeaver(abs(spin) / 2, 2, 2 if spin > 0 else -2, -2)[1]
    omega = 2 * np.pi * final.mass * lal.MTSUN_SI * (final.ringdown_frequency - 1j * final.damping_frequency)
    assert omega == pytest.approx(twice / 2, abs=1e-7)
