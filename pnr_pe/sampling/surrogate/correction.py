"""Learning how a costly likelihood differs from its scout, from the points at which both were called.

The fit only sets the chances with which points are kept. So a poor one costs time, but leaves no bias.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import effective_size, normalised
from ..history import Batch

FEWEST_POINTS = 100  # effective ones, from which anything is learnt
LARGEST_WEIGHT = 10.0  # in the fit, over that of one effective point
RIDGE = 30.0  # the pull of each coefficient towards 0, in effective points
REACH = 4.0  # standard deviations, beyond which nothing is extrapolated


def _terms(columns: Array) -> Array:
    """Every column, and the products of all but the last."""
    first, second = np.triu_indices(columns.shape[1] - 1)
    return np.column_stack([np.ones(len(columns)), columns, columns[:, first] * columns[:, second]])


def corrected(cube: Cube, batches: Sequence[Batch], points: Array, scouted: Array) -> Array:
    """The scout's log integrals at some points, plus its error there as the earlier batches foretell it.

    That error is taken as quadratic in the scores, and linear in the scout's own value.
    """
    known = [(b.points, b.log_integrals, b.log_weight) for b in batches if len(b.log_integrals)]
    if not known:
        return scouted
    earlier, integrals, log_weight = map(np.concatenate, zip(*known, strict=True))
    usable = np.isfinite(integrals).all(axis=1)
    if not usable.any() or (size := effective_size(log_weight[usable])) < FEWEST_POINTS:
        return scouted
    (surrogates, own), weights = integrals[usable].T, np.minimum(normalised(log_weight[usable]), LARGEST_WEIGHT / size)
    weights /= weights.sum()

    def columns(u: Array, values: Array) -> Array:
        angles = 2 * math.pi * u[:, list(cube.periodic)]
        return np.column_stack([cube.scores(u)[:, ~cube.is_periodic], np.cos(angles), np.sin(angles), values])

    seen = columns(earlier[usable], surrogates)
    mean = weights @ seen
    spread = np.sqrt(weights @ (seen - mean) ** 2) + 1e-12
    fitted, wanted = (_terms(np.clip((x - mean) / spread, -REACH, REACH)) for x in (seen, columns(points, scouted)))
    errors = own - surrogates - weights @ (own - surrogates)
    normal = (fitted.T * weights) @ fitted + RIDGE / size * np.eye(fitted.shape[1])
    coefficients, largest = np.linalg.solve(normal, (fitted.T * weights) @ errors), REACH * np.sqrt(weights @ errors**2)
    return scouted + np.clip(wanted @ coefficients, -largest, largest)
