"""The model against the simulations and the surrogate, and the page that reports it."""

import runpy
from functools import partial
from pathlib import Path

import lal
import lalsimulation
import numpy as np
import pytest
from binaries import lal_spins

import pnr_pe
from pnr_pe.validation import aligned_match, figures, peers, simulations, surrogate

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def runs(data):
    return simulations.read_simulations(data / "nr" / "bam.h5")


@pytest.mark.slow
def test_the_whole_model_scores_as_a_separate_reading_of_the_paper_does(runs):
    """That reading, in plain NumPy and with a match of its own, gave 5.9e-4, 4.0e-3 and 1.7e-2."""
    whole = np.array([simulations.whole_mismatch(pnr_pe.binary_black_hole, run) for run in runs])
    low = np.array([run.q <= 4 for run in runs])
    assert (np.median(whole), whole[low].max(), whole[~low].max()) == pytest.approx((5.9e-4, 4.0e-3, 1.7e-2), rel=0.1)


@pytest.mark.slow
def test_with_integrated_angles_the_mismatch_with_the_simulations_meets_its_bounds(runs):
    source = partial(pnr_pe.binary_black_hole, inspiral_angles="integrated")
    mismatches = np.array([simulations.whole_mismatch(source, run) for run in runs])
    assert np.median(mismatches) <= 7e-4
    assert mismatches.max() <= 2e-2
    assert mismatches[[run.q <= 4 for run in runs]].max() <= 5e-3


@pytest.mark.parametrize("tuning", ["tuned_angles", "tuned_coprecessing"])
def test_each_tuning_brings_the_model_nearer_to_a_simulation(runs, tuning):
    (run,) = (run for run in runs if run.name == "CF21-77")
    tuned = simulations.whole_mismatch(pnr_pe.binary_black_hole, run)
    untuned = simulations.whole_mismatch(partial(pnr_pe.binary_black_hole, **{tuning: False}), run)
    assert tuned < untuned / 1.5


def test_lal_models_that_share_their_angles_share_the_score_of_the_angles_alone(runs):
    pv3, xp = (simulations.score(peers.symmetric_lal(name), runs[25]) for name in ("IMRPhenomPv3", "IMRPhenomXP"))
    assert pv3.angles == pytest.approx(xp.angles, rel=0.01)
    assert pv3.coprecessing != pytest.approx(xp.coprecessing, rel=0.01)


def test_a_view_of_the_surrogate_is_lals_own_waveform_from_there(with_surrogate):
    binary = surrogate.draw_binaries(1, seed=0)[0]
    spins = lal_spins(binary)[1:]
    masses = np.array([binary["mass_1"], binary["mass_2"]])
    iota, azimuth = surrogate.lines_of_sight(binary)[1]
    phase = np.pi / 2 - azimuth
    theta_jn = lalsimulation.SimInspiralTransformPrecessingWvf2PE(iota, *spins, *masses, 20, phase)[0]
    assert theta_jn == pytest.approx(binary["theta_jn"])

    options = lal.CreateDict()
    modes = lalsimulation.SimInspiralCreateModeArray()
    lalsimulation.SimInspiralModeArrayActivateAllModesAtL(modes, 2)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    place = 1e8 * lal.PC_SI, iota, phase
    plus, _ = lalsimulation.SimInspiralChooseTDWaveform(
        *masses * lal.MSUN_SI, *spins, *place, 0, 0, 0, 1 / 4096, 0, 20, options, lalsimulation.NRSur7dq2
    )
    taper = np.pad(np.hanning(4096)[:2048], (0, plus.data.length - 2048), constant_values=1)
    spectrum = np.fft.rfft(plus.data.data * taper, 4 * 4096)[::2]
    f = simulations.FREQUENCIES
    psd = np.where(f >= 20, peers.design_psd(f), np.inf)
    assert aligned_match(f, surrogate.views(binary)[1]["plus"], spectrum[: f.size], psd) > 1 - 2e-5


def test_the_tuning_brings_the_model_nearer_to_the_surrogate(with_surrogate):
    script = runpy.run_path(ROOT / "scripts" / "accuracy.py")
    scores = []
    for binary in surrogate.draw_binaries(12, seed=1):
        views = surrogate.views(binary)
        scores.append([surrogate.score(source, binary, views) for source in script["OURS"].values()])
    default, integrated, untuned = np.median(scores, axis=0)
    assert max(default, integrated) < min(untuned, 3e-3)


def test_the_page_keeps_all_that_lies_outside_its_markers(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("mine\n<!-- begin a -->\nold\n<!-- end a -->\nmine too\n")
    runpy.run_path(ROOT / "scripts" / "accuracy.py")["rewrite"](page, {"a": r"new \1"})
    assert page.read_text() == "mine\n<!-- begin a -->\n\nnew \\1\n\n<!-- end a -->\nmine too\n"


def test_every_panel_of_the_features_is_drawn(runs):
    assert [len(axes.lines) for axes in figures.physical_features(runs).axes] == [3, 3, 3, 10, 2, 2]
