"""Time series, against the frequency domain, against LAL, and against their own promises."""

import lal
import lalsimulation
import numpy as np
import pytest
from binaries import BAND, difference, population, seconds, strain
from gwpy.timeseries import TimeSeries
from j_frame import circular, line_of_sight

import pnr_pe

ONE = population(1)[0]
HARD = [
    ONE | {"mass_1": 40.0, "mass_2": 2.0, "a_1": 0.99, "tilt_1": 2.6},  # L turns over
    ONE | {"mass_1": 8.0, "mass_2": 7.0},
    ONE | {"mass_1": 250.0, "mass_2": 250.0, "a_1": 0.99, "a_2": 0.99, "tilt_1": 0.1, "tilt_2": 0.1},  # ringdown only
    ONE | {"mass_1": 100.0, "mass_2": 12.5, "a_1": 0.8, "tilt_1": 2.1},
]
CASES = [*population(6, seed=1), *HARD]


@pytest.mark.parametrize("binary", CASES)
def test_nothing_wraps_around(binary):
    h = pnr_pe.time_domain_polarizations(binary, 8192, **BAND)
    envelope = np.hypot(h["plus"].value, h["cross"].value)
    assert max(envelope[:800].max(), envelope[-800:].max()) < 1e-4 * envelope.max()


@pytest.mark.parametrize("binary", CASES)
def test_the_merger_is_at_time_zero(binary):
    modes = pnr_pe.time_domain_multipoles(binary, 8192, minimum_frequency=min(20, 0.01 / seconds(binary)))
    peak = modes[2, 2].times.value[np.argmax(sum(abs(h.value) ** 2 for h in modes.values()))]
    assert abs(peak) < 1 / 8192 + seconds(binary)


@pytest.mark.parametrize("binary", CASES[:3])
def test_the_spectrum_is_the_source_functions_but_for_a_shift_in_time(binary):
    series = pnr_pe.time_domain_polarizations(binary, 4096, **BAND)
    f = np.fft.rfftfreq(series["plus"].size, 1 / 4096)
    band = (f >= 20) & (f < 0.15 / seconds(binary))
    ours = np.array([np.fft.rfft(h.value)[band] / 4096 for h in series.values()])
    ours *= np.exp(-2j * np.pi * f[band] * series["plus"].t0.value)
    expected = strain(f[band], binary)
    slope = np.angle(np.vdot((ours / expected)[0, :-1], (ours / expected)[0, 1:])) / f[1]
    assert abs(slope / (2 * np.pi)) < 50 * seconds(binary)
    assert difference(ours * np.exp(-1j * slope * f[band]), expected) < 1e-8


@pytest.mark.parametrize("binary", CASES[:4])
def test_multipoles_on_lals_spherical_harmonics_are_the_polarisations(binary):
    h = pnr_pe.time_domain_polarizations(binary, **BAND)
    modes = pnr_pe.time_domain_multipoles(binary, **BAND)
    theta, zeta = line_of_sight(binary)
    assert all(isinstance(series, TimeSeries) and series.span == h["plus"].span for series in modes.values())
    assert difference(circular(modes, theta, -zeta), h["plus"].value - 1j * h["cross"].value) < 1e-9


def test_an_aligned_binary_has_the_envelope_and_frequency_of_lals_time_domain_model():
    binary = {"mass_1": 40, "mass_2": 30, "chi_1": 0.3, "chi_2": 0, "luminosity_distance": 100}
    ours = pnr_pe.time_domain_multipoles(binary | {"theta_jn": 0, "phase": 0}, 4096)[2, 2]
    masses = 40 * lal.MSUN_SI, 30 * lal.MSUN_SI
    modes = lalsimulation.SimInspiralChooseTDModes(
        0, 1 / 4096, *masses, 0, 0, 0.3, 0, 0, 0, 15, 20, 1e8 * lal.PC_SI, None, 2, lalsimulation.IMRPhenomTHM
    )
    theirs = lalsimulation.SphHarmTimeSeriesGetMode(modes, 2, 2).data.data
    a = ours.value[round(-ours.t0.value * 4096) - 2000 :][:2020]
    b = theirs[abs(theirs).argmax() - 2000 :][:2020]
    np.testing.assert_allclose(abs(a), abs(b), rtol=0.05)
    np.testing.assert_allclose(np.angle(a[1:] / a[:-1]), np.angle(b[1:] / b[:-1]), rtol=0.06)


def test_a_source_that_ends_below_the_band_gives_zeros():
    h = pnr_pe.time_domain_polarizations(ONE | {"mass_1": 3000.0, "mass_2": 3000.0}, 256)
    assert not h["plus"].value.any()


def test_a_ringdown_above_the_nyquist_frequency_is_reported(caplog):
    pnr_pe.time_domain_polarizations(ONE | {"mass_1": 20.0, "mass_2": 20.0}, 512)
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("changes", "arguments", "words"),
    [
        ({"mass_1": np.array([30.0, 40.0])}, {}, "one binary"),
        ({}, {"minimum_frequency": 0}, "minimum_frequency is 0"),
        ({"mass_1": 2.0, "mass_2": 2.0}, {"minimum_frequency": 0.5}, "too long"),
        ({}, {"sampling_frequency": np.nan}, "sampling_frequency is nan"),
        ({}, {"sampling_frequency": -1}, "sampling_frequency is -1"),
    ],
)
def test_bad_input_is_named(changes, arguments, words):
    with pytest.raises(pnr_pe.InputError, match=words):
        pnr_pe.time_domain_polarizations(ONE | changes, **arguments)
