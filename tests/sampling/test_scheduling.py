"""What the sampler does side by side: saving while it draws, and searching while it tempers."""

import numpy as np
import pytest
from problems import marginal_of, problem

from pnr_pe.likelihood.marginal import Marginal
from pnr_pe.sampling import tempering
from pnr_pe.sampling.history import load_batches
from pnr_pe.sampling.modes import peaks
from pnr_pe.sampling.modes.search import plan_search

pytestmark = pytest.mark.slow
SNR = 40


@pytest.fixture
def marginal():
    interferometers, priors, truth = problem(SNR)
    priors |= {key: truth[key] for key in ("a_2", "tilt_2", "phi_12")}
    return marginal_of(interferometers, priors, cores=2)


def test_the_folder_lags_by_one_batch_at_most_and_holds_all_when_the_sampler_is_stopped(marginal, tmp_path):
    lags = []

    def watch(*_):
        lags.append(len(sampler.batches) - len(load_batches(tmp_path)))
        if len(sampler.batches) == 4:
            raise KeyboardInterrupt

    sampler = tempering.Sampler(marginal, 1, 2, tmp_path, watch)
    with pytest.raises(KeyboardInterrupt):
        sampler.sample(300)
    assert lags == [0, 1, 1, 1, 1]
    for saved, drawn in zip(load_batches(tmp_path), sampler.batches, strict=True):
        np.testing.assert_array_equal(saved.log_weight, drawn.log_weight)


@pytest.mark.parametrize("hidden", [False, True])
def test_the_search_begins_again_only_if_tempering_goes_on_to_a_far_higher_peak(marginal, monkeypatch, hidden):
    heights, evaluate = [], Marginal.evaluate

    def search(*planned):
        def begin(target, known, peak):
            heights.append(peak)
            return plan(target, known, peak)

        plan = plan_search(*planned)
        return begin

    def dimmed(self, converted, marginalised, draws, blocks, beta, uniforms):
        found = evaluate(self, converted, marginalised, draws, blocks, beta, uniforms)
        return found._replace(log_likelihood=found.log_likelihood / 2) if beta == 0 else found

    if hidden:  # the search begins on the prior's points, whose ln L is made to lie far below the peak
        monkeypatch.setattr(peaks, "KNOWN_BATCHES", 1)
        monkeypatch.setattr(peaks, "EARLY_POWER", 0.0)
        monkeypatch.setattr(Marginal, "evaluate", dimmed)
    found = peaks.PeakSampler(marginal, 1, 2, search=search)
    assert len(heights) == 1 + hidden and heights[-1] == pytest.approx(SNR**2 / 2, rel=0.05)
    assert max(maximum.log_likelihood for maximum in found.maxima) == pytest.approx(SNR**2 / 2, abs=3)
