"""Changes of coordinates that make a posterior on the unit cube look more like a few Gaussians."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics.arrays import Array
from ..numerics.compilation import entry
from ..numerics.cube import EDGE, Cube, inside
from ..numerics.elementary import clip, exp, log
from .shear import Shear, fit_shear

POINTS_PER_TERM = 8  # effective points that a regression needs for each of its terms
WORTH_BENDING = 0.75  # a curve is kept if it leaves less than this share of the variance that a plane leaves


@entry
def _to_cylinder(u: Array, cuts: Array, balls: Array) -> tuple[Array, Array]:
    """Move the cuts to 0, trade each (radius, cosine) for (distance from the axis, height), and give the log Jacobian.

    A spin's component along L is measured far better than its size or its tilt. The power 2/3 keeps the variance of
    the weights finite at the centre, where a prior uniform in the radius is singular.
    """
    v, log_jacobian = np.empty(u.shape), np.zeros(len(u))
    for n in range(len(u)):
        for i in range(u.shape[1]):
            v[n, i] = clip(u[n, i] - cuts[i] + (u[n, i] < cuts[i]), EDGE, 1 - EDGE)
    for ball in range(len(balls)):
        first, second = v[:, balls[ball, 0]], v[:, balls[ball, 1]]
        for n in range(len(u)):
            radius, height = first[n], first[n] * (2 * second[n] - 1)
            across, room = 2 * radius * math.sqrt(second[n] * (1 - second[n])), math.sqrt(1 - height**2)
            distance = exp(2 / 3 * log(across / room))
            first[n], second[n] = clip(distance, EDGE, 1 - EDGE), clip((height + 1) / 2, EDGE, 1 - EDGE)
            log_jacobian[n] -= log(1.5 * across / radius**2 * room * math.sqrt(distance))
    return v, log_jacobian


@entry
def _from_cylinder(v: Array, cuts: Array, balls: Array) -> Array:
    u = v.copy()
    for n in range(len(u)):
        for ball in range(len(balls)):
            r, c = balls[ball, 0], balls[ball, 1]
            height = 2 * v[n, c] - 1
            radius = math.sqrt(height**2 + (1 - height**2) * v[n, r] ** 3)
            u[n, r], u[n, c] = clip(radius, EDGE, 1 - EDGE), clip((height / radius + 1) / 2, EDGE, 1 - EDGE)
        for i in range(u.shape[1]):
            u[n, i] = clip(u[n, i] + cuts[i] - (u[n, i] + cuts[i] >= 1), EDGE, 1 - EDGE)
    return u


@entry
def _monomials(v: Array, box: Array, inputs: Array, degree: int) -> Array:
    """All products of up to `degree` of some axes, as [term, point], lowest degree first.

    Each axis is standardised, and held within the fitted range so that no polynomial runs away.
    """
    count = 1
    for order in range(1, degree + 1):
        count = count * (len(inputs) + order) // order
    terms, last_factor, filled = np.empty((count, len(v))), np.empty(count, np.intp), 1 + len(inputs)
    terms[0] = 1.0
    for j, i in enumerate(inputs):
        last_factor[1 + j] = j
        for n in range(len(v)):
            terms[1 + j, n] = (clip(v[n, i], box[0, i], box[1, i]) - box[2, i]) / box[3, i]
    parent = 1
    while filled < count:
        for j in range(last_factor[parent], len(inputs)):
            product, first, second, last_factor[filled] = terms[filled], terms[parent], terms[1 + j], j
            for n in range(len(v)):
                product[n] = first[n] * second[n]
            filled += 1
        parent += 1
    return terms


class Bend(NamedTuple):
    """The middle of a thin, curved sheet: one axis's normal score as a polynomial in some others."""

    axis: int
    inputs: Array
    degree: int
    coefficients: Array


