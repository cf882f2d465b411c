"""The table of distance and phase against quadrature."""

import numpy as np
import pytest
from bilby.core.prior import DeltaFunction, PowerLaw, TruncatedGaussian, Uniform
from scipy.special import i0e, logsumexp

from pnr_pe.likelihood.marginalisation.distance import DistanceIntegral, look_up, table_place

PRIORS = [
    PowerLaw(2, 50, 2000),
    PowerLaw(2, 0, 2000),
    Uniform(399, 401),
    DeltaFunction(400),
    TruncatedGaussian(300, 40, 1, 900),
]


@pytest.mark.parametrize("over_phase", [True, False])
@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_table_is_the_average_over_the_prior(prior, over_phase):
    table = DistanceIntegral(lambda u: prior.rescale(u) + 0 * u, 35.0, over_phase).table
    u = (np.arange(400_000) + 0.5) / 400_000
    distance = prior.rescale(u) + 0 * u
    for snr, best in (0.5, 300), (4, 500), (9, 380), (25, 410), (25, 390):
        sigma = snr * best
        log_l = snr * sigma / distance - (sigma / distance) ** 2 / 2 + over_phase * np.log(i0e(snr * sigma / distance))
        _, row, column = table_place(table, snr * sigma, 0.0, sigma**2)
        assert snr**2 / 2 + look_up(table.values, row, column) == pytest.approx(
            logsumexp(log_l) - np.log(len(u)), abs=0.025
        )
