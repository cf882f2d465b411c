"""Telling when the cooling must choose between rival modes. One that loses its points then never returns."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from ..numerics.weights import effective_size, normalised
from .history import Batch

GATHERING, GATHERED = 0.8, 0.25  # the spreads between which the choice is made
SETTLED = 1.3  # the choice is over once the power has grown this much further
FEWEST_POINTS = 100  # effective ones, with which chance alone leaves a spread of 0.87


def spread(marginalised: Array, weights: Array, axes: tuple[int, ...]) -> float:
    """The effective share of the quadrants of some marginalised angles that weighted points fill."""
    if not axes:
        return 1.0
    cells = (4 * marginalised[:, axes]).astype(int) @ 4 ** np.arange(len(axes))
    return float(1 / np.sum(np.bincount(cells, weights) ** 2) / 4 ** len(axes))


def choosing(batches: Sequence[Batch], axes: tuple[int, ...]) -> bool:
    """Whether the points have begun to gather along these axes, and have not yet settled."""
    telling = [batch for batch in batches if effective_size(batch.log_weight) > FEWEST_POINTS]
    spreads = [spread(batch.marginalised, normalised(batch.log_weight), axes) for batch in telling]
    gathered = min((batch.beta for batch, own in zip(telling, spreads, strict=True) if own < GATHERED), default=1.0)
    return min(spreads[-2:], default=1.0) < GATHERING and batches[-1].beta <= SETTLED * gathered
