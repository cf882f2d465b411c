"""Letting a cheaper likelihood, the scout, pick the points at which a costly one is worth calling.

Each candidate is kept with a known chance, and its weight is divided by that. So the sample stays unbiased however
wrong the scout is, and the least chance limits what a wrong one can cost.
"""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.weights import normalised

CANDIDATES = 4  # for each point that is kept
BLIND_SHARE = 0.2  # of the points, which are kept whatever the scout says
TRUST = 0.7  # the power of the scout's weights in the chances. At 1, its errors would weigh more than the proposal's


def chances(log_weights: Array) -> Array:
    """Probabilities that rise with the weights, and average 1 / CANDIDATES."""
    wanted, least = len(log_weights) / CANDIDATES, BLIND_SHARE / CANDIDATES
    shares = normalised(TRUST * log_weights) if log_weights.max() > -np.inf else np.zeros(len(log_weights))
    scale = (1 - BLIND_SHARE) * wanted
    for _ in range(8):  # what the certain points cannot take goes to the others
        scale *= (1 - BLIND_SHARE) * wanted / max(np.minimum(scale * shares, 1 - least).sum(), 1.0)
    found = least + np.minimum(scale * shares, 1 - least)
    return np.minimum(found + max(wanted - found.sum(), 0.0) / len(found), 1.0)


def screen(log_weight: Array, log_integrals: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A mask that keeps about one point in CANDIDATES, by the scout's integrals, and weights that make up for it."""
    chance = chances(log_weight + log_integrals)
    kept = rng.random(len(chance)) < chance
    return kept, log_weight[kept] + np.log(kept.mean() / chance[kept])
