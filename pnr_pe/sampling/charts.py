"""Changes of coordinates that make a posterior on the unit cube look more like a few Gaussians."""

from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .weights import Array

EDGE = 1e-12  # points keep this far inside the cube, where the normal quantile is finite
POINTS_PER_TERM = 8  # effective points that a regression needs for each of its terms
WORTH_BENDING = 0.75  # a curve is kept if it leaves less than this share of the variance that a plane leaves

Balls = tuple[tuple[int, int], ...]


def inside(u: Array) -> Array:
    return np.clip(u, EDGE, 1 - EDGE)


def to_cylinder(u: Array, balls: Balls) -> tuple[Array, Array]:
    """Trade each pair (radius, cosine) for (height, distance from the axis), and give the log Jacobian.

    A spin's component along L is measured far better than its size or its tilt. The power 2/3 keeps the variance of
    the weights finite at the centre, where a prior uniform in the radius is singular.
    """
    v, log_jacobian = u.copy(), np.zeros(len(u))
    for r, c in balls:
        radius, cosine = u[:, r], 2 * u[:, c] - 1
        height = radius * cosine
        across, room = 2 * radius * np.sqrt(u[:, c] * (1 - u[:, c])), np.sqrt(1 - height**2)
        v[:, r], v[:, c] = (across / room) ** (2 / 3), (height + 1) / 2
        log_jacobian -= np.log(1.5 * across / radius**2 * room * np.sqrt(v[:, r]))
    return inside(v), log_jacobian


def from_cylinder(v: Array, balls: Balls) -> Array:
    u = v.copy()
    for r, c in balls:
        height = 2 * v[:, c] - 1
        u[:, r] = np.hypot(height, np.sqrt(1 - height**2) * v[:, r] ** 1.5)
        u[:, c] = (height / u[:, r] + 1) / 2
    return inside(u)


def _monomials(t: Array, degree: int) -> Array:
    """All products of up to `degree` of the rows of t[axis, point], lowest degree first."""
    rows = {(): np.ones(t.shape[1])}  # type: dict[tuple[int, ...], Array]
    for order in range(1, degree + 1):
        for axes in combinations_with_replacement(range(len(t)), order):
            rows[axes] = rows[axes[:-1]] * t[axes[-1]]
    return np.array(list(rows.values()))


class Bend(NamedTuple):
    """The middle of a thin, curved sheet: one axis's normal score as a polynomial in some others."""

    axis: int
    inputs: list[int]
    degree: int
    coefficients: Array


class Chart(NamedTuple):
    """The map from the cube to whitened normal scores, with each periodic axis cut where the posterior is least."""

    balls: Balls
    cuts: Array
    box: Array  # the lowest, highest, mean and spread of each axis, for the polynomials
    bends: tuple[Bend, ...]
    centre: Array
    root: Array  # of the covariance

    def _offset(self, bend: Bend, v: Array) -> Array:
        return bend.coefficients @ _monomials(_standard(v, self.box)[bend.inputs], bend.degree)

    def forward(self, u: Array) -> tuple[Array, Array]:
        """The scores of points, and the log Jacobian."""
        v, log_jacobian = to_cylinder(inside((u - self.cuts) % 1), self.balls)
        y = ndtri(v)
        log_jacobian += np.sum(y**2 + np.log(2 * np.pi), axis=1) / 2 - np.log(np.diag(self.root)).sum()
        for bend in self.bends:
            y[:, bend.axis] -= self._offset(bend, v)
        return (y - self.centre) @ np.linalg.inv(self.root).T, log_jacobian

    def backward(self, x: Array) -> Array:
        y = x @ self.root.T + self.centre
        v = inside(ndtr(y))
        for bend in self.bends:
            v[:, bend.axis] = inside(ndtr(y[:, bend.axis] + self._offset(bend, v)))
        return inside((from_cylinder(v, self.balls) + self.cuts) % 1)


def _standard(v: Array, box: Array) -> Array:
    """Rows of standardised coordinates, held within the fitted range so that no polynomial runs away."""
    return ((np.clip(v, box[0], box[1]) - box[2]) / box[3]).T


def _fit_bend(axis: int, inputs: list[int], t: Array, y: Array, weights: Array) -> Bend | None:
    points = 1 / np.sum(weights**2)
    degree = max((d for d in (2, 3, 4) if comb(len(inputs) + d, d) <= min(points / POINTS_PER_TERM, 90)), default=0)
    if not degree:
        return None
    terms = _monomials(t[inputs], degree)
    weighted = terms * weights
    gram, projection = weighted @ terms.T, weighted @ y
    gram += 1e-7 * np.diag(np.diag(gram)) + 1e-12 * np.eye(len(gram))
    left = []
    for n in len(inputs) + 1, len(terms):
        coefficients = np.linalg.solve(gram[:n, :n], projection[:n])
        left.append(weights @ (y - coefficients @ terms[:n]) ** 2 * (points + n) / (points - n))
    return Bend(axis, inputs, degree, coefficients) if left[1] < WORTH_BENDING * left[0] else None


def fit_chart(u: Array, weights: Array, periodic: tuple[int, ...], balls: Balls, bend: bool) -> Chart:
    """The chart for weighted points."""
    cuts = np.zeros(u.shape[1])
    for axis in periodic:
        mass = np.bincount((u[:, axis] * 16).astype(int), weights, 16)
        cuts[axis] = np.argmin(mass + np.roll(mass, 1)) / 16
    v = to_cylinder(inside((u - cuts) % 1), balls)[0]
    y, mean = ndtri(v), weights @ v
    box = np.array([v.min(axis=0), v.max(axis=0), mean, np.sqrt(weights @ (v - mean) ** 2) + EDGE])
    bends = []
    if bend:
        # The axes that the others pin down best come last, and each may follow all before it.
        spread = _covariance(y, weights)
        order = np.argsort(np.diag(np.linalg.inv(spread))).tolist()
        for place in range(max(len(order) - 4, 1), len(order)):
            found = _fit_bend(order[place], order[:place], _standard(v, box), y[:, order[place]], weights)
            bends += [found] if found else []
    plain = Chart(balls, cuts, box, tuple(bends), np.zeros(len(cuts)), np.eye(len(cuts)))
    y = plain.forward(u)[0]
    return plain._replace(centre=weights @ y, root=np.linalg.cholesky(_covariance(y, weights)))


def _covariance(y: Array, weights: Array) -> Array:
    centred = y - weights @ y
    covariance = (centred.T * weights) @ centred
    return covariance + 1e-8 * np.diag(np.diag(covariance)) + 1e-14 * np.eye(y.shape[1])
