"""The last step: equal-weight samples, corrected to the exact likelihood."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.weights import effective_size, log_mean, normalised, resample
from ..parameters.cosmology import with_redshift
from ..parameters.prior import constrainable
from ..parameters.split import Columns
from .exact import Exact, exact_products
from .marginalisation.marginal import Marginal

GOOD_EFFICIENCY = 0.9  # of the reweighting; below it the relative binning is refined


class Reweighted(NamedTuple):
    """Samples of the exact posterior, and how the binned likelihood compared."""

    samples: Columns
    exact: Exact
    effective_samples: float
    efficiency: float
    log_correction: float  # to the evidence
    scatter: float  # the standard deviation of exact less binned ln L


def complete(samples: Columns) -> Columns:
    """With every parameter that the waveform needs."""
    count = len(samples["psi"])
    return {key: np.full(count, value) for key, value in constrainable(with_redshift(samples)).items()}


def reweight(
    marginal: Marginal, sampled: Columns, marginalised: Array, auxiliary: Array, rows: Array, rng: np.random.Generator
) -> Reweighted:
    """Restore the given rows of the sampler's points, which may repeat, and reweight them by exact less binned."""
    chosen = {key: value[rows] for key, value in sampled.items()}
    samples, binned = marginal.restore(chosen, marginalised[rows], auxiliary[rows], rng)
    samples = complete(samples)
    exact = exact_products(marginal.network, samples, marginal.cores)
    error = exact.log_likelihood - binned
    kept = rng.permutation(resample(normalised(error), len(rows), rng))
    return Reweighted(
        {key: value[kept] for key, value in samples.items()},
        Exact(*(field[kept] for field in exact)),
        len(rows) ** 2 / float(np.sum(np.bincount(rows[kept]) ** 2)),
        effective_size(error) / len(rows),
        log_mean(error),
        float(error[error > -np.inf].std()),
    )
