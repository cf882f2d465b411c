import numpy as np
import pytest
from chirps import CURVE, TIME, Chirp
from scipy.signal.windows import tukey

import pnr_pe
from pnr_pe.detection.matched_filter import TIMES, MatchedFilter
from pnr_pe.detection.whitening import whiten
from pnr_pe.waveforms.models import make_model

BAND = (20, 448)


@pytest.mark.parametrize(("masses", "rate"), [((12.0, 8.0), 1024), ((45.0, 27.0), 4096), ((150.0, 90.0), 1000)])
def test_the_two_bands_give_the_snr_of_a_plain_matched_filter(masses, rate):
    chirp_mass = (masses[0] * masses[1]) ** 0.6 / sum(masses) ** 0.2
    aligned = {"a_1": 0.3, "a_2": 0.3, "tilt_1": 0.0, "tilt_2": 0.0, "phi_12": 0.0}
    chirp = Chirp(
        30, ["H1"], 1, rate, 16, "IMRPhenomD", chirp_mass=chirp_mass, mass_ratio=masses[1] / masses[0], **aligned
    )
    strain = chirp.strain["H1"]
    f = np.fft.rfftfreq(16 * rate, 1 / rate)
    binary = {"mass_1": masses[0], "mass_2": masses[1], **aligned}
    view = {"luminosity_distance": 1.0, "theta_jn": 0.0, "phi_jl": 0.0, "phase": 0.0}
    template = pnr_pe.binary_black_hole(f, **binary, **view, reference_frequency=20, minimum_frequency=20)["plus"]
    weights = 4 / 16 * ((BAND[0] <= f) & (f < BAND[1])) / np.interp(f, *CURVE)
    data = np.fft.rfft(strain * tukey(len(strain), 0.05)) / rate
    sigma = np.sqrt(weights @ abs(template) ** 2)
    times = slice(None, None, 7)
    turns = np.exp(2j * np.pi * np.outer(TIMES[times] + TIME - chirp.start, f))
    expected = abs(turns @ (weights * data * template.conj())) / sigma

    detector = whiten("H1", strain, chirp.start - TIME, rate, CURVE, BAND)
    row = [*masses, 0.3, 0, 0.3, 0, 0]
    power, horizon = MatchedFilter([detector], make_model({"reference_frequency": 20}))(np.array([row]))
    assert expected.max() > 15
    assert np.sqrt(power[0, 0, times]) == pytest.approx(expected, abs=0.15)
    assert horizon[0, 0] == pytest.approx(sigma, rel=0.005)


def test_whitened_noise_has_unit_variance_where_there_is_strain():
    chirp = Chirp(0, ["H1"], duration=16)
    detector = whiten("H1", chirp.strain["H1"], chirp.start - TIME, chirp.rate, CURVE, (30, 200))
    assert detector.series[(detector.times > -9) & (detector.times < 2)].std() == pytest.approx(1, abs=0.04)
    assert detector.series[detector.times < -12].std() < 0.02


def test_noise_stays_quiet_behind_a_seismic_wall_and_where_the_detectors_bands_differ():
    """The heaviest template lies wholly where the noise is 10^5 times its least, so any leak from there would show."""
    f = np.fft.rfftfreq(16 * 1024, 1 / 1024)
    bands = {"H1": (20, 448), "L1": (40, 200)}
    detectors = []
    curve = np.array([f, 1e-46 * (1 + (50 / np.maximum(f, 18)) ** 14)])
    for seed, (name, band) in enumerate(bands.items()):
        white = np.fft.rfft(np.random.default_rng(seed).normal(size=16 * 1024))
        detectors.append(whiten(name, np.fft.irfft(white * np.sqrt(curve[1] * 512)), -12, 1024, curve, band))
    binaries = np.array([[*masses, 0, 0, 0, 0, 0] for masses in [(10.0, 10.0), (300.0, 300.0), (900.0, 45.0)]])
    power = MatchedFilter(detectors, make_model({"reference_frequency": 20}))(binaries)[0]
    assert power[:, 0].mean(axis=1) == pytest.approx(2, abs=0.4)
    assert power.max() < 25
