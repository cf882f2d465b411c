"""The search for peaks of a likelihood that has no bound to guide it, and nothing to marginalise.

It climbs from each point of an even grid that beats all its neighbours, however low it lies (Törn and Viitanen 1992).
So it finds any peak that dominates one cell of the grid.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.stats import qmc

from ...numerics.arrays import Array
from ...numerics.cube import Maxima, inside
from ..proposals.densities import uniform
from ..target import Target
from .search import Begin, Climbed, Finish

FINE_GRID, COARSE_GRID = 2**15, 2**12
FINE_AXES = 2, 3  # one axis needs no more than the coarse grid, and with many no grid that one can afford is fine
MOST_CLIMBS = 12
DROP = 1.0  # in ln L, over which the curvature is measured: far above the noise of a Monte Carlo likelihood


def find_local_maxima(_: Target, rng: np.random.Generator) -> Begin:
    """As `search.plan_search`."""
    return lambda target, known, peak: _climb(target, known, rng)


def _climb(target: Target, known: Array, rng: np.random.Generator) -> Finish:
    cube, evaluate = target.sampled, target.integrator(uniform(target.marginalised), 1, 1, 1.0, rng)

    def log_likelihood(scores: Array) -> Array:
        return evaluate(cube.points(np.atleast_2d(scores))).log_likelihood

    def depth(scores: Array) -> float:
        return min(scores**2 @ ~cube.is_periodic / 2 - log_likelihood(scores)[0], 1e300)

    grid = inside(qmc.Sobol(cube.size, seed=rng).random(FINE_GRID if cube.size in FINE_AXES else COARSE_GRID))
    heights = log_likelihood(cube.scores(grid))
    neighbours = KDTree(grid).query(grid, 4 * cube.size + 5)[1][:, 1:]
    maxima = np.flatnonzero(heights > heights[neighbours].max(axis=1))
    starts = cube.scores(np.vstack([known[:1], grid[maxima[np.argsort(-heights[maxima])[:MOST_CLIMBS]]]]))
    corners = np.eye(cube.size + 1, cube.size, -1) * len(grid) ** (-1 / cube.size) / 2
    options = {"xatol": np.inf, "fatol": 0.05, "maxfev": 100 * cube.size}
    ends = np.array(
        [minimize(depth, x, method="Nelder-Mead", options=options | {"initial_simplex": x + corners}).x for x in starts]
    )
    curvature = np.array([_curvature(log_likelihood, end) for end in ends])
    found = Maxima(ends, curvature, log_likelihood(ends), np.zeros(ends.shape))
    return lambda batches: Climbed(found, target)


def _curvature(log_likelihood: Callable[[Array], Array], maximum: Array) -> Array:
    """Minus the second derivatives, by differences over steps that each lose about DROP."""
    size, top = len(maximum), log_likelihood(maximum)[0]

    def drops(steps: Array) -> Array:
        both = np.maximum(log_likelihood(np.vstack([maximum + steps, maximum - steps])), top - 1e6)
        return top - both.reshape(2, -1).mean(axis=0)

    lengths = np.ones(size)
    for _ in range(30):
        if not (steep := (along := drops(np.diag(lengths))) > 2 * DROP).any():
            break
        lengths[steep] /= 2
    steps = np.diag(lengths)
    paired = drops((steps[:, None] + steps).reshape(-1, size)).reshape(size, size) - along - along[:, None]
    values, axes = np.linalg.eigh(np.nan_to_num(paired))
    return (axes * np.maximum(values, 0)) @ axes.T / np.outer(lengths, lengths)
