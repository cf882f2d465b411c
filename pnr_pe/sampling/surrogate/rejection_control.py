"""Rejection control: a surrogate picks the points at which a costly likelihood is worth calling.

Each candidate is kept with a known chance, and its weight is divided by that. So the sample stays unbiased however
wrong the surrogate is, and the least chance limits what a wrong one can cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.weights import normalised
from ..history import Batch


@dataclass(frozen=True)
class RejectionSettings:
    """How far the surrogate is trusted."""

    blind_share: float = 0.2  # of the points, which are kept whatever the surrogate says
    exponent: float = 0.7  # of its weights in the chances. At 1, its errors would weigh more than the proposal's
    largest_scatter: float = 2.5  # of its error in ln L. With more, the points that it missed carry the weight
    rescalings: int = 8  # each hands what the certain points cannot take to the others


SETTINGS = RejectionSettings()
_LARGEST_ERROR = 1e6  # stands for a point at which the surrogate has no likelihood


def has_misled(batches: Sequence[Batch]) -> bool:
    """Whether the surrogate's error scattered too widely over the posterior, in the last batch that it screened."""
    screened = [batch for batch in batches if len(batch.log_integrals) and batch.has_weight]
    if not screened:
        return False
    last = screened[-1]
    has_weight = last.log_weight > -np.inf
    surrogate, own = last.log_integrals[has_weight].T
    errors = np.minimum(own - surrogate, _LARGEST_ERROR)
    weights = normalised(last.log_weight[has_weight])
    return bool(weights @ (errors - weights @ errors) ** 2 > SETTINGS.largest_scatter**2)


def screen(log_weight: Array, log_integrals: Array, wanted: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Keep about `wanted` of the candidates.

    Parameters
    ----------
    log_weight
        Of each candidate: the prior's density over the proposal's.
    log_integrals
        The surrogate's, at each.
    wanted
        The expected number that is kept.
    rng
        Decides which are kept.

    Returns
    -------
    kept : array of bool
        For each candidate.
    log_weight : array
        Of those that are kept, which makes up for the others.
    """
    chance = chances(log_weight + log_integrals, wanted)
    kept = rng.random(len(chance)) < chance
    return kept, log_weight[kept] + np.log(kept.mean() / chance[kept])


def chances(log_weights: Array, wanted: int) -> Array:
    """Probabilities that rise with the weights, and add up to `wanted`."""
    count = len(log_weights)
    by_weight = (1 - SETTINGS.blind_share) * wanted
    least = SETTINGS.blind_share * wanted / count
    shares = normalised(SETTINGS.exponent * log_weights) if log_weights.max() > -np.inf else np.zeros(count)

    scale = by_weight
    for _ in range(SETTINGS.rescalings):
        taken = np.minimum(scale * shares, 1 - least).sum()
        scale *= by_weight / max(taken, 1.0)
    chance = least + np.minimum(scale * shares, 1 - least)

    shortfall = max(wanted - chance.sum(), 0.0)
    return np.minimum(chance + shortfall / count, 1.0)
