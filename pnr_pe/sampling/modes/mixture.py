"""One importance sampler over several modes, and the test of whether a sampler covers a mode."""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np
from scipy.special import logsumexp, softmax

from ...numerics.arrays import Array
from ...numerics.cube import Integrals
from ...numerics.weights import effective_size
from ..history import Pool, merge
from ..proposals.adaptation import Fits
from ..proposals.densities import Proposals, mixed
from ..settings import SAMPLING
from ..tempering import Sampler
from .laplace import Maximum
from .settings import SEARCH


def uncovered(sampler: Sampler, maxima: Sequence[Maximum]) -> list[Maximum]:
    """The maxima at which a point would get an outsized weight: by its integral, or if one draw hit the maximum."""
    if not maxima:
        return []
    points = np.concatenate([maximum.points for maximum in maxima])
    probes = Integrals(*map(np.concatenate, zip(*(maximum.integrals for maximum in maxima), strict=True)))
    proposals = sampler.proposals()
    log_draw_density = proposals.marginalised.log_density(probes.marginalised)
    log_one_hit = probes.log_likelihood - log_draw_density - math.log(sampler.draw_count())
    log_weights = np.maximum(probes.log_integral, log_one_hit) - proposals.sampled.log_density(points)
    log_typical = sampler.log_evidence - math.log(max(sampler.efficiency, SAMPLING.poor_efficiency))
    is_outsized = log_weights > log_typical + math.log(SEARCH.outsized_weight)
    return list(compress(maxima, is_outsized.reshape(len(maxima), -1).mean(axis=1) > 0.5))


def _mix(components: Sequence[Proposals], log_evidences: Array) -> Proposals:
    shares = softmax(log_evidences) + SEARCH.spare_share
    return mixed(components, shares / shares.sum())


class MixtureSampler(Sampler):
    """Draws from the proposals of several modes at once, and refits each to the points that belong to it.

    Parameters
    ----------
    pilots
        Samplers that have each settled on a mode.
    gaussians
        Maxima that enter as their Gaussians.
    seed, folder
        As for any sampler.
    """

    def __init__(self, pilots: Sequence[Sampler], gaussians: Sequence[Maximum], seed: int, folder: Path | None) -> None:
        first = pilots[0]
        super().__init__(first.target.fresh(), seed, first.cores, folder, first.progress, first.effort)
        rng = np.random.default_rng(seed)
        approximations = [maximum.proposals(rng) for maximum in gaussians]
        self._components = [pilot.proposals() for pilot in pilots] + approximations
        self._log_evidences = np.append(
            [each.log_evidence for each in pilots], [each.log_evidence for each in gaussians]
        )
        self._first_draw_count = sum(pilot.draw_count() for pilot in pilots)
        self._owners: list[Array] = []  # for each batch, the component that each point most likely belongs to

        # One relative binning must serve all the modes, however few points each gets.
        pools = [merge(pilot.batches) for pilot in pilots]
        typical = [pool.typical(1.0, 200, rng) for pool in pools]
        typical += [proposals.sampled.sample(20, rng)[0] for proposals in approximations]
        self._typical = rng.permutation(np.concatenate(typical))
        self._highest = max(pools, key=lambda pool: pool.log_likelihood.max())

    def _prepare(self, beta: float) -> None:
        self.target.prepare(self._typical, *self._highest.best, beta, self.refinement)

    def draw_count(self) -> int:
        if self.batches or not self.target.marginalised.size:
            return super().draw_count()
        return self._first_draw_count

    def membership(self, points: Array, marginalised: Array) -> Array:
        """The probability that each point belongs to each component, [component, point]."""
        log_densities = np.array([component.log_density(points, marginalised) for component in self._components])
        return softmax(log_densities + self._log_evidences[:, None], axis=0)

    def begin(self) -> None:
        if not self.batches:
            self._prepare(1.0)
            size = 2 * SAMPLING.smallest_batch
            screened = max(size // self.candidates, SAMPLING.smallest_batch // 2) if self.surrogate else size
            self.draw(_mix(self._components, self._log_evidences), 1.0, screened)

    def fits(self, pool: Pool, beta: float) -> Fits:
        self._prepare(beta)
        for batch in self.batches[len(self._owners) :]:
            self._owners.append(self.membership(batch.points, batch.marginalised).argmax(axis=0))
        owners = np.concatenate(self._owners)[pool.rows]

        components = list(self._components)
        log_evidences = np.empty(len(components))
        for number in range(len(components)):
            own = Pool(*(field[owners == number] for field in pool))
            log_weights = np.append(own.log_weight(beta), -np.inf)  # a component may own no point
            log_evidences[number] = logsumexp(log_weights)
            if effective_size(log_weights) > SEARCH.pilot_samples / 2:
                components[number] = super().fits(own, beta).made(self.cores)
        return Fits.of(_mix(components, log_evidences))
