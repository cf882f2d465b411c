"""A chain of guides, on Gaussian likelihoods whose evidence is 1."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

from pnr_pe.numerics.cube import Cube, Integrals
from pnr_pe.sampling.handover import WIDE_POWER, sampler_for

WIDTH = 0.01


class Gaussian(NamedTuple):
    centre: float
    guide: "Gaussian | None" = None
    scout: None = None
    sampled: Cube = Cube(4)
    marginalised: Cube = Cube(0)
    search_size: int = 2500

    def prepare(self, *_):
        pass

    def fresh(self):
        return self

    def integrator(self, marginalised, count, total, beta, rng):
        def integrate(points):
            log_l, nothing = norm(self.centre, WIDTH).logpdf(points).sum(axis=1), np.zeros((len(points), 0))
            return Integrals(beta * log_l, nothing, log_l, np.ones(len(points)), nothing)

        return integrate


def test_a_guide_that_was_guided_itself_still_offers_lower_powers():
    """The last likelihood lies six widths from both guides: too far for a hand-over at power 1."""
    sampler = sampler_for(Gaussian(0.5 + 3 * WIDTH, Gaussian(0.5, Gaussian(0.5))), 1, 1, None, None)
    outcome = sampler.sample(500)
    assert 0 < sampler.batches[0].beta < WIDE_POWER
    assert outcome.log_evidence == pytest.approx(0, abs=4 * outcome.log_evidence_error)
    assert outcome.weights @ outcome.points == pytest.approx(0.53, abs=0.2 * WIDTH)
