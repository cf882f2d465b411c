import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from pnr_pe.numerics.weights import effective_size, normalised
from pnr_pe.sampling.screening import BLIND_SHARE, CANDIDATES, chances, screen


@given(st.lists(st.floats(-1e4, 1e4) | st.just(-np.inf), min_size=40, max_size=200))
def test_every_candidate_has_a_chance_and_no_more_are_kept_than_asked_for(log_weights):
    found = chances(np.array(log_weights))
    assert np.all((found >= BLIND_SHARE / CANDIDATES) & (found <= 1))
    assert found.mean() == pytest.approx(1 / CANDIDATES, rel=0.1)


@pytest.mark.parametrize(("centre", "gain"), [(0.5, 2.0), (0.52, 1.5), (0.9, 0.15)])
def test_the_evidence_and_mean_are_right_however_wrong_the_scout_is(centre, gain):
    """The likelihood is a normal density well inside the unit interval, so the evidence is 1."""
    rng = np.random.default_rng(1)
    x, log_l = rng.random(200_000), norm(0.5, 0.03).logpdf
    kept, log_weight = screen(x, np.zeros(len(x)), norm(centre, 0.03).logpdf(x), rng)
    log_weight += log_l(kept)
    size = effective_size(log_weight)
    assert np.exp(log_weight).mean() == pytest.approx(1, abs=4 / np.sqrt(size))
    assert normalised(log_weight) @ kept == pytest.approx(0.5, abs=4 * 0.03 / np.sqrt(size))
    assert size / len(kept) > gain * effective_size(log_l(x)) / len(x)
