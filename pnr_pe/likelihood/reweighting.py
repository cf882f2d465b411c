"""The last step: equal-weight samples, corrected to the exact likelihood."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.weights import effective_size, log_mean, normalised, resample
from ..parameters.cosmology import with_redshift
from ..parameters.prior import constrainable
from ..parameters.split import Columns
from .exact import Exact, exact_products
from .marginal import Marginal

GOOD_EFFICIENCY = 0.9  # of the reweighting; below it the relative binning is refined


class Reweighted(NamedTuple):
    """Samples of the exact posterior, and how the binned likelihood compared."""

    samples: Columns
    exact: Exact
    effective_samples: float  # given how often each of the sampler's points is repeated
    efficiency: float  # the share of the samples that count after reweighting
    log_correction: float  # to the evidence
    scatter: float  # the standard deviation of exact less binned ln L


def complete(samples: Columns) -> Columns:
    """Whole samples in a prior's own parameters, with all that the waveform needs and a constraint may name."""
    count = len(samples["psi"])
    completed = constrainable(with_redshift(samples)) | samples  # the user's conversion may relate them otherwise
    return {key: np.full(count, value) for key, value in completed.items()}


def reweight(
    marginal: Marginal, sampled: Columns, marginalised: Array, auxiliary: Array, rows: Array, rng: np.random.Generator
) -> Reweighted:
    """Restore some of the sampler's points, and resample them by the exact likelihood over the binned one.

    Parameters
    ----------
    marginal
        The likelihood that was sampled.
    sampled, marginalised, auxiliary
        Of distinct points, as for `Marginal.restore`.
    rows
        The point behind each equal-weight sample. They may repeat.
    rng
        For the restored parameters and the resampling.
    """
    chosen = {key: values[rows] for key, values in sampled.items()}
    samples, binned = marginal.restore(chosen, marginalised[rows], auxiliary[rows], rng)
    samples = complete(samples)
    exact = exact_products(marginal.network, samples, marginal.cores)
    log_weights = exact.log_likelihood - binned
    kept = rng.permutation(resample(normalised(log_weights), len(rows), rng))
    repeats = np.bincount(rows[kept])
    return Reweighted(
        samples={key: values[kept] for key, values in samples.items()},
        exact=Exact(*(field[kept] for field in exact)),
        effective_samples=len(rows) ** 2 / float(np.sum(repeats**2)),
        efficiency=effective_size(log_weights) / len(rows),
        log_correction=log_mean(log_weights),
        scatter=float(log_weights[log_weights > -np.inf].std()),
    )