class Reparametrisation(NamedTuple):
    """The map from the cube to whitened normal scores, with each periodic axis cut where the posterior is least."""

    balls: Array
    cuts: Array
    box: Array  # the lowest, highest, mean and spread of each axis, for the polynomials
    bends: tuple[Bend, ...]
    centre: Array
    root: Array  # of the covariance
    shear: Shear | None = None  # which comes before all else

    def _offset(self, bend: Bend, v: Array) -> Array:
        return bend.coefficients @ _monomials(v, self.box, bend.inputs, bend.degree)

    def forward(self, u: Array) -> tuple[Array, Array]:
        """The scores of points, and the log Jacobian."""
        u, of_shear = (u, 0.0) if self.shear is None else self.shear.forward(u)
        v, log_jacobian = _to_cylinder(np.ascontiguousarray(u), self.cuts, self.balls)
        y = ndtri(v)
        log_jacobian += of_shear
        log_jacobian += np.einsum("ni,ni->n", y, y) / 2 - np.log(np.diag(self.root) / math.sqrt(2 * math.pi)).sum()
        for bend in self.bends:
            y[:, bend.axis] -= self._offset(bend, v)
        return (y - self.centre) @ np.linalg.inv(self.root).T, log_jacobian

    def backward(self, x: Array) -> Array:
        """The points with these scores. Under a shear some scores have none, and give NaN."""
        y = x @ self.root.T + self.centre
        v = inside(ndtr(y))
        for bend in self.bends:
            v[:, bend.axis] = inside(ndtr(y[:, bend.axis] + self._offset(bend, v)))
        u = _from_cylinder(v, self.cuts, self.balls)
        return u if self.shear is None else self.shear.backward(u)


def _fit_bend(axis: int, inputs: Array, v: Array, box: Array, y: Array, weights: Array) -> Bend | None:
    points = 1 / np.sum(weights**2)
    most = min(points / POINTS_PER_TERM, 90)
    degree = max((d for d in (2, 3, 4) if math.comb(len(inputs) + d, d) <= most), default=0)
    if not degree:
        return None
    terms = _monomials(v, box, inputs, degree)
    weighted = terms * weights
    gram, projection = weighted @ terms.T, weighted @ y
    gram += 1e-7 * np.diag(np.diag(gram)) + 1e-12 * np.eye(len(gram))
    left = []
    for n in len(inputs) + 1, len(terms):
        coefficients = np.linalg.solve(gram[:n, :n], projection[:n])
        left.append(weights @ (y - coefficients @ terms[:n]) ** 2 * (points + n) / (points - n))
    return Bend(axis, inputs, degree, coefficients) if left[1] < WORTH_BENDING * left[0] else None


def fit_reparametrisation(u: Array, weights: Array, cube: Cube, bend: bool) -> tuple[Reparametrisation, Array]:
    """The coordinates for weighted points, and their scores in those. They are sheared if the cube has an azimuth."""
    shear, periodic, balls = None, cube.periodic, cube.balls
    if cube.azimuth is not None:
        shear = fit_shear(u, weights, balls, cube.azimuth)
        u, balls = shear.forward(u)[0], balls[1:]
    cuts, pairs = np.zeros(u.shape[1]), np.array(balls, np.intp).reshape(-1, 2)
    for axis in periodic:
        mass = np.bincount((u[:, axis] * 16).astype(int), weights, 16)
        cuts[axis] = np.argmin(mass + np.roll(mass, 1)) / 16
    v = _to_cylinder(np.ascontiguousarray(u), cuts, pairs)[0]
    y, mean = ndtri(v), weights @ v
    box = np.array([v.min(axis=0), v.max(axis=0), mean, np.sqrt(weights @ (v - mean) ** 2) + EDGE])
    bends = []
    if bend:
        # The axes that the others pin down best come last, and each may follow all before it.
        spread = _covariance(y, weights)
        order = np.argsort(np.diag(np.linalg.inv(spread)))
        for place in range(max(len(order) - 4, 1), len(order)):
            found = _fit_bend(order[place], order[:place], v, box, y[:, order[place]], weights)
            bends += [found] if found else []
    plain = Reparametrisation(pairs, cuts, box, tuple(bends), np.zeros(len(cuts)), np.eye(len(cuts)))
    y = plain.forward(u)[0]
    coordinates = plain._replace(centre=weights @ y, root=np.linalg.cholesky(_covariance(y, weights)), shear=shear)
    return coordinates, (y - coordinates.centre) @ np.linalg.inv(coordinates.root).T


def _covariance(y: Array, weights: Array) -> Array:
    centred = y - weights @ y
    covariance = (centred.T * weights) @ centred
    return covariance + 1e-8 * np.diag(np.diag(covariance)) + 1e-14 * np.eye(y.shape[1])
