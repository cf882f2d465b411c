"""Densities on the unit cube that can be fitted, sampled and evaluated."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics.arrays import Array
from ...numerics.cube import Cube, inside
from .mixture import Mixture, fit_mixture
from .reparametrisation import Reparametrisation, fit_reparametrisation

UNIFORM_SHARE = 0.03  # of each proposal is the prior itself, which bounds the weights
POINTS_PER_COMPONENT = 90


class Clouds(NamedTuple):
    """Gaussians round given points, at each of some multiples of a component's typical size."""

    centres: Array
    scales: tuple[float, ...]
    share: float


class Nuisance(NamedTuple):
    """Normal scores that are Gaussian about a linear function of the main axes' scores."""

    slopes: Array  # [1 + main axis, nuisance axis]
    axes: Array
    scales: Array

    def mean(self, x: Array) -> Array:
        return self.slopes[0] + np.clip(x, -4, 4) @ self.slopes[1:]

    def log_density(self, u: Array, x: Array) -> Array:
        y = ndtri(u)
        residual = (y - self.mean(x)) @ self.axes / self.scales
        return np.sum(y**2 - residual**2, axis=1) / 2 - np.log(self.scales).sum()

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        return inside(
            ndtr(self.mean(x) + (rng.standard_normal((len(x), len(self.scales))) * self.scales) @ self.axes.T)
        )


def _fit_nuisance(u: Array, x: Array, weights: Array) -> Nuisance:
    """Keep only what stands out from the sampling noise; the rest stays as the prior has it."""
    y, noise = ndtri(u), np.sqrt(np.sum(weights**2))
    terms = np.column_stack([np.ones(len(x)), x])
    slopes = (terms.T * weights) @ y
    slopes *= np.maximum(1 - (2 * noise / (abs(slopes) + 1e-300)) ** 2, 0)
    residual = y - terms @ slopes
    variances, axes = np.linalg.eigh((residual.T * weights) @ residual)
    lowest_by_chance = max(1 - 1.1 * noise * np.sqrt(u.shape[1]), 0) ** 2  # Marchenko and Pastur's edge
    return Nuisance(slopes, axes, np.sqrt(np.where(variances < lowest_by_chance, np.minimum(1.3 * variances, 1), 1)))


class Proposal(NamedTuple):
    """A mixture in coordinates of its own, with a little of the uniform density. With no mixture it is uniform."""

    cube: Cube
    coordinates: Reparametrisation | None = None
    mixture: Mixture | None = None
    nuisance: Nuisance | None = None

    def log_density(self, u: Array) -> Array:
        if self.coordinates is None or self.mixture is None:
            return np.zeros(len(u))
        return self.log_density_at(u, *self.coordinates.forward(u[:, : self.cube.size]))

    def log_density_at(self, u: Array, x: Array, log_jacobian: Array) -> Array:
        """`log_density`, for points whose coordinates are known."""
        log_fitted = log_jacobian + (0.0 if self.mixture is None else self.mixture.log_density(x))
        if self.nuisance is not None:
            log_fitted += self.nuisance.log_density(u[:, self.cube.size :], x)
        return np.logaddexp(log_fitted + np.log1p(-UNIFORM_SHARE), np.log(UNIFORM_SHARE))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """The draws from the uniform share come last."""
        fitted = np.zeros((0, self.cube.size + self.cube.nuisance))
        if self.coordinates is not None and self.mixture is not None:
            fitted = self.coordinates.backward(x := self.mixture.sample(rng.binomial(count, 1 - UNIFORM_SHARE), rng))
            if self.nuisance is not None:
                fitted = np.hstack([fitted, self.nuisance.sample(x, rng)])
        return np.concatenate([fitted, inside(rng.random((count - len(fitted), fitted.shape[1])))])


class MixtureProposal(NamedTuple):
    """Proposals, each with its share of the draws."""

    cube: Cube
    proposals: tuple[Proposal, ...]
    shares: tuple[float, ...]

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and the log of each one's weight: the uniform density over this one."""
        u, log_share = self.draw(count, rng)
        return u, log_share - self.log_density(u)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Those of `count` draws that fall inside the cube, and for each the log of the share that did.

        That share is a factor of their weights, since the others count as weights of zero.
        """
        counts = rng.multinomial(count, self.shares)
        u = np.concatenate([one.sample(n, rng) for one, n in zip(self.proposals, counts, strict=True)])
        order = rng.permutation(count)
        u = u.take(order[~np.isnan(u[:, :1]).any(axis=1)[order]], axis=0)
        return u, np.full(len(u), np.log(len(u) / count))

    def log_density(self, u: Array) -> Array:
        parts = [one.log_density(u) + np.log(share) for one, share in zip(self.proposals, self.shares, strict=True)]
        return reduce(np.logaddexp, parts)


class Proposals(NamedTuple):
    """One for each of a target's cubes."""

    sampled: MixtureProposal
    marginalised: MixtureProposal

    def log_density(self, points: Array, marginalised: Array) -> Array:
        return self.sampled.log_density(points) + self.marginalised.log_density(marginalised)


def mixed(parts: Sequence[Proposals], shares: Array) -> Proposals:
    """Proposals that draw from each of several in the given shares."""

    def mix(mixtures: Sequence[MixtureProposal]) -> MixtureProposal:
        own = [share * each for share, mixture in zip(shares, mixtures, strict=True) for each in mixture.shares]
        return MixtureProposal(mixtures[0].cube, tuple(one for m in mixtures for one in m.proposals), tuple(own))

    return Proposals(*map(mix, zip(*parts, strict=True)))


def uniform(cube: Cube) -> MixtureProposal:
    return MixtureProposal(cube, (Proposal(cube),), (1.0,))


class Fit(NamedTuple):
    """A proposal, and a function that gives its mean log density at the points that it was fitted to."""

    proposal: Proposal
    score: Callable[[], float]


def fit_proposal(
    cube: Cube, u: Array, weights: Array, rng: np.random.Generator, components: int, bend: bool,
    clouds: Sequence[Clouds] = (),
) -> Fit:  # fmt: skip
    """Fit weighted points with at most so many components, and add the clouds."""
    if cube.size + cube.nuisance == 0:
        return Fit(Proposal(cube), lambda: 0.0)
    coordinates, x, log_jacobian = fit_reparametrisation(u[:, : cube.size], weights, cube, bend)
    components = int(np.clip(1 / np.sum(weights**2) / POINTS_PER_COMPONENT, 1, components if cube.size else 1))
    mixture = fit_mixture(x, weights, components, rng)
    typical = np.tensordot(mixture.shares, mixture.covariances, 1)
    for centres, scales, share in clouds:
        means = np.repeat(coordinates.forward(centres[:, : cube.size])[0], len(scales), axis=0)
        covariances = np.tile(scales, len(centres))[:, None, None] ** 2 * typical
        mixture = mixture.joined(Mixture(np.full(len(means), 1 / len(means)), means, covariances), share)
    nuisance = _fit_nuisance(u[:, cube.size :], x, weights) if cube.nuisance else None
    proposal = Proposal(cube, coordinates, mixture, nuisance)
    return Fit(proposal, lambda: float(weights @ proposal.log_density_at(u, x, log_jacobian)))
