"""Changes of coordinates that make a posterior on the unit cube look more like a few Gaussians.

From a point u of the cube, the steps are: a shear of the spins, if any; cylindrical coordinates for the spins and a cut
of each periodic axis, which give v; normal scores, less polynomials, which give y; and whitening, which gives x.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array
from ...numerics.compilation import entry, inline, kernel
from ...numerics.cube import EDGE, Cube
from ...numerics.elementary import clip, exp, log
from .moments import moments
from .polynomial_transform import PolynomialTransform, fit_polynomials, identity, shift
from .settings import FIT
from .shear import Shear, fit_shear

BLOCK = 128  # points whose polynomials' terms fit in a core's cache together


class Reparametrisation(NamedTuple):
    """The map from the cube to whitened normal scores.

    Its steps are few and compiled, since threads that make many short NumPy calls queue for the interpreter's lock.
    """

    spin_axes: Array  # [spin, (magnitude, cosine of the tilt)], of those in cylindrical coordinates
    cuts: Array  # [axis]: where a periodic one is cut, and 0 for any other
    polynomials: PolynomialTransform
    centre: Array
    root: Array  # of the covariance
    shear: Shear | None = None

    def forward(self, u: Array) -> tuple[Array, Array]:
        """The coordinates of points, and the log Jacobian."""
        of_shear: Array | float = 0.0
        if self.shear is not None:
            u, of_shear = self.shear.forward(u)
        v, log_jacobian = _to_cylinder(np.ascontiguousarray(u), self.cuts, self.spin_axes)
        x = ndtri(v)
        _straighten(self.polynomials, v, x, log_jacobian)
        _whiten(x, self.centre, self.root, log_jacobian)
        return x, log_jacobian + of_shear

    def backward(self, x: Array) -> Array:
        """The points with these coordinates. Under a shear some coordinates have none, and give NaN."""
        u = _to_cube(x, self.centre, self.root, self.polynomials, self.cuts, self.spin_axes)
        return u if self.shear is None else self.shear.backward(u)


def fit_reparametrisation(
    u: Array, weights: Array, cube: Cube, polynomial: bool
) -> tuple[Reparametrisation, Array, Array]:
    """The map for weighted points, and what its `forward` gives for those. A cube with an azimuth is sheared."""
    shear = None
    of_shear = np.zeros(len(u))
    cylindrical = cube.spin_axes
    if cube.azimuth is not None:
        shear = fit_shear(u, weights, cube.spin_axes, cube.azimuth)
        u, of_shear = shear.forward(u)
        cylindrical = cube.spin_axes[1:]  # the shear has replaced the first spin's axes
    spin_axes = np.array(cylindrical, np.intp).reshape(-1, 2)

    cuts = np.zeros(u.shape[1])
    for axis in cube.periodic:
        cuts[axis] = _emptiest(u[:, axis], weights)
    v, log_jacobian = _to_cylinder(np.ascontiguousarray(u), cuts, spin_axes)

    x = ndtri(v)
    polynomials = fit_polynomials(v, x, weights) if polynomial else identity(len(cuts))
    _straighten(polynomials, v, x, log_jacobian)

    centre, covariance = moments(x, weights)
    root = np.linalg.cholesky(covariance)
    _whiten(x, centre, root, log_jacobian)
    return Reparametrisation(spin_axes, cuts, polynomials, centre, root, shear), x, log_jacobian + of_shear


def _emptiest(values: Array, weights: Array) -> float:
    """The place on a periodic axis that has the least weight in the bins on its two sides."""
    mass = np.bincount((values * FIT.cut_bins).astype(int), weights, FIT.cut_bins)
    return float(np.argmin(mass + np.roll(mass, 1)) / FIT.cut_bins)


@inline
def _inside(u: float) -> float:
    return clip(u, EDGE, 1 - EDGE)


@entry
def _to_cylinder(u: Array, cuts: Array, spin_axes: Array) -> tuple[Array, Array]:
    """Move the cuts to 0, and trade each spin's size and tilt for its parts across and along L. With the log Jacobian.

    The component along L is measured far better than the size or the tilt. The exponent 2/3 keeps the variance of the
    weights finite at the centre, where a prior uniform in the size is singular.
    """
    v = np.empty(u.shape)
    for n in range(len(u)):
        for i in range(u.shape[1]):
            v[n, i] = _inside(u[n, i] - cuts[i] + (u[n, i] < cuts[i]))

    log_jacobian = np.zeros(len(u))
    for spin in range(len(spin_axes)):
        first = v[:, spin_axes[spin, 0]]
        second = v[:, spin_axes[spin, 1]]
        for n in range(len(u)):
            magnitude = first[n]
            along = magnitude * (2 * second[n] - 1)
            across = 2 * magnitude * math.sqrt(second[n] * (1 - second[n]))
            most_across = math.sqrt(1 - along**2)
            radial = exp(2 / 3 * log(across / most_across))
            first[n] = _inside(radial)
            second[n] = _inside((along + 1) / 2)
            log_jacobian[n] -= log(1.5 * across / magnitude**2 * most_across * math.sqrt(radial))
    return v, log_jacobian


@kernel
def _from_cylinder(v: Array, cuts: Array, spin_axes: Array) -> Array:
    u = v.copy()
    for n in range(len(u)):
        for spin in range(len(spin_axes)):
            first = spin_axes[spin, 0]
            second = spin_axes[spin, 1]
            along = 2 * v[n, second] - 1
            magnitude = math.sqrt(along**2 + (1 - along**2) * v[n, first] ** 3)
            u[n, first] = _inside(magnitude)
            u[n, second] = _inside((along / magnitude + 1) / 2)
        for i in range(u.shape[1]):
            u[n, i] = _inside(u[n, i] + cuts[i] - (u[n, i] + cuts[i] >= 1))
    return u


@entry
def _straighten(polynomials: PolynomialTransform, v: Array, y: Array, log_jacobian: Array) -> None:
    """Take the polynomials from the normal scores y of points v, and add the log Jacobian from v to y."""
    for n in range(len(y)):
        for i in range(y.shape[1]):
            log_jacobian[n] += (y[n, i] ** 2 + math.log(2 * math.pi)) / 2
    for place in range(polynomials.degrees.size):
        if polynomials.degrees[place]:
            for start in range(0, len(v), BLOCK):
                shift(polynomials, place, v[start : start + BLOCK], -1.0, y[start : start + BLOCK])


@entry
def _whiten(y: Array, centre: Array, root: Array, log_jacobian: Array) -> None:
    """Turn y into the x for which y = centre + root x, and add the log Jacobian."""
    for i in range(centre.size):
        scale = 1 / root[i, i]
        log_scale = -math.log(root[i, i])
        for n in range(len(y)):
            left = y[n, i] - centre[i]
            for j in range(i):
                left -= root[i, j] * y[n, j]
            y[n, i] = left * scale
            log_jacobian[n] += log_scale


@inline
def _normal_cdf(y: float) -> float:
    return _inside(math.erfc(-y * math.sqrt(0.5)) / 2)


@entry
def _to_cube(
    x: Array, centre: Array, root: Array, polynomials: PolynomialTransform, cuts: Array, spin_axes: Array
) -> Array:
    y = np.empty(x.shape)
    for n in range(len(x)):
        for i in range(centre.size):
            total = centre[i]
            for j in range(i + 1):
                total += root[i, j] * x[n, j]
            y[n, i] = total

    v = np.empty(x.shape)
    for place in range(centre.size):  # each polynomial needs the axes before it
        if polynomials.degrees[place]:
            for start in range(0, len(v), BLOCK):
                shift(polynomials, place, v[start : start + BLOCK], 1.0, y[start : start + BLOCK])
        axis = polynomials.order[place]
        for n in range(len(x)):
            v[n, axis] = _normal_cdf(y[n, axis])
    return _from_cylinder(v, cuts, spin_axes)
