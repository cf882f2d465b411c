"""Starting a costly likelihood from the modes of a cheap one, whose search can stand for its own.

The cheap one only shapes proposals, and picks among their points. Every weight is the costly likelihood's own.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...numerics.cube import Density, Integrator
from ..effort import Effort
from ..history import Batch, Pool, merge
from ..proposals.adaptation import choose_parts, fit_marginalised, fit_sampled
from ..proposals.densities import Proposals, mixed
from ..settings import SAMPLING
from ..surrogate.rejection_control import has_misled
from ..surrogate.warm_start import CHEAP_FOLDER, WARM_START, WarmStartedSampler, up_to
from ..target import CostlyTarget, Surrogate, Target
from ..tempering import Pace, Progress, no_progress
from .futility import AtFault
from .sampler import ModeSampler
from .search import Search, SearchResult, refine, search_modes
from .settings import SEARCH

_POINTS_OF_A_MAXIMUM = 200
_CANDIDATES = 4  # a model with other physics than its surrogate gains little from more


class CheapStart:
    """The modes of a cheap likelihood, as proposals for a costly one on the same cubes."""

    def __init__(
        self,
        target: Target,
        seed: int,
        cores: int | None,
        folder: Path | None,
        progress: Progress,
        search: Search | None = search_modes,
        at_fault: AtFault | None = None,
    ) -> None:
        self._target = target
        self._seed = seed
        self._cores = cores
        self._folder = folder / CHEAP_FOLDER if folder else None
        self._progress = progress
        self._search = search
        self._at_fault = at_fault

    @cached_property
    def modes(self) -> ModeSampler:
        """The cheap likelihood's, which are sampled when they are first asked for."""
        cheap = cast(Target, self._target.warm_start)
        modes = ModeSampler(cheap, self._seed, self._cores, self._folder, self._progress, self._search, self._at_fault)
        modes.sampler.sample(WARM_START.cheap_samples, WARM_START.cheap_points)
        return modes

    @property
    def annealing_batches(self) -> list[Batch]:
        return self.modes.pilots[0].annealing_batches

    def posteriors(self) -> Iterator[tuple[float, Pool, Proposals]]:
        """The first also covers each maximum that the search found, however low it is for the cheap likelihood."""
        parts = [self.proposals(), self._fit(self._tempered(WARM_START.wide_beta), WARM_START.wide_beta)]
        shares = [1 - WARM_START.wide_share, WARM_START.wide_share]
        if self.modes.maxima:
            parts.append(self._fit(self._round_maxima(), 1.0))
            shares.append(WARM_START.maxima_share)
        yield 1.0, self._posterior, mixed(parts, np.divide(shares, sum(shares)))
        for beta in WARM_START.lower_betas:
            pool = self._tempered(beta)
            yield beta, pool, self._fit(pool, beta)

    def proposals(self) -> Proposals:
        return self.modes.sampler.proposals()

    @cached_property
    def _posterior(self) -> Pool:
        return self._projected(merge(self.modes.sampler.batches))

    def _tempered(self, beta: float) -> Pool:
        return self._projected(up_to(self.modes.pilots[0].annealing_batches, beta))

    def _round_maxima(self) -> Pool:
        """Equally many points of each, with equal weights."""
        rng = np.random.default_rng([self._seed, 1])
        gaussians = [maximum.gaussians() for maximum in self.modes.maxima]
        points = np.concatenate([sampled.sample(_POINTS_OF_A_MAXIMUM, rng)[0] for sampled, _ in gaussians])
        draws = np.concatenate([marginalised.sample(_POINTS_OF_A_MAXIMUM, rng)[0] for _, marginalised in gaussians])
        equal = np.zeros(len(points))
        return self._projected(Pool(points, draws, equal, equal, np.arange(len(points))))

    def _projected(self, pool: Pool) -> Pool:
        return pool

    def _fit(self, pool: Pool, beta: float) -> Proposals:
        rng = np.random.default_rng([self._seed, 3])
        parts = choose_parts(pool, beta, False, rng)
        sampled = fit_sampled(pool, parts, self._target.sampled, beta, rng, self._cores)
        return Proposals(sampled, fit_marginalised(pool, parts, self._target.marginalised, rng, self._cores))


class ProjectedStart(CheapStart):
    """The same for a likelihood with other axes. It is a `Surrogate` too."""

    _target: CostlyTarget

    @property
    def annealing_batches(self) -> list[Batch]:
        return []  # they are of other cubes

    def proposals(self) -> Proposals:
        return self._of_posterior

    def integrator(
        self, marginalised: Density, count: int, total: int, beta: float, rng: np.random.Generator
    ) -> Integrator:
        """The cheap likelihood's, with draws that suit its own marginalised cube. It needs `warm_start_axes`."""
        cheap = self.modes.sampler
        integrate = cheap.target.integrator(cheap.proposals().marginalised, cheap.draw_count(), total, beta, rng)
        axes = self._target.warm_start_axes
        return lambda points: integrate(points[:, axes])

    @cached_property
    def _of_posterior(self) -> Proposals:
        return self._fit(self._posterior, 1.0)

    def _projected(self, pool: Pool) -> Pool:
        rng = np.random.default_rng([self._seed, 2])
        points, marginalised = self._target.from_warm_start(pool.points, pool.marginalised, rng)
        return pool._replace(points=points, marginalised=marginalised)


class CostlySampler(WarmStartedSampler):
    """Takes small batches, so that each proposal has learnt all that it can, and little is lost to a stop."""

    is_costly = True

    @property
    def surrogate(self) -> Surrogate | None:
        """The cheap likelihood, if its posterior was close enough to start from."""
        is_close = self.batches[0].beta == 1 and cast(CostlyTarget, self.target).warm_start_axes is not None
        return cast(ProjectedStart, self.start) if is_close else None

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
            return ProjectedStart(target, cheap_seed, cores, folder, cheap_progress)

        return CostlySampler(target, start, seed, cores, folder, progress, effort)

    return ModeSampler(target, seed, cores, folder, progress, None, at_fault, first_sampler)


def screened_modes(
    target: Target,
    seed: int,
    cores: int | None,
    folder: Path | None = None,
    progress: Progress = no_progress,
    at_fault: AtFault | None = None,
) -> ModeSampler:
    """The same for a target that has a surrogate on its own cubes.

    The surrogate is searched in its place, and the target is then maximised from that one's best maxima. But the
    target is searched itself if the surrogate has not served it well, or if it is cheap and the signal is loud.
    """

    def start(cheap_seed: int, cheap_progress: Progress) -> CheapStart:
        return CheapStart(target, cheap_seed, cores, folder, cheap_progress, None, at_fault)

    def first_sampler(effort: Effort) -> WarmStartedSampler:
        return WarmStartedSampler(target, start, seed, cores, folder, progress, effort)

    return ModeSampler(target, seed, cores, folder, progress, _search_with_surrogate, at_fault, first_sampler)


def _search_with_surrogate(
    target: Any, batches: Sequence[Batch], rng: np.random.Generator, effort: Effort
) -> SearchResult:
    last = batches[-1]
    began_at_one = len(batches) > 1 and batches[-2].beta == last.beta == 1  # the one before is then the surrogate's
    has_served = began_at_one and not has_misled([last])
    is_dear = target.candidates > SAMPLING.few_candidates
    if has_served and (is_dear or last.log_likelihood.max() < SEARCH.simple_level):
        return refine(target, search_modes(target.surrogate, batches, rng, effort), last, rng)
    return search_modes(target, batches, rng, effort)
