"""Densities on the unit cube that can be fitted, sampled and evaluated.

Points of the cube are u[point, axis], and their coordinates in a proposal's own reparametrisation are x.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube, inside
from .mixture import Mixture, fit_mixture
from .nuisance import Nuisance, fit_nuisance
from .reparametrisation import Reparametrisation, fit_reparametrisation
from .settings import FIT


class LocalComponents(NamedTuple):
    """Gaussians round given points of the cube, at each of some multiples of a fitted component's typical size."""

    centres: Array
    scales: tuple[float, ...]
    share: float  # of the mixture, for them all


class Proposal(NamedTuple):
    """A mixture in coordinates of its own, with a little of the uniform density. With no mixture it is uniform."""

    cube: Cube
    coordinates: Reparametrisation | None = None
    mixture: Mixture | None = None
    nuisance: Nuisance | None = None

    def log_density(self, u: Array) -> Array:
        if self.coordinates is None or self.mixture is None:
            return np.zeros(len(u))
        x, log_jacobian = self.coordinates.forward(u[:, : self.cube.size])
        return self.log_density_at(u, x, log_jacobian)

    def log_density_at(self, u: Array, x: Array, log_jacobian: Array) -> Array:
        """`log_density`, for points whose coordinates are known."""
        log_fitted = log_jacobian + (0.0 if self.mixture is None else self.mixture.log_density(x))
        if self.nuisance is not None:
            log_fitted += self.nuisance.log_density(u[:, self.cube.size :], x)
        return np.logaddexp(log_fitted + np.log1p(-FIT.uniform_share), np.log(FIT.uniform_share))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """The draws from the uniform share come last."""
        axes = self.cube.size + self.cube.nuisance
        from_fit = np.zeros((0, axes))
        if self.coordinates is not None and self.mixture is not None:
            x = self.mixture.sample(rng.binomial(count, 1 - FIT.uniform_share), rng)
            from_fit = self.coordinates.backward(x)
            if self.nuisance is not None:
                from_fit = np.hstack([from_fit, self.nuisance.sample(x, rng)])
        from_prior = inside(rng.random((count - len(from_fit), axes)))
        return np.concatenate([from_fit, from_prior])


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
        drawn = np.concatenate([one.sample(n, rng) for one, n in zip(self.proposals, counts, strict=True)])
        is_inside = ~np.isnan(drawn[:, :1]).any(axis=1)  # a slice, as a cube may have no axes
        order = rng.permutation(count)
        u = drawn.take(order[is_inside[order]], axis=0)
        return u, np.full(len(u), np.log(len(u) / count))

    def log_density(self, u: Array) -> Array:
        """At points u[point, axis] of the cube."""
        parts = [one.log_density(u) + np.log(share) for one, share in zip(self.proposals, self.shares, strict=True)]
        return reduce(np.logaddexp, parts)


class Proposals(NamedTuple):
    """One for each of a target's cubes."""

    sampled: MixtureProposal
    marginalised: MixtureProposal

    def log_density(self, points: Array, marginalised: Array) -> Array:
        """Of sampled points together with their marginalised draws."""
        return self.sampled.log_density(points) + self.marginalised.log_density(marginalised)


def mixed(parts: Sequence[Proposals], shares: Array) -> Proposals:
    """Proposals that draw from each of several in the given shares."""
    sampled = _mixed([part.sampled for part in parts], shares)
    marginalised = _mixed([part.marginalised for part in parts], shares)
    return Proposals(sampled, marginalised)


def _mixed(mixtures: Sequence[MixtureProposal], shares: Array) -> MixtureProposal:
    proposals = tuple(proposal for mixture in mixtures for proposal in mixture.proposals)
    products = tuple(share * own for share, mixture in zip(shares, mixtures, strict=True) for own in mixture.shares)
    return MixtureProposal(mixtures[0].cube, proposals, products)


def uniform(cube: Cube) -> MixtureProposal:
    """The prior, as a proposal."""
    return MixtureProposal(cube, (Proposal(cube),), (1.0,))


class FittedProposal(NamedTuple):
    """A proposal, and a function that gives its mean log density at the points that it was fitted to."""

    proposal: Proposal
    score: Callable[[], float]


def fit_proposal(
    cube: Cube,
    u: Array,
    weights: Array,
    rng: np.random.Generator,
    components: int,
    polynomial: bool,
    local_components: Sequence[LocalComponents] = (),
) -> FittedProposal:
    """Fit a heavy-tailed mixture to weighted points, in coordinates that suit them.

    Parameters
    ----------
    cube
        Says which axes are periodic, which are spins, and which are a nuisance.
    u, weights
        Points u[point, axis] of that cube, and their weights, which sum to 1.
    rng
        Picks the points from which the components start.
    components
        The most to fit. Few effective points get fewer.
    polynomial
        Whether a polynomial transform may straighten curved degeneracies.
    local_components
        Further components, which are added to the fitted ones.

    Returns
    -------
    FittedProposal
        Its score is worked out only when it is called for.
    """
    if cube.size + cube.nuisance == 0:
        return FittedProposal(Proposal(cube), lambda: 0.0)
    coordinates, x, log_jacobian = fit_reparametrisation(u[:, : cube.size], weights, cube, polynomial)

    effective_points = 1 / np.sum(weights**2)
    most = components if cube.size else 1
    count = int(np.clip(effective_points / FIT.points_per_component, 1, most))
    mixture = fit_mixture(x, weights, count, rng)

    typical_covariance = np.tensordot(mixture.shares, mixture.covariances, 1)
    for local in local_components:
        centres, _ = coordinates.forward(local.centres[:, : cube.size])
        mixture = mixture.joined(_gaussians_round(centres, local.scales, typical_covariance), local.share)

    nuisance = fit_nuisance(u[:, cube.size :], x, weights) if cube.nuisance else None
    proposal = Proposal(cube, coordinates, mixture, nuisance)
    return FittedProposal(proposal, lambda: float(weights @ proposal.log_density_at(u, x, log_jacobian)))


def _gaussians_round(centres: Array, scales: tuple[float, ...], covariance: Array) -> Mixture:
    """One for each centre and scale, in equal shares."""
    means = np.repeat(centres, len(scales), axis=0)
    covariances = np.tile(scales, len(centres))[:, None, None] ** 2 * covariance
    return Mixture(np.full(len(means), 1 / len(means)), means, covariances)
