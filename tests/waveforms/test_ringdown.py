"""The remnant, against LAL's fits and black-hole perturbation theory."""

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from binaries import binaries, population, seconds
from hypothesis import given
from lalinference.imrtgr import nrutils

import pnr_pe


def along_l(binary):
    return [binary[f"a_{i}"] * np.cos(binary[f"tilt_{i}"]) for i in (1, 2)]


@given(binaries)
def test_mass_and_aligned_spin_are_phenomds(binary):
    final = pnr_pe.remnant(binary)
    masses = (binary["mass_1"], binary["mass_2"])
    assert final.aligned_spin == pytest.approx(lalsimulation.SimIMRPhenomDFinalSpin(*masses, *along_l(binary)))
    assert final.mass == pytest.approx(nrutils.bbh_final_mass_non_precessing_Husaetal(*masses, *along_l(binary)), 1e-3)


@pytest.mark.parametrize("binary", population(8, seed=1))
def test_the_ringdown_is_leavers_quasinormal_mode(binary):
    final = pnr_pe.remnant(binary)
    m = 2 if final.aligned_spin >= 0 else -2
    omega = lalsimulation.SimBlackHoleRingdownModeEigenvaluesLeaver(abs(final.aligned_spin) / 2, 2, m, -2)[1] / 2
    hertz = omega / (2 * np.pi * final.mass * lal.MTSUN_SI)
    assert (final.ringdown_frequency, final.damping_frequency) == pytest.approx((hertz.real, abs(hertz.imag)), 1e-4)


@given(binaries)
def test_the_spin_is_near_that_of_hofmann_barausse_and_rezzolla(binary):
    names = "mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12"
    theirs = nrutils.bbh_final_spin_precessing_HBR2016(*(binary[name] for name in names), "M3J4")
    assert pnr_pe.remnant(binary).spin == pytest.approx(theirs, abs=0.05)


def test_the_opening_angle_is_the_simulations_after_merger(data):
    errors = []
    with h5py.File(data / "nr" / "bam.h5") as runs:
        for run in runs.values():
            q = run.attrs["q"]
            spin = {"a_1": run.attrs["chi"], "tilt_1": np.radians(run.attrs["theta_ls_deg"])}
            binary = {"mass_1": 10 * q, "mass_2": 10, "a_2": 0, "tilt_2": 0, "phi_12": 0} | spin
            final = pnr_pe.remnant(binary)
            late = run["frequency"][:] > final.effective_ringdown_frequency * seconds(binary)
            errors.append(abs(final.opening_angle - np.median(run["beta"][:][late][-30:])) if late.any() else 0)
    assert np.median(errors) < 0.02


def test_aligned_spins_have_no_opening_angle_and_no_shift():
    final = pnr_pe.remnant({"mass_1": 80, "mass_2": 10, "chi_1": -0.8, "chi_2": 0.3})
    assert final.aligned_spin < 0
    assert (final.opening_angle, final.effective_ringdown_frequency) == (0, final.ringdown_frequency)


def test_a_table_gives_the_remnant_of_each_row():
    many = population(4)
    np.testing.assert_allclose(np.transpose(pnr_pe.remnant(pd.DataFrame(many))), [pnr_pe.remnant(b) for b in many])
