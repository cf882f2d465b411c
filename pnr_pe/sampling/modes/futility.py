"""Choosing the fits by which a likelihood is judged to be at fault, so that no sampler toils at it in vain.

A fit far below the maximum would make a sound likelihood seem at fault. So only the search's best summit is shown, and
the points of a sampler that has come as high.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.weights import normalised, resample
from ..effort import Trail
from ..target import Target
from .laplace import Maximum, distinct_maxima
from .search import search_cheaply

SAME_FIT = 5.0  # in ln L
SHOWN_POINTS = 64


class Fitted(NamedTuple):
    """Points with equal weights, the draws that they kept, and the target that is prepared for them."""

    target: Target
    points: Array
    marginalised: Array
    auxiliary: Array


AtFault = Callable[[Fitted], bool]


class Judge:
    """Asks `at_fault` about a target's best fits, but only when there is something new to show."""

    def __init__(self, target: Target, at_fault: AtFault, rng: np.random.Generator) -> None:
        self._target, self._at_fault, self._rng = target, at_fault, rng
        self._height = -np.inf  # of the best summit that has been shown
        self._has_searched = False
        self._calls = 0  # of the sampler whose points were shown last

    def finds_fault(self, maxima: Sequence[Maximum], trail: Trail | None) -> bool:
        """Given the search's summits, which are none until it has ended, and the trail of any sampler that drags on."""
        if not maxima and trail and not self._has_searched:
            maxima = self._search(trail)
        return self._by_summit(maxima) or (trail is not None and self._by_points(trail))

    def _search(self, trail: Trail) -> list[Maximum]:
        self._has_searched = True
        target: Any = self._target.fresh()
        if target.sampled.size + target.marginalised.size == 0:
            return []
        climbed = search_cheaply(target, trail.batches, self._rng)
        return distinct_maxima(climbed.target, climbed.maxima, self._rng)

    def _by_summit(self, maxima: Sequence[Maximum]) -> bool:
        best = max(maxima, key=lambda maximum: maximum.integrals.log_likelihood.max(), default=None)
        if best is None or not best.integrals.log_likelihood.max() > self._height + SAME_FIT:
            return False
        probes = best.integrals
        self._height = probes.log_likelihood.max()
        rows = [int(probes.log_likelihood.argmax())]
        return self._at_fault(Fitted(best.target, best.points[rows], probes.marginalised[rows], probes.auxiliary[rows]))

    def _by_points(self, trail: Trail) -> bool:
        """Their spread shows how much of a fault the fit has absorbed, which one summit cannot."""
        last, calls = trail.batches[-1], sum(len(batch.points) for batch in trail.batches)
        if last.beta < 1 or calls < 2 * self._calls or last.log_weight.max() == -np.inf:
            return False
        rows = self._rng.permutation(resample(normalised(last.log_weight), SHOWN_POINTS, self._rng))
        if last.log_likelihood[rows].max() < self._height - SAME_FIT:
            return False
        self._calls = calls
        return self._at_fault(Fitted(trail.target, last.points[rows], last.marginalised[rows], last.auxiliary[rows]))
