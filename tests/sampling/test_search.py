"""Where the search starts its climbs."""

import numpy as np

from pnr_pe.numerics.cube import Cube
from pnr_pe.sampling.history import Batch
from pnr_pe.sampling.search import OUTER_CLIMBS, outskirts


def test_the_outskirts_hold_a_lone_likely_point_and_no_unlikely_one():
    rng, count = np.random.default_rng(0), 5000
    points, heights = 0.5 + 0.03 * rng.standard_normal((count, 3)), -rng.random(count)
    points[:2], heights[:2] = [[0.9, 0.9, 0.5], [0.1, 0.1, 0.5]], [-4.0, -40.0]
    rows = np.arange(count)[:, None]
    batch = Batch(1.0, 0, points, rows, np.zeros(count), heights, np.ones(count), 1, 1, rows)
    chosen, draws = outskirts(Cube(3, (2,)), [batch], 6.0)
    kept = draws.extras.ravel()
    assert len(set(kept)) == OUTER_CLIMBS and 0 in kept and 1 not in kept
    np.testing.assert_array_equal(chosen, points[kept])
    np.testing.assert_array_equal(draws.log_likelihood, heights[kept])
