"""Letting a cheap likelihood make the journey from the prior, and starting a costly one where that ends.

The guide only shapes proposals. Every weight is the costly likelihood's own, and so is the search for peaks.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...numerics.weights import effective_size
from ..effort import Effort
from ..history import Batch, Pool, merge
from ..proposals.adaptation import Fits
from ..proposals.densities import Proposals, mixed
from ..target import Target
from ..tempering import SMALLEST_BATCH, Progress, Sampler

GUIDE_SAMPLES, GUIDE_PATIENCE = 1500, 80_000  # effective samples of the guide's posterior, and most points for them
WIDE_POWER, WIDE_SHARE = 0.4, 0.2  # the guide's posterior at this power has such a share of the first proposal
LOWER_POWERS = (0.3, 0.05)  # at which the hand-over is tried in turn, if it fails at power 1
USABLE_SIZE = 80  # effective points of the first batch. With fewer, the likelihoods differ too much at that power
# A fit to few points is poor. So the guide's proposal keeps a share, as if it were so many times the first batch.
TRUST = 8.0


class Follower(Sampler):
    """A sampler that starts from a guide's posterior. If that is of no use it starts from the prior, as any other."""

    dragging_work = Sampler.dragging_work // 3  # its guide has done the tempering

    def __init__(
        self, target: Target, warm_start: Target, seed: int, cores: int | None, folder: Path | None = None,
        progress: Progress | None = None, effort: Effort | None = None,
    ) -> None:  # fmt: skip
        super().__init__(target, seed, cores, folder, progress, effort)
        self._seeds = np.random.default_rng([seed, 2, 2]).integers(2**63, size=2 + len(LOWER_POWERS)).tolist()
        guide_folder = folder / "guide" if folder else None
        self._leader = sampler_for(warm_start, self._seeds[0], cores, guide_folder, self._show_guide, self.effort)

    def _show_guide(self, stage: str, fraction: float) -> None:
        self.progress("searching", (fraction + (stage != "searching")) / 2)

    @property
    def journey(self) -> list[Batch]:
        own = super().journey
        return own if own[0].beta == 0 or not self._leader.batches else self._leader.journey + own

    def _led(self, beta: float) -> Pool:
        """The guides' points up to a power. Those of later batches would crowd out the wider ones."""
        batches = self._leader.journey
        return merge(batches[: 1 + next(n for n, batch in enumerate(batches) if batch.beta >= beta)])

    def _offers(self) -> Iterator[tuple[float, Pool, Proposals]]:
        leader, shares = self._leader, np.array([1 - WIDE_SHARE, WIDE_SHARE])
        leader.sample(GUIDE_SAMPLES, GUIDE_PATIENCE)
        wide = leader.fit(self._led(WIDE_POWER), WIDE_POWER)
        yield 1.0, merge(leader.batches), mixed([leader.proposals(), wide], shares)
        for beta in LOWER_POWERS:
            yield beta, (pool := self._led(beta)), leader.fit(pool, beta)

    def begin(self) -> None:
        if not self.batches:
            self._take_over()
        super().begin()

    def _take_over(self) -> None:
        for (beta, pool, proposals), seed in zip(self._offers(), self._seeds[1:], strict=True):
            trial, rng = Sampler(self.target.fresh(), seed, self.cores), np.random.default_rng(seed)
            typical, best = rng.permutation(pool.typical(beta, 500, rng)), np.argmax(pool.log_likelihood)
            trial.target.prepare(typical, pool.points[best], pool.log_likelihood[best], beta, 0)
            trial.draw(proposals, beta, SMALLEST_BATCH)
            (batch,) = trial.batches
            size = effective_size(batch.log_weight)
            if size >= USABLE_SIZE or (size > 0 and self.effort.stopped):
                self.batches.append(batch)
                return

    def fits(self, pool: Pool, beta: float) -> Fits:
        own, first = super().fits(pool, beta), self.batches[0]
        # A follower of this one asks for lower powers too, at which the guide's proposal would be far too narrow.
        if min(first.beta, beta) < 1 or not self._leader.batches:
            return own
        sizes = np.array([effective_size(pool.log_weight(1.0)), TRUST * effective_size(first.log_weight)])
        return Fits.of(mixed([own.made(self.cores), self._leader.proposals()], sizes / sizes.sum()))


def sampler_for(
    target: Target, seed: int, cores: int | None, folder: Path | None, progress: Progress | None,
    effort: Effort | None = None,
) -> Sampler:  # fmt: skip
    """One that follows the target's guide, if it has one. A guide may have its own."""
    how = seed, cores, folder, progress, effort
    return Sampler(target, *how) if (warm_start := target.warm_start) is None else Follower(target, warm_start, *how)
