"""Starting a very costly likelihood from a cheap one that has other axes, and whose search stands for its own.

The cheap one only shapes proposals, and picks among their points. Every weight is the costly likelihood's own.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from ...numerics.cube import Density, Integrator
from ..effort import Effort
from ..history import Batch, Pool, merge
from ..proposals.adaptation import choose_parts, fit_marginalised, fit_sampled
from ..proposals.densities import Proposals, mixed
from ..settings import SAMPLING
from ..surrogate.warm_start import CHEAP_FOLDER, WARM_START, WarmStartedSampler, up_to
from ..target import CostlyTarget, Surrogate
from ..tempering import Pace, Progress, no_progress
from .futility import AtFault
from .sampler import ModeSampler

_POINTS_OF_A_MAXIMUM = 200
_CANDIDATES = 4  # a model with other physics than its surrogate gains little from more


class ProjectedStart:
    """The modes of a cheap likelihood, as proposals on the cubes of a costly one. It is a `Start` and a `Surrogate`."""

    def __init__(
        self, target: CostlyTarget, seed: int, cores: int | None, folder: Path | None, progress: Progress
    ) -> None:
        self._target = target
        self._seed = seed
        self._cores = cores
        self._folder = folder
        self._progress = progress

    @cached_property
    def _modes(self) -> ModeSampler:
        modes = ModeSampler(self._target.warm_start, self._seed, self._cores, self._folder, self._progress)
        modes.sampler.sample(WARM_START.cheap_samples, WARM_START.cheap_points)
        return modes

    @property
    def annealing_batches(self) -> list[Batch]:
        return []  # they are of other cubes

    def posteriors(self) -> Iterator[tuple[float, Pool, Proposals]]:
        """The first also covers each maximum that the search found, however low it is for the cheap likelihood."""
        parts = [self.proposals(), self._fit(self._tempered(WARM_START.wide_beta), WARM_START.wide_beta)]
        shares = [1 - WARM_START.wide_share, WARM_START.wide_share]
        if self._modes.maxima:
            parts.append(self._fit(self._round_maxima(), 1.0))
            shares.append(WARM_START.maxima_share)
        yield 1.0, self._posterior, mixed(parts, np.divide(shares, sum(shares)))
        for beta in WARM_START.lower_betas:
            pool = self._tempered(beta)
            yield beta, pool, self._fit(pool, beta)

    def proposals(self) -> Proposals:
        return self._of_posterior

    def integrator(
        self, marginalised: Density, count: int, total: int, beta: float, rng: np.random.Generator
    ) -> Integrator:
        """The cheap likelihood's, with draws that suit its own marginalised cube. It needs `warm_start_axes`."""
        cheap = self._modes.sampler
        integrate = cheap.target.integrator(cheap.proposals().marginalised, cheap.draw_count(), total, beta, rng)
        axes = self._target.warm_start_axes
        return lambda points: integrate(points[:, axes])

    @cached_property
    def _posterior(self) -> Pool:
        return self._projected(merge(self._modes.sampler.batches))

    @cached_property
    def _of_posterior(self) -> Proposals:
        return self._fit(self._posterior, 1.0)

    def _tempered(self, beta: float) -> Pool:
        return self._projected(up_to(self._modes.pilots[0].annealing_batches, beta))

    def _round_maxima(self) -> Pool:
        """Equally many points of each, with equal weights."""
        rng = np.random.default_rng([self._seed, 1])
        gaussians = [maximum.gaussians() for maximum in self._modes.maxima]
        points = np.concatenate([sampled.sample(_POINTS_OF_A_MAXIMUM, rng)[0] for sampled, _ in gaussians])
        draws = np.concatenate([marginalised.sample(_POINTS_OF_A_MAXIMUM, rng)[0] for _, marginalised in gaussians])
        equal = np.zeros(len(points))
        return self._projected(Pool(points, draws, equal, equal, np.arange(len(points))))

    def _projected(self, pool: Pool) -> Pool:
        rng = np.random.default_rng([self._seed, 2])
        points, marginalised = self._target.from_warm_start(pool.points, pool.marginalised, rng)
        return pool._replace(points=points, marginalised=marginalised)

    def _fit(self, pool: Pool, beta: float) -> Proposals:
        rng = np.random.default_rng([self._seed, 3])
        parts = choose_parts(pool, beta, False, rng)
        sampled = fit_sampled(pool, parts, self._target.sampled, beta, rng, self._cores)
        return Proposals(sampled, fit_marginalised(pool, parts, self._target.marginalised, rng, self._cores))


class CostlySampler(WarmStartedSampler):
    """Takes small batches, so that each proposal has learnt all that it can, and little is lost to a stop."""

    is_costly = True

    @property
    def surrogate(self) -> Surrogate | None:
        """The cheap likelihood, if its posterior was close enough to start from."""
        is_close = self.batches[0].beta == 1 and cast(CostlyTarget, self.target).warm_start_axes is not None
        return cast(ProjectedStart, self._start) if is_close else None

    @property
    def candidates(self) -> int:
        return _CANDIDATES

    @property
    def pace(self) -> Pace:
        return Pace(1.35, 0.05, SAMPLING.smallest_batch // 4, SAMPLING.smallest_batch)

    @property
    def most_points(self) -> int:
        return SAMPLING.most_costly_points


def costly_modes(
    target: CostlyTarget,
    seed: int,
    cores: int | None,
    folder: Path | None = None,
    progress: Progress = no_progress,
    at_fault: AtFault | None = None,
) -> ModeSampler:
    """A `ModeSampler`, with its arguments, that leaves the search for modes to the target's warm start."""

    def first_sampler(effort: Effort) -> CostlySampler:
        def start(cheap_seed: int, cheap_progress: Progress) -> ProjectedStart:
            return ProjectedStart(target, cheap_seed, cores, folder / CHEAP_FOLDER if folder else None, cheap_progress)

        return CostlySampler(target, start, seed, cores, folder, progress, effort)

    return ModeSampler(target, seed, cores, folder, progress, None, at_fault, first_sampler)
