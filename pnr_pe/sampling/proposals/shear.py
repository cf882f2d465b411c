"""Coordinates for two spins of which the data measure a weighted sum.

Each spin has two axes of the cube, and one more is the azimuth between them. Across the polar axis, the length of
χ₁ + weight χ₂ may be pinned down while each spin is free: a thin, curved sheet in the cube, but a slab here.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.cube import SpinAxes, inside

_TRIAL_WEIGHTS = np.linspace(0.02, 1, 50)  # the second spin belongs to the lighter body


class Shear(NamedTuple):
    """Trades the first spin and the azimuth for the sum's length, that spin's aligned part, and the sum's azimuth."""

    spin_axes: SpinAxes
    azimuth: int
    weight: float

    def forward(self, u: Array) -> tuple[Array, Array]:
        """Points of another unit cube, and the log Jacobian."""
        first, second = self.spin_axes[:2]
        total = _in_plane(_across(u, first), u[:, self.azimuth])
        total += self.weight * _across(u, second)

        magnitude_axis, cosine_axis = first
        v = u.copy()
        v[:, magnitude_axis] = abs(total) / (1 + self.weight)
        v[:, cosine_axis] = (_along(u, first) + 1) / 2
        v[:, self.azimuth] = _turns(total)
        v = inside(v)
        return v, np.log(u[:, magnitude_axis] ** 2 / (v[:, magnitude_axis] * (1 + self.weight) ** 2))

    def backward(self, v: Array) -> Array:
        """The inverse. A row is NaN where the first spin would be longer than 1."""
        magnitude_axis, cosine_axis = self.spin_axes[0]
        total = _in_plane((1 + self.weight) * v[:, magnitude_axis], v[:, self.azimuth])
        in_plane = total - self.weight * _across(v, self.spin_axes[1])
        along = 2 * v[:, cosine_axis] - 1
        magnitude = np.hypot(abs(in_plane), along)

        u = v.copy()
        u[:, magnitude_axis] = magnitude
        u[:, cosine_axis] = (along / (magnitude + 1e-300) + 1) / 2
        u[:, self.azimuth] = _turns(in_plane)
        return np.where(magnitude[:, None] < 1, inside(u), np.nan)


def fit_shear(u: Array, weights: Array, spin_axes: SpinAxes, azimuth: int) -> Shear:
    """With the weight that leaves the sum's length best known, beyond what follows linearly from the other axes."""
    first, second = spin_axes[:2]
    in_plane = _in_plane(_across(u, first), u[:, azimuth])
    lengths = abs(in_plane[:, None] + np.outer(_across(u, second), _TRIAL_WEIGHTS))  # [point, trial]

    others = np.delete(u, [*first, *second, azimuth], axis=1)
    terms = np.column_stack([np.ones(len(u)), others, _along(u, first), _along(u, second)])
    weighted = terms.T * weights
    slopes = np.linalg.solve(weighted @ terms + 1e-12 * np.eye(len(weighted)), weighted @ lengths)
    variances = weights @ (lengths - terms @ slopes) ** 2
    return Shear(spin_axes, azimuth, float(_TRIAL_WEIGHTS[np.argmin(variances)]))


def _along(u: Array, spin: tuple[int, int]) -> Array:
    """A spin's component along the polar axis."""
    magnitude, cosine = spin
    return u[:, magnitude] * (2 * u[:, cosine] - 1)


def _across(u: Array, spin: tuple[int, int]) -> Array:
    """A spin's distance from the polar axis."""
    magnitude, cosine = spin
    return 2 * u[:, magnitude] * np.sqrt(u[:, cosine] * (1 - u[:, cosine]))


def _in_plane(length: Array, turns: Array) -> ComplexArray:
    """A vector across the polar axis, as a complex number."""
    return length * np.exp(2j * np.pi * turns)


def _turns(vector: ComplexArray) -> Array:
    """Its azimuth, from 0 to 1."""
    return np.angle(vector) / (2 * np.pi) % 1
