"""Crashes that nobody foresaw, which stand-ins for LAL's calls bring about in the helper processes."""

import numpy as np
import pytest
from bilby.gw.source import lal_binary_black_hole
from crashing_lal import BOTH_CRASH, SEQUENCE_CRASHES, SEQUENCE_FAILS, Crashing

import pnr_pe
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS, WITH_VIEW, WaveformFailure
from pnr_pe.waveforms.lal_models import model as lal_model
from pnr_pe.waveforms.models import guarded_generator, make_model

GRID = np.arange(513) / 2
NODES = GRID[40:500:5]
ARGUMENTS = {"reference_frequency": 20.0, "minimum_frequency": 20.0, "waveform_approximant": "IMRPhenomXPHM"}
SOURCE = {
    "mass_1": 41.0,
    "mass_2": 12.0,
    "a_1": 0.7,
    "tilt_1": 1.4,
    "a_2": 0.4,
    "tilt_2": 0.6,
    "phi_12": 2.0,
    "luminosity_distance": 1.0,
    "theta_jn": 1.1,
    "phi_jl": 4.0,
    "phase": 0.9,
}


@pytest.fixture
def crashing(monkeypatch):
    monkeypatch.setattr(lal_model, "Calls", Crashing)

    def model(**arguments):
        made = make_model(ARGUMENTS | arguments)
        made.use_grid(GRID)
        return made

    return model


def binaries(*masses):
    return np.array([[(SOURCE | {"mass_2": mass})[key] for key in WITH_VIEW] for mass in masses])


@pytest.mark.slow
def test_a_point_whose_sequence_crashes_or_fails_gets_stock_bilbys_waveform_on_any_number_of_cores(crashing):
    model = crashing()
    masses = (12.0, SEQUENCE_CRASHES, SEQUENCE_FAILS, 16.0)
    parts = model.by_order(binaries(*masses), NODES)
    for mass, part in zip(masses[1:3], parts[1:3], strict=True):
        stock = lal_binary_black_hole(GRID, **SOURCE | {"mass_2": mass}, **ARGUMENTS)["plus"][40:500:5]
        summed = np.exp(1j * SOURCE["phase"] * np.arange(1, 5)) @ part[:, 0]
        # The call on a few frequencies, which has no multibanding, is 1e-3 off.
        assert np.linalg.norm(1e20 * (summed - stock)) < 1e-4 * np.linalg.norm(1e20 * stock)
    with model.running(2):
        np.testing.assert_array_equal(model.by_order(binaries(*masses), NODES), parts)
    assert model.failures == 0 and model.notes() == []


def test_a_crash_of_stock_bilbys_call_is_a_failure_that_is_explained(crashing, capfd):
    with pytest.raises(pnr_pe.InputError, match=r"mass_2 = 15.*crashes \(Aborted\).*catch-waveform-errors"):
        crashing().basis(binaries(12.0, BOTH_CRASH), NODES)
    model = crashing(catch_waveform_errors=True)
    assert np.isnan(model.basis(binaries(12.0, BOTH_CRASH, 16.0), NODES).frame[:, 0]).tolist() == [False, True, False]
    with pytest.raises(WaveformFailure):
        source = [(SOURCE | {"mass_2": BOTH_CRASH})[key] for key in SOURCE_PARAMETERS]
        model.fill_polarizations(NODES, source, *np.empty((2, len(NODES)), complex))
    (note,) = model.notes()
    assert model.failures == 2 and "crashed at 2 points" in note and "mass_2 = 15" in note
    assert capfd.readouterr().err == ""


def test_a_guarded_generator_gives_stock_bilbys_waveform_and_leaves_the_original_alone():
    generator = pnr_pe.waveform_generator(2, 512, **ARGUMENTS)
    guarded = guarded_generator(generator).frequency_domain_strain(SOURCE)
    assert generator.frequency_domain_source_model is lal_binary_black_hole
    np.testing.assert_array_equal(guarded["cross"], lal_binary_black_hole(GRID, **SOURCE, **ARGUMENTS)["cross"])
    with pytest.raises(pnr_pe.InputError, match="IMRPhenomXPHM fails at mass_1 = 4000"):
        guarded_generator(generator).frequency_domain_strain(SOURCE | {"mass_1": 4000.0, "mass_2": 3000.0})
