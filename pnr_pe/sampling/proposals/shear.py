"""Coordinates for two vectors of which the data measure a weighted sum, as they do for two spins.

Each vector is a ball of the cube, and one more axis is the azimuth between them. Across the polar axis, the length of
v₁ + weight v₂ may be pinned down while each vector is free: a thin, curved sheet in the cube, but a slab here.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import SpinAxes, inside


def _across(u: Array, ball: tuple[int, int]) -> Array:
    """A ball's distance from the polar axis."""
    return 2 * u[:, ball[0]] * np.sqrt(u[:, ball[1]] * (1 - u[:, ball[1]]))


class Shear(NamedTuple):
    """Trades the first ball and the azimuth for the sum's length, the first's height, and the sum's azimuth."""

    spin_axes: SpinAxes
    azimuth: int
    weight: float

    def forward(self, u: Array) -> tuple[Array, Array]:
        """Points of another unit cube, and the log Jacobian."""
        (radius, cosine), v = self.spin_axes[0], u.copy()
        total = _across(u, self.spin_axes[0]) * np.exp(2j * np.pi * u[:, self.azimuth])
        total += self.weight * _across(u, self.spin_axes[1])
        v[:, radius], v[:, self.azimuth] = abs(total) / (1 + self.weight), np.angle(total) / (2 * np.pi) % 1
        v[:, cosine] = (u[:, radius] * (2 * u[:, cosine] - 1) + 1) / 2
        return (v := inside(v)), np.log(u[:, radius] ** 2 / (v[:, radius] * (1 + self.weight) ** 2))

    def backward(self, v: Array) -> Array:
        """The inverse. A row is NaN where the first vector would lie outside its ball."""
        (radius, cosine), u = self.spin_axes[0], v.copy()
        first = (1 + self.weight) * v[:, radius] * np.exp(2j * np.pi * v[:, self.azimuth])
        first -= self.weight * _across(v, self.spin_axes[1])
        length = np.hypot(abs(first), height := 2 * v[:, cosine] - 1)
        u[:, radius], u[:, cosine] = length, (height / (length + 1e-300) + 1) / 2
        u[:, self.azimuth] = np.angle(first) / (2 * np.pi) % 1
        return np.where(length[:, None] < 1, inside(u), np.nan)


def fit_shear(u: Array, weights: Array, spin_axes: SpinAxes, azimuth: int) -> Shear:
    """With the weight that leaves the sum's length best known, beyond what follows linearly from the other axes."""
    first, trials = _across(u, spin_axes[0]) * np.exp(2j * np.pi * u[:, azimuth]), np.linspace(0.02, 1, 50)
    lengths = abs(first[:, None] + np.outer(_across(u, spin_axes[1]), trials))
    others = np.delete(u, [*spin_axes[0], *spin_axes[1], azimuth], axis=1)
    heights = [u[:, radius] * (2 * u[:, cosine] - 1) for radius, cosine in spin_axes[:2]]
    terms = np.column_stack([np.ones(len(u)), others, *heights])
    weighted = terms.T * weights
    slopes = np.linalg.solve(weighted @ terms + 1e-12 * np.eye(len(weighted)), weighted @ lengths)
    return Shear(spin_axes, azimuth, float(trials[np.argmin(weights @ (lengths - terms @ slopes) ** 2)]))
