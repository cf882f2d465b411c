"""Finding the likelihood's peaks by another route than tempering, which a broad false peak can lead astray.

A population is bred towards high values of an upper bound on ln L, by differential evolution (Storn and Price 1997).
The real likelihood is then climbed from its members, round after round, until the highest summits keep recurring.
A loud signal is also climbed from the outskirts of the tempered points, where needles stand on a broad peak's flanks.
One needle often has others near it, so the last climbs start beside the summits found.
Where the bound lies too far above the summits, all these kinds of start take turns until none finds a higher one.
A likelihood with a scout leaves all that to the scout, and is then climbed from where that ended.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.cube import Cube, Integrals, Maxima, inside
from ...parallel.threads import threaded
from ..history import Batch
from ..proposals.densities import uniform
from ..target import BoundedTarget, Target
from .laplace import NEGLIGIBLE, distinct_rows

PRIOR_POINTS = 2500
KNOWN_BATCHES = 6  # the first of the tempering, whose likeliest points the search starts from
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
OUTER_CLIMBS, OUTER_DEPTHS = 64, (6.0, 18.0, 40.0, 90.0)  # from the outskirts of the points this near the top in ln L
DEEPEST = 0.03  # of the highest ln L. The louder the signal, the further down a needle's foot can lie
HOPS, HOP_SIZE, HOP_DEPTH = 48, 0.2, 20.0  # climbs from this near, in scores, to summits this near the best in ln L
MOST_HOPS, HOP_GAIN = 4, 1.0  # rounds of them, each after one that raised the highest ln L by this much
CONFIRMING = 3  # climbs that must reach a height for it to explain the bound. One alone may be stuck on a higher peak
PURSUIT_DEPTH = 0.5  # as DEEPEST, while the bound promises a higher summit
# Rounds with no higher summit that end the pursuit of one. The first reach a peak that draws one climb in a hundred
# with a chance of 99.7%. The second suffice once the bound is explained.
PATIENCE, LEAST_PATIENCE = 12, 3
MOST_PURSUIT_ROUNDS = 40
SCOUTED_CLIMBS, OWN_CLIMBS = 16, 4  # of a likelihood that has a scout: from the scout's summits, and its own points
DISAGREEMENT = 0.05  # of the highest ln L: how far the two may differ on a summit, as they do at a mismatch of 2.5%


class Climbed(NamedTuple):
    """Where all climbs ended, and a copy of the target that is prepared for those places."""

    maxima: Maxima
    target: Target
    pursue: "Callable[[Progress], Pursued] | None" = None  # more of the search, if the bound promises a higher summit


class Pursued(NamedTuple):
    """The same after a pursuit, and whether that ended because it had ceased to find higher summits."""

    climbed: Climbed
    is_settled: bool


Progress = Callable[[float], None]  # is told the fraction that is done
# The rest of a search, which needs the batches that tempering drew.
Finish = Callable[[Sequence[Batch]], Climbed]
# All that can be done before tempering ends. It takes a copy of the target as tempering has left it, points of the
# sampled cube that may be good, and the highest ln L seen so far.
Begin = Callable[[Any, Array, float], Finish]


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

    def __init__(self, target: BoundedTarget, rng: np.random.Generator) -> None:
        self.cube, self.rng = target.sampled, rng
        self.points = self._at_medians(uniform(self.cube).sample(PRIOR_POINTS, rng)[0])
        self._prepare(target, 0.0, 0.0)

    def select(self, target: BoundedTarget, known: Array, peak: float) -> None:
        """Keep the best of the prior's points and the known ones, and prepare for a signal with ln L = `peak`."""
        bounds = np.concatenate([self.bounds, self.target.bound(known := self._at_medians(known))])
        self.points = np.concatenate([self.points, known])[np.argsort(-bounds)[:POPULATION]]
        self._prepare(target, peak, POWER)

    def _at_medians(self, points: Array) -> Array:
        """With the nuisance axes at their medians."""
        return self.cube.points(self.cube.scores(points))

    def _prepare(self, target: BoundedTarget, peak: float, beta: float) -> None:
        self.target = target.fresh()
        self.target.prepare(self.rng.permutation(self.points), self.points[0], peak, beta, 0)
        self.bounds = self.target.bound(self.points)

    @property
    def promised_height(self) -> float:
        """The ln L that some summit reaches, unless noise has lifted the bound unusually far."""
        slack = self.target.bound_slack
        return float(self.bounds.max() - slack - 2 * math.sqrt(slack) - SAME_HEIGHT)

    def is_explained_by(self, found: Maxima) -> bool:
        """Whether several climbs have reached the promised height."""
        return bool(np.sum(found.log_likelihood >= self.promised_height) >= CONFIRMING)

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

    def next_starts(self, count: int) -> tuple[Array, Integrals]:
        """Breed for a round. Gives the likelier half of some better members, each at its best of many draws."""
        for _ in range(GENERATIONS):
            self.breed()
        target, cube, rng = self.target, self.target.marginalised, self.rng
        points = self.points[rng.permutation(np.argsort(-self.bounds)[: POPULATION // 2])[: 2 * count]]
        draws = DRAWS if cube.size else 1
        starts = target.integrator(uniform(cube), draws, 4 * draws, 1.0, rng)(points)
        if cube.size:
            starts = target.integrator(Scrambled(cube, starts.marginalised), 2 * draws, 8 * draws, 1.0, rng)(points)
        best = np.argsort(-starts.log_likelihood)[:count]
        return points[best], Integrals(*(field[best] for field in starts))


def _far_apart(cube: Cube, scores: Array, first: int, count: int) -> list[int]:
    """Rows of `scores`, each as far as can be from those before it."""
    chosen, distances = [first], np.full(len(scores), np.inf)
    while len(chosen) < min(count, len(scores)):
        distances = np.minimum(distances, np.sum(cube.gaps(scores, scores[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(np.argmax(distances)))
    return chosen


def outskirts(cube: Cube, batches: Sequence[Batch], depth: float) -> tuple[Array, Integrals]:
    """Points within `depth` of the highest ln L that lie far apart, and the draws that they kept."""
    names = "points", "log_weight", *Integrals._fields[1:]
    points, *fields = (np.concatenate([getattr(batch, name) for batch in batches]) for name in names)
    heights = Integrals(*fields).log_likelihood
    likely = np.flatnonzero(heights > heights.max() - depth)
    rows = likely[_far_apart(cube, cube.scores(points[likely]), int(np.argmax(heights[likely])), OUTER_CLIMBS)]
    return points[rows], Integrals(*(field[rows] for field in fields))


def _other_views(cube: Cube, batches: Sequence[Batch], rng: np.random.Generator) -> tuple[Array, Integrals]:
    """Likely points of any one batch, whose draws of the marginalised cube lie far apart, and those draws."""
    batches = [batch for batch in batches if batch.log_weight.max() > -np.inf]
    batch = batches[rng.integers(len(batches))]
    likely = np.flatnonzero(batch.log_likelihood >= np.median(batch.log_likelihood[batch.log_weight > -np.inf]))
    rows = likely[_far_apart(cube, cube.scores(batch.marginalised[likely]), int(rng.integers(len(likely))), CLIMBS)]
    draws = Integrals(
        batch.log_weight, batch.marginalised, batch.log_likelihood, batch.effective_draws, batch.auxiliary
    )
    return batch.points[rows], Integrals(*(field[rows] for field in draws))


def _climb_near(target: BoundedTarget, points: Array, marginalised: Array, rng: np.random.Generator) -> Maxima:
    """From sampled points, each at its best of many draws near some given scores of the marginalised cube."""
    cube = target.marginalised
    near, draws = Scrambled(cube._replace(ambiguous=()), cube.points(marginalised)), DRAWS if cube.size else 1
    return target.maximise(points, target.integrator(near, draws, 4 * draws, 1.0, rng)(points))


def _hop(target: BoundedTarget, found: Maxima, depth: float, rng: np.random.Generator) -> Maxima:
    """Climb from beside summits within `depth` of the best that lie far apart. Half have their azimuth reversed."""
    cube = target.sampled
    high = np.flatnonzero(found.log_likelihood > found.log_likelihood.max() - depth)
    best = int(np.argmax(found.log_likelihood[high]))
    scores = found.scores[high[np.resize(_far_apart(cube, found.scores[high, : cube.size], best, HOPS // 4), HOPS)]]
    starts = scores[:, : cube.size] + HOP_SIZE * rng.standard_normal((HOPS, cube.size))
    if cube.azimuth is not None:
        starts[HOPS // 2 :, cube.azimuth] *= -1
    return _climb_near(target, cube.points(starts), scores[:, cube.size :], rng)


def _joined(rounds: Sequence[Maxima]) -> Maxima:
    return Maxima(*map(np.concatenate, zip(*rounds, strict=True)))


def _climb_outskirts(target: BoundedTarget, found: Maxima, batches: Sequence[Batch], depths: list[float]) -> Maxima:
    """`found`, with the summits that are reached from the outskirts of the batches at each depth."""
    outer = threaded(lambda depth: target.maximise(*outskirts(target.sampled, batches, depth)), depths, target.cores)
    return _joined([found, *outer])


def _hop_upwards(target: BoundedTarget, found: Maxima, depth: float, rng: np.random.Generator) -> Maxima:
    """`found`, with the summits of hops that are repeated while they lead higher."""
    for _ in range(MOST_HOPS):
        before = found.log_likelihood.max()
        found = _joined([found, _hop(target, found, depth, rng)])
        if found.log_likelihood.max() < before + HOP_GAIN:
            break
    return found


def _find_needles(population: Population, found: Maxima, batches: Sequence[Batch]) -> Maxima:
    """`found`, with a loud signal's summits that are reached from the outskirts and from beside other summits."""
    best = found.log_likelihood.max()
    if best <= PLAIN_HEIGHT:
        return found
    depths = [depth for depth in OUTER_DEPTHS if depth < DEEPEST * best]
    found = _climb_outskirts(population.target, found, batches, depths)
    return _hop_upwards(population.target, found, HOP_DEPTH, population.rng)


def _pursue(population: Population, found: Maxima, batches: Sequence[Batch], progress: Progress) -> Pursued:
    """Climb from every kind of start in turn, until so many rounds have found no higher summit that none is likely.

    What then remains of the bound is noise, or a part of the signal that the model or the prior lacks.
    """
    target, rng = population.target, population.rng
    record = found.log_likelihood.max()
    tried = DEEPEST * record if record > PLAIN_HEIGHT else 0.0
    depths = [depth for depth in OUTER_DEPTHS if tried <= depth < PURSUIT_DEPTH * record]
    found = _climb_outskirts(target, found, batches, depths)
    kinds = cycle([
        lambda: target.maximise(*_other_views(target.marginalised, batches, rng)),
        lambda: target.maximise(*population.next_starts(CLIMBS)),
        lambda: _hop(target, found, HOP_DEPTH, rng),
    ])  # fmt: skip
    fruitless = 0
    for number in range(MOST_PURSUIT_ROUNDS):
        progress(number / MOST_PURSUIT_ROUNDS)
        found = _joined([found, next(kinds)()])
        fruitless += 1
        if found.log_likelihood.max() > record + SAME_HEIGHT:
            found = _hop_upwards(target, found, SAME_HEIGHT, rng)
            record = found.log_likelihood.max()
            fruitless = 0
        if fruitless >= (LEAST_PATIENCE if population.is_explained_by(found) else PATIENCE):
            return Pursued(Climbed(_hop_upwards(target, found, SAME_HEIGHT, rng), target), True)
    return Pursued(Climbed(found, target), False)


def _after_scout(target: BoundedTarget, scouted: Climbed, last: Batch, rng: np.random.Generator) -> Climbed:
    """Climb a costly likelihood from the summits of its scout, and from its own best points."""
    cube, found, heights = target.sampled, scouted.maxima, last.log_likelihood
    likely = np.flatnonzero(heights >= heights.max() - OUTER_DEPTHS[0])
    own = np.column_stack([cube.scores(last.points), target.marginalised.scores(last.marginalised)])[likely]
    own = own[_far_apart(cube, own[:, : cube.size], int(np.argmax(heights[likely])), OWN_CLIMBS)]
    depth = NEGLIGIBLE + DISAGREEMENT * max(found.log_likelihood.max(), 0.0)
    starts = np.concatenate([own, found.scores[distinct_rows(target, found, depth, SCOUTED_CLIMBS)]])
    points, prepared = cube.points(starts[:, : cube.size]), target.fresh()
    prepared.prepare(points, points[0], heights.max(), POWER, 0)
    maxima = _climb_near(prepared, points, starts[:, cube.size :], rng)
    if (pursue_scout := scouted.pursue) is None:
        return Climbed(maxima, prepared)

    def pursue(progress: Progress) -> Pursued:
        pursued = pursue_scout(progress)
        return pursued._replace(climbed=_after_scout(target, pursued.climbed, last, rng))

    return Climbed(maxima, prepared, pursue)


def known_points(batches: Sequence[Batch]) -> Array:
    """The likeliest points of the first batches, which are spread most widely, and a few of the later ones."""
    ranked = (batch.points[np.argsort(-batch.log_likelihood)] for batch in batches[:KNOWN_BATCHES])
    return np.concatenate([points[: 160 // (1 + n)] for n, points in enumerate(ranked)])


def search_cheaply(target: BoundedTarget, batches: Sequence[Batch], rng: np.random.Generator) -> Climbed:
    """A whole search at once, with any pursuit, in which the cheapest guide does the work of a scout."""
    cheapest: Any = target
    while (warm_start := cheapest.warm_start) is not None:
        cheapest = warm_start
    begin = plan_search(cheapest, rng)
    climbed = begin(cheapest, known_points(batches), float(batches[-1].log_likelihood.max()))(batches)
    if climbed.pursue:
        climbed = climbed.pursue(lambda fraction: None).climbed
    return climbed if cheapest is target else _after_scout(target, climbed, batches[-1], rng)


def plan_search(target: BoundedTarget, rng: np.random.Generator) -> Begin:
    """Do all that needs nothing from tempering."""
    if target.surrogate is None:
        return partial(_begin, Population(target, rng))
    begin_scout = plan_search(target.surrogate, rng)

    def begin(costly: BoundedTarget, known: Array, peak: float) -> Finish:
        scouted = begin_scout(costly.surrogate, known, peak)
        return lambda batches: _after_scout(costly, scouted(batches), batches[-1], rng)

    return begin


def _begin(population: Population, target: BoundedTarget, known: Array, peak: float) -> Finish:
    population.select(target, known, peak)
    rounds = [population.target.maximise(*population.next_starts(FIRST_CLIMBS))]
    while not _settled(rounds, population):
        # Rounds that are sure to be needed are climbed side by side: one alone leaves cores idle between its steps.
        sure = max(min(_most_rounds(rounds), FEWEST_ROUNDS) - len(rounds), 1)
        starts = [population.next_starts(CLIMBS) for _ in range(sure)]
        rounds += threaded(lambda own: population.target.maximise(*own), starts, target.cores)

    def finish(batches: Sequence[Batch]) -> Climbed:
        if not batches:
            return Climbed(_joined(rounds), population.target)
        found = _find_needles(population, _joined(rounds), batches)
        pursue = None if population.is_explained_by(found) else partial(_pursue, population, found, batches)
        return Climbed(found, population.target, pursue)

    return finish


def _most_rounds(rounds: list[Maxima]) -> int:
    best = max(maxima.log_likelihood.max() for maxima in rounds)
    return math.ceil(min(max(best / HEIGHT_PER_ROUND, 2), MOST_ROUNDS))


def _settled(rounds: list[Maxima], population: Population) -> bool:
    heights = [maxima.log_likelihood for maxima in rounds]
    best = max(each.max() for each in heights)
    hits = np.array([np.sum(each > best - SAME_HEIGHT) for each in heights])
    if len(rounds) >= _most_rounds(rounds):
        return True
    if best < population.promised_height:
        return False
    if len(rounds) == 1:
        return bool(best < PLAIN_HEIGHT and hits[0] >= PLAIN_SHARE * len(heights[0]))
    return bool(len(rounds) >= FEWEST_ROUNDS and hits.sum() >= HITS and hits[:-2].any() and hits[-2:].all())
