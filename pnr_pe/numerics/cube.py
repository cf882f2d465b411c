"""Unit cubes: the terms in which a likelihood and a sampler talk to each other.

A prior maps the unit cube on to its parameters. A likelihood has two cubes. The sampler draws points of the *sampled*
one, which are costly. For each, the likelihood integrates over the *marginalised* one with many cheap draws.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Array

EDGE = 1e-12  # points keep this far inside the cube, where the normal quantile is finite

SpinAxes = tuple[tuple[int, int], ...]
_PERIOD = math.sqrt(12)  # the width of a uniform density whose variance is 1


def inside(u: Array) -> Array:
    """The points, moved off the faces of the cube."""
    return np.clip(u, EDGE, 1 - EDGE)


class Cube(NamedTuple):
    """What is known of a unit cube beforehand.

    Attributes
    ----------
    size : int
        The number of its main axes, which come first.
    periodic : tuple of int
        The axes whose two ends meet.
    spin_axes : tuple of pairs of int
        For each spin, the axes of its magnitude and of the cosine of its tilt.
    nuisance : int
        The number of further axes that the data barely constrain, and which get a cheaper model.
    ambiguous : tuple of int
        The axes along which distinct modes tend to lie, so that a search for modes must try all their values.
    azimuth : int or None
        The axis that is the azimuth from the first spin to the second.
    """

    size: int
    periodic: tuple[int, ...] = ()
    spin_axes: SpinAxes = ()
    nuisance: int = 0
    ambiguous: tuple[int, ...] = ()
    azimuth: int | None = None

    def scores(self, u: Array) -> Array:
        """The first `size` axes in coordinates where the prior has unit variance, and is Gaussian unless periodic."""
        u = u[..., : self.size]
        return np.where(self.is_periodic, (u - 0.5) * _PERIOD, ndtri(inside(u)))

    def points(self, scores: Array) -> Array:
        """The points that have these scores, with the nuisance axes at their medians."""
        u = inside(np.where(self.is_periodic, (scores / _PERIOD + 0.5) % 1, ndtr(scores)))
        medians = np.full((*u.shape[:-1], self.nuisance), 0.5)
        return np.concatenate([u, medians], axis=-1)

    def gaps(self, scores: Array, origin: Array) -> Array:
        """`scores` less `origin`, the short way round each periodic axis."""
        gaps = scores - origin
        gaps[..., self.periodic] = (gaps[..., self.periodic] + _PERIOD / 2) % _PERIOD - _PERIOD / 2
        return gaps

    @property
    def is_periodic(self) -> Array:
        """For each of the first `size` axes."""
        return np.array([axis in self.periodic for axis in range(self.size)], bool)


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
    auxiliary: Array  # whatever else the likelihood needs to turn the point into a sample


Integrator = Callable[[Array], Integrals]  # of points of the sampled cube


class Maxima(NamedTuple):
    """Local maxima of the posterior. Their axes are the scores of the sampled cube, then of the marginalised one."""

    scores: Array  # [maximum, axis]
    curvature: Array  # [maximum, axis, axis]: minus the second derivatives of ln L, without the prior's
    log_likelihood: Array
    # [maximum, axis]: curvature that belongs to how the integral maps an axis, and says nothing of a mode's volume.
    mapped_curvature: Array
