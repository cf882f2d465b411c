"""Changes of coordinates that make a posterior on the unit cube look more like a few Gaussians."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array
from ...numerics.compilation import entry, inline, kernel
from ...numerics.cube import EDGE, Cube
from ...numerics.elementary import clip, exp, log
from .moments import moments
from .polynomial_transform import Bends, fit_bends, no_bends, shift
from .shear import Shear, fit_shear

BLOCK = 128  # points whose polynomials' terms fit in a core's cache together


@entry
def _to_cylinder(u: Array, cuts: Array, spin_axes: Array) -> tuple[Array, Array]:
    """Move the cuts to 0, trade each (radius, cosine) for (distance from the axis, height), and give the log Jacobian.

    A spin's component along L is measured far better than its size or its tilt. The power 2/3 keeps the variance of
    the weights finite at the centre, where a prior uniform in the radius is singular.
    """
    v, log_jacobian = np.empty(u.shape), np.zeros(len(u))
    for n in range(len(u)):
        for i in range(u.shape[1]):
            v[n, i] = clip(u[n, i] - cuts[i] + (u[n, i] < cuts[i]), EDGE, 1 - EDGE)
    for ball in range(len(spin_axes)):
        first, second = v[:, spin_axes[ball, 0]], v[:, spin_axes[ball, 1]]
        for n in range(len(u)):
            radius, height = first[n], first[n] * (2 * second[n] - 1)
            across, room = 2 * radius * math.sqrt(second[n] * (1 - second[n])), math.sqrt(1 - height**2)
            distance = exp(2 / 3 * log(across / room))
            first[n], second[n] = clip(distance, EDGE, 1 - EDGE), clip((height + 1) / 2, EDGE, 1 - EDGE)
            log_jacobian[n] -= log(1.5 * across / radius**2 * room * math.sqrt(distance))
    return v, log_jacobian


@kernel
def _from_cylinder(v: Array, cuts: Array, spin_axes: Array) -> Array:
    u = v.copy()
    for n in range(len(u)):
        for ball in range(len(spin_axes)):
            r, c = spin_axes[ball, 0], spin_axes[ball, 1]
            height = 2 * v[n, c] - 1
            radius = math.sqrt(height**2 + (1 - height**2) * v[n, r] ** 3)
            u[n, r], u[n, c] = clip(radius, EDGE, 1 - EDGE), clip((height / radius + 1) / 2, EDGE, 1 - EDGE)
        for i in range(u.shape[1]):
            u[n, i] = clip(u[n, i] + cuts[i] - (u[n, i] + cuts[i] >= 1), EDGE, 1 - EDGE)
    return u


@entry
def _straighten(bends: Bends, v: Array, y: Array, log_jacobian: Array) -> None:
    """Take the bends out of the normal scores y of points v, and add the log Jacobian from v to y."""
    for n in range(len(y)):
        for i in range(y.shape[1]):
            log_jacobian[n] += (y[n, i] ** 2 + math.log(2 * math.pi)) / 2
    for place in range(bends.degrees.size):
        if bends.degrees[place]:
            for start in range(0, len(v), BLOCK):
                shift(bends, place, v[start : start + BLOCK], -1.0, y[start : start + BLOCK])


@entry
def _whiten(y: Array, centre: Array, root: Array, log_jacobian: Array) -> None:
    """Turn y into the x for which y = centre + root x, and add the log Jacobian."""
    for i in range(centre.size):
        scale, log_scale = 1 / root[i, i], -math.log(root[i, i])
        for n in range(len(y)):
            left = y[n, i] - centre[i]
            for j in range(i):
                left -= root[i, j] * y[n, j]
            y[n, i], log_jacobian[n] = left * scale, log_jacobian[n] + log_scale


@inline
def _normal_share(y: float) -> float:
    return clip(math.erfc(-y * math.sqrt(0.5)) / 2, EDGE, 1 - EDGE)


@entry
def _to_cube(x: Array, centre: Array, root: Array, bends: Bends, cuts: Array, spin_axes: Array) -> Array:
    y, v = np.empty(x.shape), np.empty(x.shape)
    for n in range(len(x)):
        for i in range(centre.size):
            total = centre[i]
            for j in range(i + 1):
                total += root[i, j] * x[n, j]
            y[n, i] = total
    for place in range(centre.size):
        if bends.degrees[place]:
            for start in range(0, len(v), BLOCK):
                shift(bends, place, v[start : start + BLOCK], 1.0, y[start : start + BLOCK])
        for n in range(len(x)):
            v[n, bends.order[place]] = _normal_share(y[n, bends.order[place]])
    return _from_cylinder(v, cuts, spin_axes)


class Reparametrisation(NamedTuple):
    """The map from the cube to whitened normal scores, with each periodic axis cut where the posterior is least.

    Its steps are few and compiled, since threads that make many short NumPy calls queue for the interpreter's lock.
    """

    spin_axes: Array
    cuts: Array
    bends: Bends
    centre: Array
    root: Array  # of the covariance
    shear: Shear | None = None  # which comes before all else

    def forward(self, u: Array) -> tuple[Array, Array]:
        """The scores of points, and the log Jacobian."""
        u, of_shear = (u, 0.0) if self.shear is None else self.shear.forward(u)
        v, log_jacobian = _to_cylinder(np.ascontiguousarray(u), self.cuts, self.spin_axes)
        _straighten(self.bends, v, x := ndtri(v), log_jacobian)
        _whiten(x, self.centre, self.root, log_jacobian)
        return x, log_jacobian + of_shear

    def backward(self, x: Array) -> Array:
        """The points with these scores. Under a shear some scores have none, and give NaN."""
        u = _to_cube(x, self.centre, self.root, self.bends, self.cuts, self.spin_axes)
        return u if self.shear is None else self.shear.backward(u)


def fit_reparametrisation(u: Array, weights: Array, cube: Cube, bend: bool) -> tuple[Reparametrisation, Array, Array]:
    """The coordinates for weighted points, and what their `forward` gives for those. An azimuth has them sheared."""
    shear, of_shear, periodic, spin_axes = None, np.zeros(len(u)), cube.periodic, cube.spin_axes
    if cube.azimuth is not None:
        shear = fit_shear(u, weights, spin_axes, cube.azimuth)
        (u, of_shear), spin_axes = shear.forward(u), spin_axes[1:]
    cuts, pairs = np.zeros(u.shape[1]), np.array(spin_axes, np.intp).reshape(-1, 2)
    for axis in periodic:
        mass = np.bincount((u[:, axis] * 16).astype(int), weights, 16)
        cuts[axis] = np.argmin(mass + np.roll(mass, 1)) / 16
    v, log_jacobian = _to_cylinder(np.ascontiguousarray(u), cuts, pairs)
    x = ndtri(v)
    _straighten(bends := fit_bends(v, x, weights) if bend else no_bends(len(cuts)), v, x, log_jacobian)
    centre, covariance = moments(x, weights)
    _whiten(x, centre, root := np.linalg.cholesky(covariance), log_jacobian)
    return Reparametrisation(pairs, cuts, bends, centre, root, shear), x, log_jacobian + of_shear
