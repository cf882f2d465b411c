"""The last step: equal-weight samples, corrected to the exact likelihood."""

from typing import NamedTuple

import numpy as np

from ..cosmology import with_redshift
from ..model.elementary import Array
from ..prior import constrainable
from ..sampling.weights import effective_size, log_mean, normalised, resample
from .exact import Exact, exact_products
from .marginal import Marginal
from .roles import Columns

GOOD_EFFICIENCY = 0.9  # of the reweighting; below it the compression is refined


class Checked(NamedTuple):
    """Samples of the exact posterior, and how the compressed likelihood compared."""

    samples: Columns
    exact: Exact
    effective_samples: float
    efficiency: float
    log_correction: float  # to the evidence
    scatter: float  # the standard deviation of exact less compressed ln L


def complete(samples: Columns) -> Columns:
    """With every parameter that the waveform needs."""
    count = len(samples["psi"])
    return {key: np.full(count, value) for key, value in constrainable(with_redshift(samples)).items()}


def check(
    marginal: Marginal, sampled: Columns, inner: Array, extras: Array, rows: Array, rng: np.random.Generator
) -> Checked:
    """Restore the given rows of the sampler's points, which may repeat, and reweight them by exact less compressed."""
    chosen = {key: value[rows] for key, value in sampled.items()}
    samples, compressed = marginal.restore(chosen, inner[rows], extras[rows], rng)
    samples = complete(samples)
    exact = exact_products(marginal.network, samples, marginal.cores)
    error = exact.log_likelihood - compressed
    kept = rng.permutation(resample(normalised(error), len(rows), rng))
    return Checked(
        {key: value[kept] for key, value in samples.items()},
        Exact(*(field[kept] for field in exact)),
        len(rows) ** 2 / float(np.sum(np.bincount(rows[kept]) ** 2)),
        effective_size(error) / len(rows),
        log_mean(error),
        float(error.std()),
    )
