"""Where the search starts its climbs, and how many it makes."""

import numpy as np
import pytest

from pnr_pe.numerics.cube import Cube, Integrals, Maxima
from pnr_pe.sampling.history import Batch
from pnr_pe.sampling.modes.search import CLIMBS, FIRST_CLIMBS, OUTER_CLIMBS, outskirts, plan_search


class Plateau:
    """A target on which every second climb ends at `height`, where it began, and the others far below."""

    sampled, marginalised, surrogate, bound_slack = Cube(2), Cube(0), None, 2

    def __init__(self, height, cores):
        self.height, self.cores = height, cores

    def fresh(self):
        return self

    def prepare(self, *_):
        pass

    def bound(self, points):
        return self.height - points[:, 0]

    def integrator(self, *_):
        return lambda points: Integrals(*[self.bound(points)] * len(Integrals._fields))

    def maximise(self, points, starts):
        heights = self.height - 30.0 * (np.arange(len(points)) % 2)
        return Maxima(self.sampled.scores(points), np.zeros((len(points), 2, 2)), heights, np.zeros(points.shape))


@pytest.mark.parametrize(("height", "rounds"), [(40, 2), (100, 2), (101, 3), (151, 4), (5000, 4)])
def test_rounds_that_are_climbed_side_by_side_are_no_more_than_the_height_calls_for(height, rounds):
    def search(cores):
        target = Plateau(height, cores)
        return plan_search(target, np.random.default_rng(0))(target, np.zeros((0, 2)), height)([])[0]

    alone, shared = search(1), search(3)
    assert len(alone.scores) == FIRST_CLIMBS + (rounds - 1) * CLIMBS
    np.testing.assert_array_equal(shared.scores, alone.scores)


class Hidden(Plateau):
    """A weak signal with a bound of 200. `heights` gives where its climbs end, from their numbers."""

    def __init__(self, heights):
        super().__init__(200.0, 1)
        self.heights, self.climbs = heights, 0

    def maximise(self, points, starts):
        numbers = self.climbs + np.arange(len(points))
        self.climbs += len(points)
        return super().maximise(points, starts)._replace(log_likelihood=self.heights(numbers))


def search_with_batches(target):
    rng, ones = np.random.default_rng(0), np.ones(500)
    batch = Batch(1.0, 0, rng.random((500, 2)), np.zeros((500, 0)), ones, 70 * ones, ones, 1, 1, ones)
    return plan_search(target, rng)(target, np.zeros((0, 2)), 70.0)([batch])


def pursued(target):
    return search_with_batches(target).pursue(lambda fraction: None)


def test_a_weak_signal_whose_summits_explain_its_bound_is_climbed_once():
    target = Hidden(lambda numbers: np.full(len(numbers), 199.0))
    assert search_with_batches(target).pursue is None and target.climbs == FIRST_CLIMBS


def test_one_lucky_climb_does_not_explain_the_bound():
    assert search_with_batches(Hidden(lambda numbers: np.where(numbers == 3, 199.0, 80.0))).pursue


@pytest.mark.parametrize("seed", range(20))
def test_a_pursuit_finds_a_peak_that_draws_one_climb_in_seventy(seed):
    rng = np.random.default_rng(seed)
    climbed, is_settled = pursued(Hidden(lambda n: np.where((n > 100) & (rng.random(len(n)) < 1 / 70), 199.0, 80.0)))
    assert climbed.maxima.log_likelihood.max() == 199 and is_settled


def test_power_that_no_waveform_fits_leaves_no_doubt_once_the_climbs_have_ceased_to_rise():
    target = Hidden(lambda numbers: np.full(len(numbers), 80.0))
    assert pursued(target).is_settled and 500 < target.climbs < 1200


def test_a_search_that_keeps_finding_higher_summits_ends_and_says_so():
    assert not pursued(Hidden(lambda numbers: 80.0 + 5 * (numbers // 400))).is_settled


def test_the_outskirts_hold_a_lone_likely_point_and_no_unlikely_one():
    rng, count = np.random.default_rng(0), 5000
    points, heights = 0.5 + 0.03 * rng.standard_normal((count, 3)), -rng.random(count)
    points[:2], heights[:2] = [[0.9, 0.9, 0.5], [0.1, 0.1, 0.5]], [-4.0, -40.0]
    rows = np.arange(count)[:, None]
    batch = Batch(1.0, 0, points, rows, np.zeros(count), heights, np.ones(count), 1, 1, rows)
    chosen, draws = outskirts(Cube(3, (2,)), [batch], 6.0)
    kept = draws.auxiliary.ravel()
    assert len(set(kept)) == OUTER_CLIMBS and 0 in kept and 1 not in kept
    np.testing.assert_array_equal(chosen, points[kept])
    np.testing.assert_array_equal(draws.log_likelihood, heights[kept])
