"""The middles of thin, curved sheets: the normal scores of some axes as polynomials in the axes before them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array
from ...numerics.compilation import entry, kernel
from ...numerics.cube import EDGE
from ...numerics.elementary import clip
from .moments import cholesky, moments

POINTS_PER_TERM = 8  # effective points that a regression needs for each of its terms
MOST_TERMS = 90
BENT_AXES = 4  # at most
WORTH_BENDING = 0.75  # a curve is kept if it leaves less than this share of the variance that a plane leaves


class Bends(NamedTuple):
    """The axis at each place of `order` follows those before it, unless its degree is 0."""

    order: NDArray[np.intp]
    degrees: NDArray[np.intp]
    coefficients: Array  # [place, term]
    box: Array  # the lowest, highest, mean and spread of each axis


@kernel
def _count_terms(inputs: int, degree: int) -> int:
    count = 1
    for power in range(1, degree + 1):
        count = count * (inputs + power) // power
    return count


@kernel
def _fill_monomials(bends: Bends, place: int, v: Array, terms: Array) -> int:
    """Write the products of the axes before a place, lowest degree first, in terms[term, point]. Returns their number.

    Each is multiplied by terms[0]. The axes are standardised, and held within the box so that no polynomial runs away.
    """
    count, box = _count_terms(place, bends.degrees[place]), bends.box
    factors, last_factor = np.empty((place, len(v))), np.zeros(count, np.intp)
    for j in range(place):
        i = bends.order[j]
        for n in range(len(v)):
            factors[j, n] = (clip(v[n, i], box[0, i], box[1, i]) - box[2, i]) * (1 / box[3, i])
    parent, filled = 0, 1
    while filled < count:
        for j in range(last_factor[parent], place):
            product, first, second, last_factor[filled] = terms[filled], terms[parent], factors[j], j
            for n in range(len(v)):
                product[n] = first[n] * second[n]
            filled += 1
        parent += 1
    return count


@kernel
def shift(bends: Bends, place: int, v: Array, sign: float, y: Array) -> None:
    """Add or take away the middle of one bend's sheet, for the normal scores y of a few points v."""
    terms, middle = np.empty((MOST_TERMS, len(v))), np.zeros(len(v))
    terms[0] = sign
    for k in range(_fill_monomials(bends, place, v, terms)):
        term, coefficient = terms[k], bends.coefficients[place, k]
        for n in range(len(v)):
            middle[n] += coefficient * term[n]
    for n in range(len(v)):
        y[n, bends.order[place]] += middle[n]


@entry
def _design(bends: Bends, place: int, v: Array, y: Array, weights: Array) -> Array:
    """A bend's terms and then the scores that they are to fit, each times the root of the weight: [row, point]."""
    rows = np.empty((_count_terms(place, bends.degrees[place]) + 1, len(v)))
    for n in range(len(v)):
        rows[0, n] = math.sqrt(weights[n])
        rows[-1, n] = rows[0, n] * y[n, bends.order[place]]
    _fill_monomials(bends, place, v, rows)
    return rows


@entry
def _regress(gram: Array, coefficients: Array) -> Array:
    """Write the least squares' solution, from the products of a design's rows. Returns the variance after each term."""
    count, variance = len(gram) - 1, gram[-1, -1]
    for k in range(count + 1):
        gram[k, k] += 1e-7 * gram[k, k] + 1e-12
    root, left = cholesky(gram), np.empty(count)
    for k in range(count):
        left[k] = variance = variance - root[count, k] ** 2
    for k in range(count - 1, -1, -1):
        coefficients[k] = root[count, k] / root[k, k]
        for j in range(k):
            root[count, j] -= root[k, j] * coefficients[k]
    return left


def no_bends(size: int) -> Bends:
    return Bends(np.arange(size), np.zeros(size, np.intp), np.zeros((size, MOST_TERMS)), np.ones((4, size)))


def fit_bends(v: Array, y: Array, weights: Array) -> Bends:
    """Those that are worth it, for weighted points of the cube and their normal scores."""
    (mean, covariance), points, columns = moments(v, weights), 1 / np.dot(weights, weights), v.T.copy()
    box = np.array([columns.min(axis=1), columns.max(axis=1), mean, np.sqrt(covariance.diagonal()) + EDGE])
    # The axes that the others pin down best come last.
    order = np.argsort(np.linalg.inv(moments(y, weights)[1]).diagonal())
    bends, most = no_bends(len(order))._replace(order=order, box=box), min(points / POINTS_PER_TERM, MOST_TERMS)
    for place in range(max(len(order) - BENT_AXES, 1), len(order)):
        bends.degrees[place] = max((degree for degree in (2, 3, 4) if _count_terms(place, degree) <= most), default=0)
        if bends.degrees[place]:
            rows = _design(bends, place, v, y, weights)
            left = _regress(np.dot(rows, rows.T), bends.coefficients[place])
            plane, curve = (left[n - 1] * (points + n) / (points - n) for n in (place + 1, len(left)))
            bends.degrees[place] *= curve < WORTH_BENDING * plane
    return bends
