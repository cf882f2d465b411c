"""What is gwsignal's own: units, defaults, conditioning, and its text for modes."""

import lalsimulation
import numpy as np
import pytest
from astropy import units as u
from binaries import difference, population, strain
from lalsimulation.gwsignal import GenerateFDModes, GenerateFDWaveform, GenerateTDModes, GenerateTDWaveform
from packages import BINARY, FREQUENCIES, GRID, GWSignal, cartesian

from pnr_pe import InputError
from pnr_pe.plugins.gwsignal import PhenomPNR, PhenomPNRHM

pytestmark = pytest.mark.filterwarnings("ignore:This code is currently UNREVIEWED")
GIVEN = GWSignal.parameters(GRID | BINARY)
MASSES = {"mass1": 40 * u.solMass, "mass2": 10 * u.solMass, "condition": 0}


def test_any_units_give_the_same_waveform():
    other = {key: GIVEN[key].to(unit) for key, unit in [("mass1", u.kg), ("distance", u.m), ("phi_ref", u.deg)]}
    other |= {key: GIVEN[key].to(u.kHz) for key in ("deltaF", "f22_start", "f_max")}
    for condition in 0, 1:
        a, b = (GenerateFDWaveform(GIVEN | one | {"condition": condition}, PhenomPNR()).hp for one in (other, {}))
        assert a.df == b.df and difference(a.value, b.value) < 1e-9
    assert GenerateFDWaveform(MASSES | {"deltaT": 1000 / 1024 * u.ms}, PhenomPNR()).hp.frequencies[-1] == 512 * u.Hz


@pytest.mark.parametrize("band", [{"deltaT": u.s / 1024}, {"f_max": 300 * u.Hz}, {"f_max": 0 * u.Hz}])
def test_the_defaults_and_the_grid_are_those_of_lals_generator(band):
    ours, theirs = (GenerateFDWaveform(MASSES | band, GWSignal.generator(n)).hc for n in ("PhenomPNR", "IMRPhenomD"))
    assert (ours.size, ours.f0, ours.df, ours.name) == (theirs.size, theirs.f0, theirs.df, theirs.name)
    assert (ours.epoch.gps, ours.unit) == (theirs.epoch.gps, theirs.unit)
    assert difference(ours.value[:4800], theirs.value[:4800]) < 2e-4  # to 300 Hz: LAL leaves out its last frequency


def test_with_no_upper_frequency_the_waveform_is_whole():
    a, b = (GenerateFDWaveform(MASSES | band, PhenomPNR()).hp for band in ({}, {"f_max": 0 * u.Hz}))
    assert np.array_equal(a.value, b.value) and a.value[a.frequencies > 500 * u.Hz].any()


def test_conditioning_tapers_below_the_band_and_moves_neither_the_spins_nor_the_merger():
    plain, tapered = (GenerateFDWaveform(GIVEN | {"condition": c}, PhenomPNRHM()).hp for c in (0, 1))
    shifted = tapered.value * np.exp(-2j * np.pi * FREQUENCIES * tapered.epoch.gps)
    assert difference(shifted[80:-1], plain.value[80:-1]) < 1e-5
    assert tapered.value[79] and not plain.value[79]


def test_one_generator_serves_both_domains_and_a_detector():
    generator = PhenomPNR()
    given = GIVEN | {"deltaT": u.s / 4096}
    for condition in 0, 1:
        assert GenerateFDWaveform(given | {"condition": condition}, generator).domain() == "frequency"
        h = GenerateTDWaveform(given | {"condition": condition}, generator)
    seen = h.strain("H1", 1 * u.rad, 0.5 * u.rad, 0.3 * u.rad, 1_200_000_000)
    assert seen.times.value[np.argmax(abs(seen.value))] == pytest.approx(1_200_000_000, abs=0.04)


def test_options_and_lals_text_for_modes_reach_the_model():
    modes = lalsimulation.SimInspiralCreateModeArray()
    for mode in (2, 2), (2, -2), (3, -3):
        lalsimulation.SimInspiralModeArrayActivateMode(modes, *mode)
    (binary,) = population(1)
    text = lalsimulation.SimInspiralModeArrayToModeString(modes)
    given = GWSignal.parameters(GRID | cartesian(binary) | {"mode_array": text})
    ours = GenerateFDWaveform(given, PhenomPNRHM(asymmetry=False)).hp.value
    options = {"waveform_approximant": "PhenomPNRHM", "mode_array": [(2, 2), (3, 3)], "asymmetry": False}
    assert difference(ours, strain(FREQUENCIES, binary, **options)[0]) < 1e-6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: PhenomPNR(tuned_angle=False), "Did you mean 'tuned_angles'"),
        (lambda: PhenomPNR(asymmetry=False), "PhenomPNR has no waveform argument 'asymmetry'"),
        (lambda: GenerateFDWaveform({"mass1": 30 * u.solMass, "condition": 0}, PhenomPNR()), "lack mass2"),
        (lambda: GenerateTDWaveform(MASSES, PhenomPNR()), "lack deltaT"),
        (lambda: GenerateFDWaveform(MASSES | {"f_max": 10 * u.Hz}, PhenomPNR()), "start at 20 Hz, but it ends at 10"),
        (lambda: GenerateFDWaveform(MASSES | {"ModeArray": "(2,2),(3)"}, PhenomPNRHM()), "mode_array"),
        (lambda: GenerateFDWaveform(MASSES | {"lmax": 2}, PhenomPNRHM()), "lmax is 2"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("generate", [GenerateFDModes, GenerateTDModes])
def test_a_call_for_modes_is_sent_to_our_own_functions(generate):
    with pytest.raises(NotImplementedError, match=r"pnr_pe\.\w*multipoles"):
        generate(GIVEN, PhenomPNR())
