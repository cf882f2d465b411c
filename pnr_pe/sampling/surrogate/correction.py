"""Learning how a costly likelihood differs from its surrogate, from the points at which both were called.

The fit only sets the chances with which points are kept. So a poor one costs time, but leaves no bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import effective_size, normalised
from ..history import Batch


@dataclass(frozen=True)
class CorrectionSettings:
    """What keeps the regression of the surrogate's error from fitting noise."""

    fewest_points: int = 100  # effective ones, from which anything is learnt
    largest_weight: float = 10.0  # in the fit, over that of one effective point
    ridge: float = 30.0  # the pull of each coefficient towards 0, in effective points
    reach: float = 4.0  # standard deviations, beyond which nothing is extrapolated


SETTINGS = CorrectionSettings()


def corrected(cube: Cube, batches: Sequence[Batch], points: Array, surrogate: Array) -> Array:
    """The surrogate's log integrals at some points, plus its error there as the earlier batches predict it.

    That error is taken as quadratic in the normal scores, and linear in the surrogate's own value.

    Parameters
    ----------
    cube
        The sampled one.
    batches
        Those that have `log_integrals` are learnt from.
    points, surrogate
        points[point, axis], and the surrogate's log integral at each.

    Returns
    -------
    array
        The target's expected log integrals, up to a constant. With too little to learn from, `surrogate` itself.
    """
    compared = [batch for batch in batches if len(batch.log_integrals)]
    if not compared:
        return surrogate
    log_integrals = np.concatenate([batch.log_integrals for batch in compared])
    is_usable = np.isfinite(log_integrals).all(axis=1)
    if not is_usable.any():
        return surrogate
    log_weight = np.concatenate([batch.log_weight for batch in compared])[is_usable]
    size = effective_size(log_weight)
    if size < SETTINGS.fewest_points:
        return surrogate

    weights = np.minimum(normalised(log_weight), SETTINGS.largest_weight / size)
    weights /= weights.sum()
    known_points = np.concatenate([batch.points for batch in compared])[is_usable]
    known_surrogate, known_target = log_integrals[is_usable].T
    known = _features(cube, known_points, known_surrogate)
    wanted = _features(cube, points, surrogate)
    return surrogate + _predict(known, known_target - known_surrogate, weights, size, wanted)


def _features(cube: Cube, points: Array, surrogate: Array) -> Array:
    """[point, feature]: normal scores, the cosine and sine of each periodic axis, and last the surrogate's value."""
    scores = cube.scores(points)[:, ~cube.is_periodic]
    angles = 2 * math.pi * points[:, list(cube.periodic)]
    return np.column_stack([scores, np.cos(angles), np.sin(angles), surrogate])


def _predict(known: Array, errors: Array, weights: Array, size: float, wanted: Array) -> Array:
    """Ridge regression of the errors, less their mean, on the `known` features, evaluated at the `wanted` ones."""
    mean = weights @ known
    spread = np.sqrt(weights @ (known - mean) ** 2) + 1e-12
    design = _terms((known - mean) / spread)
    centred = errors - weights @ errors

    weighted = design.T * weights
    penalty = SETTINGS.ridge / size * np.eye(design.shape[1])
    coefficients = np.linalg.solve(weighted @ design + penalty, weighted @ centred)

    predicted = _terms((wanted - mean) / spread) @ coefficients
    largest = SETTINGS.reach * np.sqrt(weights @ centred**2)
    return np.clip(predicted, -largest, largest)


def _terms(standardised: Array) -> Array:
    """A constant, every feature, and the products of all but the last."""
    held = np.clip(standardised, -SETTINGS.reach, SETTINGS.reach)
    first, second = np.triu_indices(held.shape[1] - 1)
    return np.column_stack([np.ones(len(held)), held, held[:, first] * held[:, second]])
