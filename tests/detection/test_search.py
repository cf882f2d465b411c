"""The search, on signals from LAL's IMRPhenomXPHM, which precess and have higher multipoles as no template does."""

import pytest
from chirps import CURVE, TIME, Chirp

from pnr_pe.detection.search import search
from pnr_pe.detection.whitening import whiten

pytestmark = pytest.mark.slow


def searched(chirp):
    start = chirp.start - TIME
    return search([whiten(name, strain, start, chirp.rate, CURVE, (20, 448)) for name, strain in chirp.strain.items()])


def assert_holds(signal, truth):
    assert signal.chirp_masses[0] < truth["chirp_mass"] < signal.chirp_masses[1]
    assert signal.distances[0] < truth["luminosity_distance"] < signal.distances[1]
    assert signal.times[0] < truth[f"{signal.loudest}_time"] - TIME < signal.times[1]


@pytest.mark.parametrize(
    ("chirp_mass", "snr", "names", "widest"),
    [
        (5.5, 11, ["H1", "L1"], 1.3),
        (11, 100, ["H1", "L1", "V1"], 1.6),
        (35, 9, ["L1"], 20),
        (130, 20, ["H1", "V1"], 20),
    ],
)
def test_the_ranges_hold_the_truth(chirp_mass, snr, names, widest):
    chirp = Chirp(snr, names, seed=int(chirp_mass), chirp_mass=chirp_mass)
    signal, _, _, glitches = searched(chirp)
    assert_holds(signal, chirp.truth)
    assert signal.chirp_masses[1] / signal.chirp_masses[0] < widest
    assert signal.snr == pytest.approx(snr, abs=2.5, rel=0.1)
    assert not glitches and not signal.unseen and not signal.may_be_lighter


def test_a_glitch_in_noise_is_gated_and_no_signal():
    chirp = Chirp(0)
    chirp.add_glitch("H1", -3.0)
    detection = searched(chirp)
    assert detection.signal is None
    assert detection.glitches == [("H1", pytest.approx(-3.0, abs=0.02))]


def test_a_loud_glitch_beside_a_signal_does_not_take_its_place():
    chirp = Chirp(12, seed=2)
    chirp.add_glitch("L1", 0.6)
    detection = searched(chirp)
    assert_holds(detection.signal, chirp.truth)
    assert detection.glitches == [("L1", pytest.approx(0.6, abs=0.05))]


def test_a_loud_signal_in_one_detector_away_from_the_given_time_is_no_glitch():
    chirp = Chirp(60, ["H1"], chirp_mass=12, geocent_time=TIME + 0.6)
    detection = searched(chirp)
    assert_holds(detection.signal, chirp.truth)
    assert not detection.glitches


def test_a_glitch_at_the_given_time_is_unseen_in_the_other_detector():
    chirp = Chirp(0)
    chirp.add_glitch("L1", 0.0)
    assert searched(chirp).signal.unseen == ["H1"]
