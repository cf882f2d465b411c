"""Laplace's approximation: a Gaussian round each local maximum, and the evidence that it suggests."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube, Maxima, inside
from ..proposals.densities import MixtureProposal, Proposals, fit_proposal
from ..target import Target
from .settings import SEARCH

_DISTINCT = 3.0  # standard deviations, beyond which two maxima count as two
_PROBES = 5  # integrals over the marginalised cube at each maximum,
_PROBE_DRAWS = 256  # with so many draws each
_MAPPED_WIDTH = 0.15  # the least that a mapped axis gets in a proposal, since its narrow peak moves with the other axes


class Gaussian(NamedTuple):
    """A density that is Gaussian in a cube's scores, and uniform along its nuisance axes."""

    cube: Cube
    mean: Array
    covariance: Array

    def log_weight(self, scores: Array, squared_distance: Array | float) -> Array:
        """The log of the uniform density over this one."""
        periodic = self.cube.is_periodic
        log_prior = periodic.sum() * np.log(2 * np.pi / 12) / 2 - scores**2 @ ~periodic / 2
        return log_prior + (squared_distance + np.linalg.slogdet(self.covariance).logabsdet) / 2

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        noise = rng.standard_normal((count, self.cube.size))
        scores = self.mean + noise @ np.linalg.cholesky(self.covariance).T
        points = self.cube.points(scores)
        points[:, self.cube.size :] = inside(rng.random((count, self.cube.nuisance)))
        return points, self.log_weight(scores, np.sum(noise**2, axis=1))

    def as_proposal(self, rng: np.random.Generator) -> MixtureProposal:
        """A proposal of the sampler's own kind, with its heavy tails, that is fitted to this density."""
        points, _ = self.sample(1000, rng)
        weights = np.full(len(points), 1 / len(points))
        fit = fit_proposal(self.cube, points, weights, rng, components=2, polynomial=False)
        return MixtureProposal(self.cube, (fit.proposal,), (1.0,))


class Maximum:
    """One local maximum.

    Attributes
    ----------
    point : ndarray
        Its place in the sampled cube.
    log_likelihood : float
        At the maximum itself.
    points, integrals
        That place several times over, and an independent integral over the marginalised cube for each.
    log_evidence : float
        Laplace's estimate of its mode's evidence, which is good to a few units.
    """

    def __init__(self, target: Target, found: Maxima, row: int, rng: np.random.Generator) -> None:
        curvature = found.curvature[row]
        mapped = found.mapped_curvature[row]
        self.target = target
        self.log_likelihood = float(found.log_likelihood[row])
        self._scores = found.scores[row]
        self._curvature = curvature + np.diag(np.minimum(mapped, _MAPPED_WIDTH**-2))
        sampled, _ = self._gaussians(1.0)
        self.point = target.sampled.points(sampled.mean)
        self.points = np.tile(self.point, (_PROBES, 1))

        # Only the sampled axes are taken as Gaussian. The marginalised ones are integrated over in earnest.
        axes = slice(target.sampled.size, None)
        covariance = np.linalg.inv(curvature[axes, axes] + np.diag(1 + mapped[axes]))
        conditional = Gaussian(target.marginalised, self._scores[axes], covariance)
        draws = _PROBE_DRAWS if target.marginalised.size else 1
        self.integrals = target.integrator(conditional, draws, draws, 1.0, rng)(self.points)
        self.log_evidence = float(self.integrals.log_integral[0] + sampled.log_weight(sampled.mean, 0.0))

    def _gaussians(self, beta: float) -> tuple[Gaussian, Gaussian]:
        """The marginal densities in the sampled and the marginalised cube, at an inverse temperature."""
        covariance = np.linalg.inv(beta * self._curvature + np.eye(len(self._scores)))
        first = slice(self.target.sampled.size)
        rest = slice(self.target.sampled.size, None)
        return (
            Gaussian(self.target.sampled, self._scores[first], covariance[first, first]),
            Gaussian(self.target.marginalised, self._scores[rest], covariance[rest, rest]),
        )

    def gaussians(self) -> tuple[Gaussian, Gaussian]:
        """On the sampled and on the marginalised cube, and somewhat wider than the mode."""
        return self._gaussians(SEARCH.gaussian_beta)

    def proposals(self, rng: np.random.Generator) -> Proposals:
        """From which a sampler can start here."""
        return Proposals(*(gaussian.as_proposal(rng) for gaussian in self.gaussians()))


def distinct_rows(target: Target, found: Maxima, depth: float, most: int) -> list[int]:
    """The maxima that differ from each other, and whose rough ln evidence lies within `depth` of the best."""
    periodic = np.append(target.sampled.is_periodic, target.marginalised.is_periodic)
    both_cubes = Cube(len(periodic), tuple(np.flatnonzero(periodic)))
    precision = found.curvature + np.eye(len(periodic))
    log_posterior = found.log_likelihood - found.scores**2 @ ~periodic / 2
    log_evidence = log_posterior - np.linalg.slogdet(precision).logabsdet / 2

    left = [row for row in np.argsort(-log_evidence) if log_evidence[row] > log_evidence.max() - depth]
    kept: list[int] = []
    while left and len(kept) < most:
        best = left[0]
        kept.append(best)
        gaps = both_cubes.gaps(found.scores[left], found.scores[best])
        left = [row for row, gap in zip(left, gaps, strict=True) if gap @ precision[best] @ gap > _DISTINCT**2]
    return kept


def distinct_maxima(target: Target, found: Maxima, rng: np.random.Generator) -> list[Maximum]:
    """The maxima that differ from each other and could matter, in falling order of their evidence."""
    rows = distinct_rows(target, found, -SEARCH.log_negligible_share, SEARCH.most_maxima)
    maxima = [Maximum(target, found, row, rng) for row in rows]
    return sorted(maxima, key=lambda maximum: -maximum.log_evidence)
