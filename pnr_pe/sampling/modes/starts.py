"""The generators of start points for the maximiser. Each finds modes that the others miss."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube, Density, Integrals, Maxima, inside
from ..history import Batch
from ..proposals.densities import uniform
from ..target import BoundedTarget
from .settings import SEARCH


class Starts(NamedTuple):
    """Points of the sampled cube, [point, axis], each with the draw of the marginalised cube that it kept."""

    points: Array
    draws: Integrals

    def take(self, rows: Array) -> "Starts":
        return Starts(self.points[rows], Integrals(*(field[rows] for field in self.draws)))


class Jittered(NamedTuple):
    """Draws near given points of a cube, but anywhere along the `free` axes. They carry no weights."""

    cube: Cube
    centres: Array
    free: tuple[int, ...] = ()

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        u = self.centres[rng.integers(len(self.centres), size=count)]
        u = u + 0.02 * rng.standard_normal(u.shape)
        u[:, self.free] = rng.random((count, len(self.free)))
        reflected = 1 - abs(1 - abs(u))
        return inside(np.where(self.cube.is_periodic, u % 1, reflected)), np.zeros(count)


class Population:
    """Points bred towards high values of the bound on ln L, by differential evolution (Storn and Price 1997).

    The bound is smooth, and has no false maxima at other orientations. So it leads to modes that tempering passed by.
    `target` is a copy of the likelihood that is prepared for all the points.
    """

    def __init__(self, target: BoundedTarget, batches: Sequence[Batch], rng: np.random.Generator) -> None:
        self._rng = rng
        cube = target.sampled
        # The first batches are spread most widely, so they give most.
        ranked = [batch.points[np.argsort(-batch.log_likelihood)] for batch in batches]
        likeliest = [points[: SEARCH.population // (2 + n)] for n, points in enumerate(ranked)]
        self._points = cube.points(cube.scores(np.concatenate(likeliest)))  # with the nuisance axes at their medians
        best = cube.points(cube.scores(ranked[-1][0]))
        level = float(batches[-1].log_likelihood.max())
        self.target = target.fresh()
        self.target.prepare(rng.permutation(self._points), best, level, SEARCH.beta, 0)
        self._bounds = self.target.bound(self._points)

    def is_explained_by(self, found: Maxima) -> bool:
        """Whether several maxima come as near the highest bound as noise usually lets them."""
        slack = self.target.bound_slack
        promised = self._bounds.max() - slack - 2 * math.sqrt(slack) - SEARCH.same_level
        return bool(np.sum(found.log_likelihood >= promised) >= SEARCH.confirming_starts)

    def starts(self) -> Starts:
        """Breed on, and give some of the better members."""
        for _ in range(SEARCH.generations):
            self._breed()
        better_half = np.argsort(-self._bounds)[: len(self._points) // 2]
        candidates = self._rng.permutation(better_half)[: 2 * SEARCH.starts]
        return _best_at_any_orientation(self.target, self._points[candidates], self._rng)

    def _breed(self) -> None:
        """One generation. A child replaces its own parent only, which keeps the population varied."""
        cube = self.target.sampled
        scores = cube.scores(self._points)
        count = len(scores)
        leaders = scores[np.argsort(-self._bounds)[self._rng.integers(count // 4, size=count)]]
        first, second = scores[self._rng.integers(count, size=(2, count))]
        pull, spread = 0.75 * self._rng.random((2, count, 1))
        children = cube.points(scores + pull * (leaders - scores) + spread * (first - second))
        bounds = self.target.bound(children)
        is_better = bounds > self._bounds
        self._points[is_better] = children[is_better]
        self._bounds[is_better] = bounds[is_better]


def _oriented(target: BoundedTarget, points: Array, density: Density, rng: np.random.Generator) -> Starts:
    """The points, each with one of its best of many draws of the marginalised cube."""
    draws = SEARCH.orientation_draws if target.marginalised.size else 1
    return Starts(points, target.integrator(density, draws, 4 * draws, 1.0, rng)(points))


def _best_at_any_orientation(target: BoundedTarget, points: Array, rng: np.random.Generator) -> Starts:
    """The likeliest of some points, after each has tried the whole marginalised cube and then its ambiguous axes."""
    cube = target.marginalised
    starts = _oriented(target, points, uniform(cube), rng)
    if cube.size:
        starts = _oriented(target, points, Jittered(cube, starts.draws.marginalised, cube.ambiguous), rng)
    return starts.take(np.argsort(-starts.draws.log_likelihood)[: SEARCH.starts])


def near(target: BoundedTarget, scores: Array, rng: np.random.Generator) -> Starts:
    """At scores[start, axis] of both cubes, as `Maxima` holds them, with the orientations free to move a little."""
    size = target.sampled.size
    orientations = Jittered(target.marginalised, target.marginalised.points(scores[:, size:]))
    return _oriented(target, target.sampled.points(scores[:, :size]), orientations, rng)


def farthest_rows(cube: Cube, scores: Array, first: int, count: int) -> Array:
    """Rows of scores[point, axis], from `first` on, each as far as can be from those before it."""
    chosen = [first]
    distances = np.full(len(scores), np.inf)
    while len(chosen) < min(count, len(scores)):
        distances = np.minimum(distances, np.sum(cube.gaps(scores, scores[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(np.argmax(distances)))
    return np.array(chosen)


def likely_points(batches: Sequence[Batch], depth: float) -> Starts:
    """The points whose ln L lies within `depth` of the highest."""
    level = max(batch.log_likelihood.max() for batch in batches) - depth
    rows = [batch.log_likelihood > level for batch in batches]

    def gather(name: str) -> Array:
        return np.concatenate([getattr(batch, name)[own] for batch, own in zip(batches, rows, strict=True)])

    draws = Integrals(gather("log_weight"), *map(gather, Integrals._fields[1:]))
    return Starts(gather("points"), draws)


def from_flanks(target: BoundedTarget, batches: Sequence[Batch], rng: np.random.Generator) -> Starts:
    """Tempered points near the top that lie far apart in the sampled cube.

    Two large spins can make a narrow mode far out on the flank of a broad one, where the bound is no higher.
    """
    deepest = max(SEARCH.depth_per_level * batches[-1].log_likelihood.max(), SEARCH.least_depth)
    likely = likely_points(batches, SEARCH.least_depth * (deepest / SEARCH.least_depth) ** rng.random())
    scores = target.sampled.scores(likely.points)
    return likely.take(farthest_rows(target.sampled, scores, int(rng.integers(len(scores))), SEARCH.starts))


def from_other_orientations(target: BoundedTarget, batches: Sequence[Batch], rng: np.random.Generator) -> Starts:
    """Points of the likelier half of one batch, whose skies and orientations lie far apart.

    With higher multipoles a weak signal can have a narrow mode at another inclination, which the bound cannot see.
    """
    usable = [batch for batch in batches if batch.has_weight]
    batch = usable[rng.integers(len(usable))]
    levels = batch.log_likelihood[batch.log_weight > -np.inf]
    likely = likely_points([batch], levels.max() - np.median(levels) + 1e-9)
    scores = target.marginalised.scores(likely.draws.marginalised)
    return likely.take(farthest_rows(target.marginalised, scores, int(rng.integers(len(scores))), SEARCH.starts))


def _hop_origins(cube: Cube, found: Maxima, depth: float, count: int) -> Array:
    """So many scores of a few maxima that lie far apart, within `depth` of the best."""
    is_high = found.log_likelihood > found.log_likelihood.max() - depth
    high = found.scores[is_high]
    best = int(np.argmax(found.log_likelihood[is_high]))
    rows = farthest_rows(cube, high[:, : cube.size], best, SEARCH.starts // 4)
    return high[np.resize(rows, count)]


def from_hops(target: BoundedTarget, found: Maxima, depth: float, rng: np.random.Generator) -> Starts:
    """Basin hopping, since one narrow mode often has others near it. Half have the spins' azimuth reversed."""
    cube = target.sampled
    scores = _hop_origins(cube, found, depth, SEARCH.starts)
    lengths = rng.uniform(SEARCH.shortest_hop, SEARCH.longest_hop, (len(scores), 1))
    scores[:, : cube.size] += lengths * rng.standard_normal((len(scores), cube.size))
    if cube.azimuth is not None:
        scores[len(scores) // 2 :, cube.azimuth] *= -1
    return near(target, scores, rng)


def from_reoriented_hops(target: BoundedTarget, found: Maxima, depth: float, rng: np.random.Generator) -> Starts:
    """The longest hops, after which the sky and orientation are found anew."""
    cube = target.sampled
    origins = _hop_origins(cube, found, depth, 2 * SEARCH.starts)[:, : cube.size]
    points = cube.points(origins + SEARCH.longest_hop * rng.standard_normal(origins.shape))
    return _best_at_any_orientation(target, points, rng)
