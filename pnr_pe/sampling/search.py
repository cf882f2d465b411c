"""Finding the likelihood's peaks by another route than tempering, which a broad false peak can lead astray.

A population is bred towards high values of an upper bound on ln L, by differential evolution (Storn and Price 1997).
The real likelihood is then climbed from its members, round after round, until the highest summits keep recurring.
A loud signal is also climbed from the outskirts of the tempered points, where needles stand on a broad peak's flanks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.cube import Cube, Integrals, Summits, inside
from .history import Batch
from .proposal import uniform
from .target import BoundedTarget

PRIOR_POINTS = 2500
POPULATION = 256
GENERATIONS = 4  # in a round
FIRST_CLIMBS, CLIMBS = 24, 48  # in the first round, and in each later one
FEWEST_ROUNDS, MOST_ROUNDS = 4, 12
HEIGHT_PER_ROUND = 50.0  # in ln L. A weaker signal gets fewer rounds: its peaks are broad enough for tempering
SAME_HEIGHT = 4.0  # in ln L: a climb that ends this near the best counts as a hit
HITS = 24  # after which the best is taken to be the best that there is
# One round is enough where nearly all its climbs hit, and the SNR is under 28: decoys need sharply measured spins.
PLAIN_SHARE, PLAIN_HEIGHT = 0.8, 28**2 / 2
DRAWS = 512  # of the marginalised cube, from which a climb takes its start
POWER = 0.2  # of the likelihood that the target is prepared for: ln L is then good to about 1
OUTER_CLIMBS, OUTER_DEPTH = 64, 6.0  # from the outskirts of the points whose ln L is within this of the highest


class Scrambled(NamedTuple):
    """Draws near given points of a cube, but anywhere along its ambiguous axes. They carry no weights."""

    cube: Cube
    near: Array

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        u = self.near[rng.integers(len(self.near), size=count)] + 0.02 * rng.standard_normal((count, self.cube.size))
        u[:, self.cube.ambiguous] = rng.random((count, len(self.cube.ambiguous)))
        return inside(np.where(self.cube.is_periodic, u % 1, 1 - abs(1 - abs(u)))), np.zeros(count)


class Population:
    """Points of the sampled cube with high bounds, and a copy of the target that is prepared for them."""

    def __init__(self, target: BoundedTarget, known: Array, peak: float, rng: np.random.Generator) -> None:
        self.target, self.cube, self.rng = target, target.sampled, rng
        points = uniform(self.cube).sample(PRIOR_POINTS, rng)[0]
        self._prepare(points, peak, 0.0)
        points = self.cube.points(self.cube.scores(np.concatenate([points, known])))
        self.points = points[np.argsort(-self.target.bound(points))[:POPULATION]]
        self._prepare(self.points, peak, POWER)
        self.bounds = self.target.bound(self.points)

    def _prepare(self, points: Array, peak: float, beta: float) -> None:
        self.target = self.target.fresh()
        self.target.prepare(self.rng.permutation(points), points[0], peak, beta, 0)

    def breed(self) -> None:
        """One generation. A child replaces its own parent only, which keeps the population varied."""
        scores, rng, count = self.cube.scores(self.points), self.rng, len(self.points)
        leaders = np.argsort(-self.bounds)[rng.integers(count // 4, size=count)]
        first, second = rng.integers(count, size=(2, count))
        pull, spread = 0.8 * rng.random((count, 1)), 0.7 * rng.random((count, 1))
        moves = pull * (scores[leaders] - scores) + spread * (scores[first] - scores[second])
        bounds = self.target.bound(children := self.cube.points(scores + moves))
        better = bounds > self.bounds
        self.points[better], self.bounds[better] = children[better], bounds[better]

    def climb(self, count: int) -> Summits:
        """From the likelier half of some of the better members, each at its best of many marginalised draws."""
        target, cube, rng = self.target, self.target.marginalised, self.rng
        points = self.points[rng.permutation(np.argsort(-self.bounds)[: POPULATION // 2])[: 2 * count]]
        draws = DRAWS if cube.size else 1
        starts = target.integrate(points, uniform(cube), draws, 4 * draws, 1.0, rng)
        if cube.size:
            starts = target.integrate(points, Scrambled(cube, starts.marginalised), 2 * draws, 8 * draws, 1.0, rng)
        best = np.argsort(-starts.log_likelihood)[:count]
        return target.climb(points[best], Integrals(*(field[best] for field in starts)))


def outskirts(cube: Cube, batches: Sequence[Batch]) -> tuple[Array, Integrals]:
    """Likely points that lie as far apart as they can, and the draws that they kept."""
    names = "points", "log_weight", *Integrals._fields[1:]
    points, *fields = (np.concatenate([getattr(batch, name) for batch in batches]) for name in names)
    heights = Integrals(*fields).log_likelihood
    likely = np.flatnonzero(heights > heights.max() - OUTER_DEPTH)
    scores, chosen = cube.scores(points[likely]), [np.argmax(heights[likely])]
    distances = np.full(len(likely), np.inf)  # squared, to the nearest of those chosen
    while len(chosen) < min(OUTER_CLIMBS, len(likely)):
        distances = np.minimum(distances, np.sum(cube.gaps(scores, scores[chosen[-1]]) ** 2, axis=1))
        chosen.append(np.argmax(distances))
    return points[likely[chosen]], Integrals(*(field[likely[chosen]] for field in fields))


def find_summits(
    target: BoundedTarget, known: Array, peak: float, rng: np.random.Generator, batches: Sequence[Batch] = ()
) -> tuple[Summits, BoundedTarget]:
    """Where all climbs ended, and a copy of the target that is prepared for those places.

    `known` are points of the sampled cube that may be good, and `peak` is the highest ln L seen so far.
    `batches` are those that tempering drew.
    """
    population = Population(target, known, peak, rng)
    rounds: list[Summits] = []
    while not rounds or not _settled(rounds, population):
        for _ in range(GENERATIONS):
            population.breed()
        rounds.append(population.climb(CLIMBS if rounds else FIRST_CLIMBS))
    if batches and max(summits.log_likelihood.max() for summits in rounds) > PLAIN_HEIGHT:
        rounds.append(population.target.climb(*outskirts(target.sampled, batches)))
    return Summits(*map(np.concatenate, zip(*rounds, strict=True))), population.target


def _settled(rounds: list[Summits], population: Population) -> bool:
    heights = [summits.log_likelihood for summits in rounds]
    best, slack = max(each.max() for each in heights), population.target.bound_slack
    hits = np.array([np.sum(each > best - SAME_HEIGHT) for each in heights])
    if len(rounds) >= min(max(best / HEIGHT_PER_ROUND, 2), MOST_ROUNDS):
        return True
    # A bound that lies far above every summit points to one that has not been found.
    if population.bounds.max() > best + slack + 2 * math.sqrt(slack) + SAME_HEIGHT:
        return False
    if len(rounds) == 1:
        return bool(best < PLAIN_HEIGHT and hits[0] >= PLAIN_SHARE * len(heights[0]))
    return bool(len(rounds) >= FEWEST_ROUNDS and hits.sum() >= HITS and hits[:-2].any() and hits[-2:].all())
