"""Local maxima of the posterior, from many starts at once, by Levenberg and Marquardt's method.

The curvature is Fisher's matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array
from ...numerics.cube import Maxima, inside
from .derivatives import ANALYTIC, TIME, Derivatives
from .objective import Objective


@dataclass(frozen=True)
class MaximiserSettings:
    """The damping, and when a start is given up."""

    iterations: int = 40
    tolerance: float = 0.2  # a start has converged once an undamped step promises less ln L than this
    first_damping: float = 30.0
    least_damping: float = 1.0  # the prior's own curvature
    most_damping: float = 1e6  # at which no step is left to try
    damping_after_success: float = 0.35  # factors
    damping_after_failure: float = 6.0
    # After each period of so many iterations a start is given up, unless it has gained `tolerance`, and would at that
    # pace come within `near_best` of the best in `periods_ahead` more.
    period: int = 5
    periods_ahead: int = 3
    near_best: float = 15.0  # in ln L
    time_spread: float = 1.5  # standard deviations of the arrival time, over which its quantile's width is measured


SETTINGS = MaximiserSettings()


def maximise(objective: Objective, starts: Array) -> Maxima:
    """The local maximum above each of starts[start, coordinate], which are positions of the objective."""
    ends = _levenberg_marquardt(objective, starts)

    # The time, phase and amplitude follow the other coordinates, so the curvature is a Schur complement.
    of_cubes = ends.curvature[:, :TIME, :TIME]
    cross = ends.curvature[:, TIME:, :TIME]
    of_analytic = ends.curvature[:, TIME:, TIME:] + 1e-6 * np.eye(ANALYTIC)
    curvature = of_cubes - cross.swapaxes(1, 2) @ np.linalg.solve(of_analytic, cross)

    scores = ends.position[:, :TIME]
    mapped_curvature = np.zeros(scores.shape)
    if objective.time_axis is not None:
        widths = np.sqrt(np.linalg.inv(of_analytic)[:, 0, 0])
        axis = objective.time_axis
        scores[:, axis], mapped_curvature[:, axis] = _time_scores(objective, ends.position, widths)
    return Maxima(scores, curvature, ends.log_likelihood, mapped_curvature)


def _levenberg_marquardt(objective: Objective, starts: Array) -> Derivatives:
    current = objective.derivatives(starts)
    damping = np.full(len(starts), SETTINGS.first_damping)
    last_period = objective.log_posterior(current)
    active = np.flatnonzero(last_period > -np.inf)
    for iteration in range(1, SETTINGS.iterations + 1):
        log_posterior = objective.log_posterior(current)
        gradient = objective.posterior_gradient(current)[active]
        undamped, step = _steps(current.curvature[active], gradient, damping[active])
        promised = np.sum(undamped * gradient, axis=1) / 2
        goes_on = (promised > SETTINGS.tolerance) & (damping[active] < SETTINGS.most_damping)
        if iteration % SETTINGS.period == 0:
            goes_on &= _keeps_pace(log_posterior[active], last_period[active], log_posterior.max())
            last_period = log_posterior
        if not goes_on.any():
            break

        active = active[goes_on]
        trial = objective.derivatives(current.position[active] + step[goes_on])
        is_better = objective.log_posterior(trial) > log_posterior[active]
        for field, tried in zip(current, trial, strict=True):
            field[active[is_better]] = tried[is_better]
        factor = np.where(is_better, SETTINGS.damping_after_success, SETTINGS.damping_after_failure)
        damping[active] = np.maximum(damping[active] * factor, SETTINGS.least_damping)
    return current


def _steps(curvature: Array, gradient: Array, damping: Array) -> Array:
    """[2, start, coordinate]: the steps with the prior's curvature alone, and with the damping."""
    added = np.multiply.outer([np.ones(len(damping)), damping], np.eye(gradient.shape[1]))
    return np.linalg.solve(curvature + added, gradient[None, ..., None])[..., 0]


def _keeps_pace(now: Array, before: Array, best: float) -> Array:
    """Which starts have gained enough log posterior in the last period."""
    extrapolated = (SETTINGS.periods_ahead + 1) * now - SETTINGS.periods_ahead * before
    return (extrapolated > best - SETTINGS.near_best) & (now > before + SETTINGS.tolerance)


def _time_scores(objective: Objective, position: Array, widths: Array) -> tuple[Array, Array]:
    """The score of each arrival time's quantile, and the curvature along that axis, for times of these widths.

    Seen edge-on, a signal can lie in a sliver of the axis, far out in a tail.
    """
    times = position[:, TIME, None] + np.outer(widths, [-SETTINGS.time_spread, 0, SETTINGS.time_spread])
    early, middle, late = ndtri(inside(objective.time_quantiles(position, times))).T
    return middle, 4 / ((late - early) ** 2 + 1e-16)
