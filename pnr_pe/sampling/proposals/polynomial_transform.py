"""Straightening curved degeneracies: the normal scores of some axes, less polynomials in the axes before them.

The map is triangular, so its Jacobian is 1. Points of the cube are v[point, axis], and their normal scores are y.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel
from ...numerics.cube import EDGE
from ...numerics.elementary import clip
from .moments import cholesky, moments
from .settings import FIT

MOST_TERMS = 90  # of a polynomial: the length of the kernels' arrays


class PolynomialTransform(NamedTuple):
    """The axis at each place of `order` follows a polynomial in those before it, unless its degree is 0."""

    order: NDArray[np.intp]
    degrees: NDArray[np.intp]  # [place]
    coefficients: Array  # [place, term]
    box: Array  # [(lowest, highest, mean, standard deviation), axis], of the points that were fitted


def identity(size: int) -> PolynomialTransform:
    """The transform that leaves so many axes as they are."""
    return PolynomialTransform(
        order=np.arange(size),
        degrees=np.zeros(size, np.intp),
        coefficients=np.zeros((size, MOST_TERMS)),
        box=np.ones((4, size)),
    )


def fit_polynomials(v: Array, y: Array, weights: Array) -> PolynomialTransform:
    """The polynomials that are worth their terms, for weighted points of the cube and their normal scores."""
    size = v.shape[1]
    mean, covariance = moments(v, weights)
    columns = v.T.copy()
    box = np.array([columns.min(axis=1), columns.max(axis=1), mean, np.sqrt(covariance.diagonal()) + EDGE])
    _, score_covariance = moments(y, weights)
    order = np.argsort(np.linalg.inv(score_covariance).diagonal())  # the axes that the others pin down best come last
    transform = identity(size)._replace(order=order, box=box)

    points = 1 / np.dot(weights, weights)
    most_terms = min(points / FIT.points_per_term, MOST_TERMS)
    for place in range(max(size - FIT.polynomial_axes, 1), size):
        affordable = [degree for degree in FIT.degrees if _count_terms(place, degree) <= most_terms]
        if not affordable:
            continue
        transform.degrees[place] = max(affordable)
        design = _design(transform, place, v, y, weights)
        variances = _regress(np.dot(design, design.T), transform.coefficients[place])
        of_plane = _prediction_error(variances, place + 1, points)
        of_polynomial = _prediction_error(variances, len(variances), points)
        if not of_polynomial < FIT.variance_ratio * of_plane:
            transform.degrees[place] = 0
    return transform


def _prediction_error(variances: Array, terms: int, points: float) -> float:
    """The variance that the first few terms would leave at new points: Akaike's final prediction error."""
    return variances[terms - 1] * (points + terms) / (points - terms)


@kernel
def shift(transform: PolynomialTransform, place: int, v: Array, sign: float, y: Array) -> None:
    """Add one place's polynomial to the normal scores y of a few points v, or with `sign` = -1 take it away."""
    terms = np.empty((MOST_TERMS, len(v)))
    terms[0] = sign
    values = np.zeros(len(v))
    for k in range(_fill_monomials(transform, place, v, terms)):
        term = terms[k]
        coefficient = transform.coefficients[place, k]
        for n in range(len(v)):
            values[n] += coefficient * term[n]
    for n in range(len(v)):
        y[n, transform.order[place]] += values[n]


@kernel
def _count_terms(inputs: int, degree: int) -> int:
    count = 1
    for k in range(1, degree + 1):
        count = count * (inputs + k) // k
    return count


@kernel
def _fill_monomials(transform: PolynomialTransform, place: int, v: Array, terms: Array) -> int:
    """Write the products of the axes before a place, lowest degree first, in terms[term, point]. Returns their number.

    Each is multiplied by terms[0]. The axes are standardised, and held within the box so that no polynomial runs away.
    """
    box = transform.box
    factors = np.empty((place, len(v)))
    for j in range(place):
        i = transform.order[j]
        for n in range(len(v)):
            factors[j, n] = (clip(v[n, i], box[0, i], box[1, i]) - box[2, i]) * (1 / box[3, i])

    # Each term is an earlier one times a factor that is no earlier than that term's last, so none comes twice.
    count = _count_terms(place, transform.degrees[place])
    last_factor = np.zeros(count, np.intp)
    parent = 0
    filled = 1
    while filled < count:
        for j in range(last_factor[parent], place):
            product = terms[filled]
            earlier = terms[parent]
            factor = factors[j]
            for n in range(len(v)):
                product[n] = earlier[n] * factor[n]
            last_factor[filled] = j
            filled += 1
        parent += 1
    return count


@entry
def _design(transform: PolynomialTransform, place: int, v: Array, y: Array, weights: Array) -> Array:
    """A place's terms and then the scores that they are to fit, each times the root of the weight: [row, point]."""
    rows = np.empty((_count_terms(place, transform.degrees[place]) + 1, len(v)))
    for n in range(len(v)):
        rows[0, n] = math.sqrt(weights[n])
        rows[-1, n] = rows[0, n] * y[n, transform.order[place]]
    _fill_monomials(transform, place, v, rows)
    return rows


@entry
def _regress(gram: Array, coefficients: Array) -> Array:
    """Write the least squares' solution, from the products of a design's rows. Returns the variance after each term."""
    count = len(gram) - 1
    variance = gram[-1, -1]
    for k in range(count + 1):
        gram[k, k] += 1e-7 * gram[k, k] + 1e-12  # so that there is a root
    root = cholesky(gram)

    variances = np.empty(count)
    for k in range(count):
        variance = variance - root[count, k] ** 2
        variances[k] = variance
    for k in range(count - 1, -1, -1):
        coefficients[k] = root[count, k] / root[k, k]
        for j in range(k):
            root[count, j] -= root[k, j] * coefficients[k]
    return variances
