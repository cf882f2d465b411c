import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from pnr_pe.numerics.cube import Cube
from pnr_pe.numerics.weights import effective_size, normalised
from pnr_pe.sampling.history import Batch, load_batches, save_batch
from pnr_pe.sampling.surrogate.correction import corrected
from pnr_pe.sampling.surrogate.rejection_control import SETTINGS, chances, has_misled, screen

CANDIDATES = 4


@given(st.lists(st.floats(-1e4, 1e4) | st.just(-np.inf), min_size=40, max_size=200))
def test_every_candidate_has_a_chance_and_no_more_are_kept_than_asked_for(log_weights):
    found = chances(np.array(log_weights), len(log_weights) / CANDIDATES)
    assert np.all((found >= SETTINGS.blind_share / CANDIDATES) & (found <= 1))
    assert found.mean() == pytest.approx(1 / CANDIDATES, rel=0.1)


@pytest.mark.parametrize(("centre", "gain"), [(0.5, 2.0), (0.52, 1.5), (0.9, 0.15)])
def test_the_evidence_and_mean_are_right_however_wrong_the_surrogate_is(centre, gain):
    """The likelihood is a normal density well inside the unit interval, so the evidence is 1."""
    rng = np.random.default_rng(1)
    x = rng.random(200_000)
    log_l = norm(0.5, 0.03).logpdf
    chosen, log_weight = screen(np.zeros(len(x)), norm(centre, 0.03).logpdf(x), len(x) // CANDIDATES, rng)
    log_weight += log_l(kept := x[chosen])
    size = effective_size(log_weight)
    assert np.exp(log_weight).mean() == pytest.approx(1, abs=4 / np.sqrt(size))
    assert normalised(log_weight) @ kept == pytest.approx(0.5, abs=4 * 0.03 / np.sqrt(size))
    assert size / len(kept) > gain * effective_size(log_l(x)) / len(x)


def approximate_batch(count, rng):
    """Uniform points in a square, where the surrogate is off by a bowl along one axis and a wave along the other."""
    u = rng.random((count, 2))
    x = norm.ppf(u[:, 0])
    own = -(x**2) / 2 + np.cos(2 * np.pi * u[:, 1])
    surrogates = own + 0.8 * x - 0.3 * x**2 + np.sin(2 * np.pi * u[:, 1]) + 7 + 0.1 * rng.standard_normal(count)
    return Batch(1.0, 0, u, np.zeros((count, 0)), own, own, np.ones(count), 1, 1, u, np.column_stack([surrogates, own]))


def test_the_surrogates_error_is_learnt_from_a_saved_batch_and_foretold_at_new_points(tmp_path):
    rng = np.random.default_rng(1)
    earlier = approximate_batch(3000, rng)
    new = approximate_batch(500, rng)
    earlier.log_integrals[:20, 0] = new.log_integrals[0, 0] = -np.inf
    save_batch(tmp_path, 0, earlier)
    surrogates, own = new.log_integrals.T
    found = corrected(Cube(2, (1,)), load_batches(tmp_path), new.points, surrogates)
    assert found[0] == -np.inf
    before, after = (np.cov((guess - own)[1:], aweights=np.exp(own[1:])) ** 0.5 for guess in (surrogates, found))
    assert after < 0.2 < 0.8 < before


@pytest.mark.parametrize("count", [0, 60])
def test_nothing_is_learnt_from_too_few_points(count):
    batch = approximate_batch(60, np.random.default_rng(1))
    surrogates = batch.log_integrals[:, 0]
    few = batch._replace(log_integrals=batch.log_integrals[:count])
    np.testing.assert_array_equal(corrected(Cube(2, (1,)), [few], batch.points, surrogates), surrogates)


@pytest.mark.parametrize(("scatter", "misled"), [(0.5, False), (5.0, True), (np.inf, True)])
def test_a_surrogate_is_given_up_if_its_error_scatters_widely_whatever_its_mean(scatter, misled):
    rng = np.random.default_rng(2)
    batch = approximate_batch(500, rng)
    own = batch.log_integrals[:, 1]
    surrogates = own - 40 - np.where(rng.random(len(own)) < 0.5, 2 * scatter, 0)
    screened = batch._replace(log_integrals=np.column_stack([surrogates, own]))
    unscreened = batch._replace(log_integrals=np.zeros((0, 2)))
    assert has_misled([screened, unscreened]) == misled
    assert not has_misled([unscreened])
