"""Unit cubes: the terms in which a likelihood and a sampler talk to each other.

A prior maps the unit cube on to its parameters. A likelihood has two cubes. The sampler draws points of the *sampled*
one, which are costly. For each, the likelihood integrates over the *marginalised* one with many cheap draws.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Array

EDGE = 1e-12  # points keep this far inside the cube, where the normal quantile is finite

Balls = tuple[tuple[int, int], ...]


def inside(u: Array) -> Array:
    """The points, moved off the faces of the cube."""
    return np.clip(u, EDGE, 1 - EDGE)


class Cube(NamedTuple):
    """What is known of a unit cube beforehand.

    `balls` are pairs of axes that are the radius and the cosine of a polar angle. After the first `size` axes come
    `nuisance` more that the data barely constrain, and which get a cheaper model. `aliased` are angles along
    which rival modes lie.
    """

    size: int
    periodic: tuple[int, ...] = ()
    balls: Balls = ()
    nuisance: int = 0
    aliased: tuple[int, ...] = ()


class Density(Protocol):
    """A proposal on a unit cube."""

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points [count, axis], and the log of each one's weight: the uniform density over this one."""


class Integrals(NamedTuple):
    """For each sampled point, its integral over the marginalised cube, and one draw that was kept by its weight."""

    log_integral: Array
    marginalised: Array  # the draw that was kept, [point, axis]
    log_likelihood: Array  # of that draw
    effective_draws: Array  # the effective number of draws
    extras: Array  # whatever else the likelihood needs to turn the point into a sample
