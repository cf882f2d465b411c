"""Gaussian approximations to the posterior round the summits that the search has found."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube, Maxima, inside
from ..proposals.densities import MixtureProposal, Proposals, fit_proposal
from ..target import Target

NEGLIGIBLE = 12.0  # a summit whose evidence lies this far below the best one's, in its log, is left out
APART = 9.0  # the squared distance, in standard deviations, beyond which two summits count as two
MOST_SUMMITS = 40
PROBES, PROBE_DRAWS = 5, 256
MAPPED_WIDTH = 0.15  # the least that a mapped axis is given in a proposal: its sliver moves with the other axes


class Gaussian(NamedTuple):
    """A density that is Gaussian in a cube's scores, and uniform along its nuisance axes."""

    cube: Cube
    mean: Array
    covariance: Array

    def log_weight(self, scores: Array, squared_distance: Array | float) -> Array:
        """The log of the uniform density over this one."""
        periodic = self.cube.is_periodic
        log_prior = periodic.sum() * np.log(2 * np.pi / 12) / 2 - scores**2 @ ~periodic / 2
        return log_prior + (squared_distance + np.linalg.slogdet(self.covariance)[1]) / 2

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        noise = rng.standard_normal((count, self.cube.size))
        scores = self.mean + noise @ np.linalg.cholesky(self.covariance).T
        points = self.cube.points(scores)
        points[:, self.cube.size :] = inside(rng.random((count, self.cube.nuisance)))
        return points, self.log_weight(scores, np.sum(noise**2, axis=1))


class Maximum:
    """One summit. `log_evidence` is Laplace's estimate of its part, which is good to a few units."""

    def __init__(self, target: Target, found: Maxima, index: int, rng: np.random.Generator) -> None:
        scores, curvature, height, mapped = (field[index] for field in found)
        self.cubes, self.log_likelihood, size = (target.sampled, target.marginalised), height, target.sampled.size
        self.target = target
        self._scores, self._curvature = scores, curvature + np.diag(np.minimum(mapped, MAPPED_WIDTH**-2))
        sampled = self.gaussians(1.0)[0]
        self.point = target.sampled.points(sampled.mean)
        # The marginalised axes are integrated over in earnest, at the summit's own place in the sampled cube.
        narrow = np.linalg.inv(curvature[size:, size:] + np.diag(1 + mapped[size:]))
        draws = PROBE_DRAWS if target.marginalised.size else 1
        self.points = np.tile(self.point, (PROBES, 1))
        near = Gaussian(target.marginalised, scores[size:], narrow)
        self.integrals = target.integrator(near, draws, draws, 1.0, rng)(self.points)
        self.log_evidence = float(self.integrals.log_integral[0] + sampled.log_weight(sampled.mean, 0.0))

    def gaussians(self, beta: float) -> list[Gaussian]:
        """The marginal density in each cube, for the likelihood to the power `beta`."""
        covariance, size = np.linalg.inv(beta * self._curvature + np.eye(len(self._scores))), self.cubes[0].size
        parts = slice(size), slice(size, None)
        return [Gaussian(c, self._scores[p], covariance[p, p]) for c, p in zip(self.cubes, parts, strict=True)]

    def proposals(self, beta: float, rng: np.random.Generator) -> Proposals:
        """From which a sampler can start here, at the power `beta`."""
        weights, fits = np.full(1000, 1 / 1000), []
        for gaussian in self.gaussians(beta):
            fit = fit_proposal(gaussian.cube, gaussian.sample(len(weights), rng)[0], weights, rng, 2, False)
            fits.append(MixtureProposal(gaussian.cube, (fit.proposal,), (1.0,)))
        return Proposals(*fits)


def distinct_rows(target: Target, found: Maxima, depth: float, most: int) -> list[int]:
    """The climbs whose ends differ from each other, and whose evidence is within `depth` of the best, in its log."""
    periodic = np.append(target.sampled.is_periodic, target.marginalised.is_periodic)
    precision, both = found.curvature + np.eye(len(periodic)), Cube(len(periodic), tuple(np.flatnonzero(periodic)))
    heights = found.log_likelihood - found.scores**2 @ ~periodic / 2
    rough = heights - np.linalg.slogdet(precision)[1] / 2
    left = [n for n in np.argsort(-rough) if rough[n] > rough.max() - depth]
    kept: list[int] = []
    while left and len(kept) < most:
        kept.append(first := left[0])
        gaps = both.gaps(found.scores[left], found.scores[first])
        left = [n for n, gap in zip(left, gaps, strict=True) if gap @ precision[first] @ gap > APART]
    return kept


def distinct_maxima(target: Target, found: Maxima, rng: np.random.Generator) -> list[Maximum]:
    """Those of the climbs' ends that differ from each other and could matter, the weightiest first."""
    maxima = [Maximum(target, found, n, rng) for n in distinct_rows(target, found, NEGLIGIBLE, MOST_SUMMITS)]
    return sorted(maxima, key=lambda maximum: -maximum.log_evidence)
