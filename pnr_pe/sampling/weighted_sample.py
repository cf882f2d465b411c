"""What a sampler hands back: weighted points of the posterior, and the evidence."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from ..numerics.arrays import Array
from ..numerics.weights import effective_count, effective_size, log_mean, normalised
from .history import Batch, concatenated


class WeightedSample(NamedTuple):
    """Weighted posterior points, the number of equal-weight rows to resample them to, and the evidence."""

    points: Array
    marginalised: Array
    auxiliary: Array
    weights: Array
    rows: int
    log_evidence: float
    log_evidence_error: float
    shared_variance: float  # the part of the evidence's relative variance that comes from shared draws

    @classmethod
    def of(cls, batches: Sequence[Batch], rows: int) -> Self:
        """From batches at β = 1."""
        whole = concatenated(batches)
        count = len(whole.points)
        own_variance = max(1 / effective_size(whole.log_weight) - 1 / count, 0.0)
        shared_variance = 0.0
        for batch in batches:  # the points of a batch share its marginalised draws, and so share an error
            if batch.shared_draws > 1 and batch.has_weight:
                effective_draws = batch.mean_effective_draws * batch.shared_draws / batch.draw_count
                shared_variance += (len(batch.points) / count) ** 2 / effective_draws
        return cls(
            points=whole.points,
            marginalised=whole.marginalised,
            auxiliary=whole.auxiliary,
            weights=normalised(whole.log_weight),
            rows=rows,
            log_evidence=log_mean(whole.log_weight),
            log_evidence_error=math.sqrt(own_variance + shared_variance),
            shared_variance=shared_variance,
        )

    @property
    def efficiency(self) -> float:
        """The effective share of the points."""
        return effective_count(self.weights) / len(self.weights)
