"""The search for modes of a likelihood that has no bound to guide it, and nothing to marginalise.

It maximises from each point of an even grid that beats all its neighbours, however low it lies (Törn and Viitanen
1992). So it finds any mode that dominates one cell of the grid.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.stats import qmc

from ...numerics.arrays import Array
from ...numerics.cube import Cube, Maxima, inside
from ..effort import Effort
from ..history import Batch
from ..proposals.densities import uniform
from ..target import Target
from .search import SearchResult

# One axis needs no more than the coarse grid, and with many axes no grid that one can afford is fine.
_COARSE_GRID = 2**12
_FINE_GRIDS = {2: 2**15, 3: 2**15}  # for each number of axes
_MOST_STARTS = 12
_DROP = 1.0  # in ln L, over which the curvature is measured: far above the noise of a Monte Carlo likelihood

LogLikelihood = Callable[[Array], Array]  # of scores[point, axis]


def search_grid(target: Target, batches: Sequence[Batch], rng: np.random.Generator, effort: Effort) -> SearchResult:
    """As `search_modes`, for any target."""
    cube = target.sampled
    evaluate = target.integrator(uniform(target.marginalised), 1, 1, 1.0, rng)

    def log_likelihood(scores: Array) -> Array:
        return evaluate(cube.points(np.atleast_2d(scores))).log_likelihood

    grid = inside(qmc.Sobol(cube.size, seed=rng).random(_FINE_GRIDS.get(cube.size, _COARSE_GRID)))
    levels = log_likelihood(cube.scores(grid))
    _, nearest = KDTree(grid).query(grid, 4 * cube.size + 5)
    highest_near = np.flatnonzero(levels > levels[nearest[:, 1:]].max(axis=1))
    rows = highest_near[np.argsort(-levels[highest_near])[:_MOST_STARTS]]
    tempered = batches[-1].points[np.argmax(batches[-1].log_likelihood)]
    starts = cube.scores(np.vstack([tempered, grid[rows]]))

    half_cell = len(grid) ** (-1 / cube.size) / 2
    maxima = np.array([_maximise(log_likelihood, cube, start, half_cell) for start in starts])
    curvature = np.array([_curvature(log_likelihood, maximum) for maximum in maxima])
    return SearchResult(Maxima(maxima, curvature, log_likelihood(maxima), np.zeros(maxima.shape)), target)


def _maximise(log_likelihood: LogLikelihood, cube: Cube, start: Array, step: float) -> Array:
    """The scores of the posterior's local maximum above a start."""

    def cost(scores: Array) -> float:
        return min(scores**2 @ ~cube.is_periodic / 2 - log_likelihood(scores)[0], 1e300)

    simplex = start + step * np.eye(cube.size + 1, cube.size, -1)
    options = {"xatol": np.inf, "fatol": 0.05, "maxfev": 100 * cube.size, "initial_simplex": simplex}
    return minimize(cost, start, method="Nelder-Mead", options=options).x


def _curvature(log_likelihood: LogLikelihood, maximum: Array) -> Array:
    """Minus the second derivatives, by differences over steps that each lose about `_DROP`."""
    size = len(maximum)
    top = log_likelihood(maximum)[0]

    def drops(steps: Array) -> Array:
        both_ways = np.maximum(log_likelihood(np.vstack([maximum + steps, maximum - steps])), top - 1e6)
        return top - both_ways.reshape(2, -1).mean(axis=0)

    lengths = np.ones(size)
    for _ in range(30):
        along_axes = drops(np.diag(lengths))
        is_steep = along_axes > 2 * _DROP
        if not is_steep.any():
            break
        lengths[is_steep] /= 2

    steps = np.diag(lengths)
    along_pairs = drops((steps[:, None] + steps).reshape(-1, size)).reshape(size, size)
    values, axes = np.linalg.eigh(np.nan_to_num(along_pairs - along_axes - along_axes[:, None]))
    return (axes * np.maximum(values, 0)) @ axes.T / np.outer(lengths, lengths)
