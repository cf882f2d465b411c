"""Adaptive importance sampling, led from the prior to the posterior by raising the likelihood's power.

The target has sampled axes, which are costly, and marginalised ones, which it integrates over with many cheap draws.
The proposals for both are refitted before each batch. Every batch at power 1 is an unbiased importance sample by
itself, however noisy those integrals. So the path only decides how fast the answer comes and whether a mode is found.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.cube import Integrator
from ..numerics.weights import effective_size, log_mean, normalised, size_after_resampling
from ..parallel.threads import LARGEST_DRAW, chunks, threaded, threaded_draws, together
from .effort import Effort, Trail
from .history import Batch, Pool, concatenated, load_batches, merge, save_batch, thin
from .proposals.adaptation import Fits, choose_parts, fit_marginalised, fit_sampled
from .proposals.densities import MixtureProposal, Proposals, uniform
from .surrogate.correction import corrected
from .surrogate.rejection_control import CANDIDATES, screen
from .target import Target

DEFAULT_SAMPLES = 3000
FITTING_SIZE = 700  # effective points from which the next, colder proposal is fitted
SMALLEST_BATCH, LARGEST_BATCH = 2560, 12288
MOST_POINTS = 3_000_000  # a run that has not finished by then stops, and says what it has
LARGEST_SEARCH = 400_000  # points of the prior in the first batch
MOST_SEARCHES = 10  # so many times more are drawn if the prior needs them, and then thinned
DRAWS_PER_POINT = 200  # of the marginalised cube, which cost about as much as the point itself
HASTY_DRAWS = 256  # for each point, at most, once the run has been stopped
ROWS_PER_SAMPLE = (1.1, 1.2, 1.3, 1.4)  # some rows are repeats, so there are more rows than effective samples
LARGEST_STEP = 1.8  # in the power. A longer one can shrink a small mode past the reach of the draws round it
SMALLEST_STEP, GUIDING_SIZE = 1.3, 300  # once so many points count. The search makes up for a mode that this loses
SPLIT_EFFICIENCY = 0.25  # below this share of effective points, the next fits treat the peak and the floor apart

Progress = Callable[[str, float], None]


class Pace(NamedTuple):
    """How many points to draw at power 1. The first two are effective points, for each sample that is wanted."""

    goal: float
    least_gain: float  # of a batch
    smallest_batch: int


# Cheap points cost less than another fit does. Those that need a scout cost far more.
GENEROUS, SPARING = Pace(1.7, 0.4, SMALLEST_BATCH), Pace(1.35, 0.1, SMALLEST_BATCH // 4)


class WeightedSample(NamedTuple):
    """Weighted posterior points, the number of equal-weight rows to resample them to, and the evidence."""

    points: Array
    marginalised: Array
    auxiliary: Array
    weights: Array
    rows: int
    log_evidence: float
    log_evidence_error: float
    shared_variance: float  # the part of the evidence's relative variance that comes from shared draws

    @property
    def efficiency(self) -> float:
        """The effective share of the points."""
        return float(1 / np.sum(self.weights**2) / len(self.weights))


class Sampler:
    """Draws batches until asked no more. With a `folder`, earlier ones are taken up, and each new one is saved there.

    A batch is saved while the next is drawn, or by `save`, which `explore` and `sample` call however they end.
    """

    dragging_work = 200_000  # in points' worth: about three times what an ordinary posterior takes

    def __init__(
        self, target: Target, seed: int, cores: int | None, folder: Path | None = None,
        progress: Progress | None = None, effort: Effort | None = None,
    ) -> None:  # fmt: skip
        self.target, self.seed, self.cores, self.folder = target, seed, cores, folder
        self.progress = progress or (lambda stage, fraction: None)
        self.effort = effort or Effort()
        self.batches = load_batches(folder) if folder else []
        self._saved = len(self.batches)
        self.refinement = int(self.batches[-1].refinement) if self.batches else 0
        self._fitted: dict[tuple[int, int], Proposals] = {}

    @property
    def calls(self) -> int:
        return sum(len(batch.points) for batch in self.batches)

    def _must_stop(self, samples: float = 0) -> bool:
        """Whether the run drags on in vain, for one that wants so many effective samples."""
        work = sum(len(b.points) * (1 + b.draw_count / DRAWS_PER_POINT) for b in self.batches if b.beta > 0)
        if work > self.dragging_work * max(samples / DEFAULT_SAMPLES, 1):
            self.effort.review(Trail(self.target, self.batches))
        return self.effort.stopped

    @property
    def journey(self) -> list[Batch]:
        """The batches up to the first at power 1, or all while there is none."""
        return self.batches[: 1 + sum(batch.beta < 1 for batch in self.batches)]

    def _rng(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(self.batches), stream])

    def draw(self, proposals: Proposals | Fits, beta: float, size: int) -> None:
        """Add a batch of `size` points. The target must be prepared for them, if the fits do not see to that."""
        fits, count = Fits.of(proposals) if isinstance(proposals, Proposals) else proposals, self.draw_count()
        total = max(64 * count, 12 * size) if beta == 1 else max(16 * count, min(4 * size, 2**15))
        total, surrogate = total if self.target.marginalised.size else 1, self.target.surrogate if beta == 1 else None

        def draw_points() -> tuple[MixtureProposal, Sequence[Array]]:
            sampled = fits.sampled()
            return sampled, threaded_draws(
                sampled.draw, size * (CANDIDATES if surrogate else 1), self._rng(1), self.cores
            )

        def share_draws() -> tuple[MixtureProposal, Integrator]:
            marginalised = fits.marginalised()
            return marginalised, self.target.integrator(marginalised, count, total, beta, self._rng(2))

        def weigh_and_save() -> Array:
            """These need the interpreter, and wait least for it beside the integrals, which hardly do."""
            parts = [points[part] for part in chunks(len(points), LARGEST_DRAW)]
            log_density = np.concatenate(threaded(sampled.log_density, parts, self.cores))
            self.save()
            return log_share - log_density

        (sampled, (points, log_share)), (marginalised, integrate) = together(draw_points, share_draws, self.cores)
        first = surrogate.integrator(marginalised, count, total, beta, self._rng(5)) if surrogate else integrate
        found, log_weight = together(partial(first, points), weigh_and_save, self.cores)
        if surrogate:
            scouted = found.log_integral
            expected = corrected(self.target.sampled, self.batches, points, scouted)
            kept, log_weight = screen(log_weight, expected, self._rng(6))
            found = integrate(points := points[kept])
        batch = Batch(
            beta, self.refinement, points, found.marginalised, log_weight + found.log_integral, found.log_likelihood,
            found.effective_draws, count, total, found.auxiliary,
        )  # fmt: skip
        if surrogate:
            batch = batch._replace(log_integrals=np.column_stack([scouted[kept], found.log_integral]))
        self.batches.append(batch)

    def save(self) -> None:
        """Write the batches that the folder lacks."""
        while self.folder and self._saved < len(self.batches):
            save_batch(self.folder, self._saved, self.batches[self._saved])
            self._saved += 1

    def draw_efficiency(self) -> float:
        """The share of the last batch's marginalised draws that counted, less the one that always does."""
        last = self.batches[-1]
        if last.log_weight.max() == -np.inf:
            return 1.0
        return max(float(normalised(last.log_weight) @ last.effective_draws) - 1, 0.1) / last.draw_count

    def draw_count(self) -> int:
        """Marginalised draws for each point: about where their cost and the noise that they leave are in balance."""
        if not self.target.marginalised.size:
            return 1
        if not self.batches:
            return 256
        most = min(2 * self.batches[-1].draw_count, 8192)  # a batch that one point dominates says little
        if self.effort.stopped:
            most = min(most, HASTY_DRAWS)
        return int(np.clip(70 / math.sqrt(self.draw_efficiency()), 96, most))

    def fits(self, pool: Pool, beta: float) -> Fits:
        """Of both proposals to the pool at a power. The second also readies the target for what they will draw."""
        struggling = min(_efficiency(batch) for batch in self.batches[-3:]) < SPLIT_EFFICIENCY
        parts, target, cores = choose_parts(pool, beta, struggling, self._rng(3)), self.target, self.cores

        def prepare() -> None:
            rng, best = self._rng(7), np.argmax(pool.log_likelihood)
            typical = np.concatenate([rng.choice(p.rows, round(500 * p.share), p=p.weights) for p in parts])
            points = pool.points[rng.permutation(typical)]
            target.prepare(points, pool.points[best], pool.log_likelihood[best], beta, self.refinement)

        marginalised = partial(fit_marginalised, pool, parts, target.marginalised, self._rng(8), cores)
        sampled = partial(fit_sampled, pool, parts, target.sampled, beta, self._rng(4), cores)
        return Fits(sampled, lambda: together(prepare, marginalised, cores)[1])

    def fit(self, pool: Pool, beta: float) -> Proposals:
        """`fits`, carried out."""
        return self.fits(pool, beta).made(self.cores)

    def proposals(self) -> Proposals:
        """Those that fit the posterior as it is known so far, with the target prepared for them."""
        state = len(self.batches), self.refinement
        if state not in self._fitted:
            self._fitted = {state: self.fit(merge(self.batches, self.cores), 1.0)}
        return self._fitted[state]

    @property
    def log_evidence(self) -> float:
        """From the batches at power 1 so far."""
        return log_mean(_log_weights(self._posterior_batches()))

    @property
    def efficiency(self) -> float:
        """The effective share of the last batch's points."""
        return _efficiency(self.batches[-1])

    def begin(self) -> None:
        """Add the first batch, unless it is there."""
        if not self.batches:
            prior = Proposals(uniform(self.target.sampled), uniform(self.target.marginalised))
            points = prior.sampled.sample(500, self._rng())[0]
            self.progress("searching", 0.0)
            self.target.prepare(points, points[0], 0.0, 0.0, 0)
            if self.target.search_size <= LARGEST_SEARCH:
                self.draw(prior, 0.0, self.target.search_size)
            else:
                self.batches.append(self._search_widely(prior))

    def _search_widely(self, prior: Proposals) -> Batch:
        """A first batch that stands for several times as many points as it holds."""
        parts = min(math.ceil(self.target.search_size / LARGEST_SEARCH), MOST_SEARCHES)
        self.effort.record("The prior holds very many waveforms", f"drawing {parts * LARGEST_SEARCH:,} of them")
        thinned, rng = [], self._rng(9)
        for seed in rng.integers(2**63, size=parts).tolist():
            part = Sampler(self.target, seed, self.cores)
            part.draw(prior, 0.0, LARGEST_SEARCH)
            thinned.append(thin(part.batches[0], LARGEST_SEARCH // parts, rng))
        return concatenated(thinned)

    def explore(self, until: Callable[[], object] = lambda: False) -> None:
        """Lower the temperature until there is a batch at power 1, or `until` is true."""
        try:
            self.begin()
            while self.batches[-1].beta < 1 and not until():
                self.cool()
        finally:
            self.save()

    def cool(self) -> None:
        """Add one batch, at as high a power as the points so far can guide."""
        pool, last = merge(self.batches, self.cores), float(self.batches[-1].beta)
        stalled = len(self.batches) > 4 and last < 1.2 * self.batches[-5].beta
        counting = effective_size(pool.log_weight(last))
        size = min(FITTING_SIZE, 0.7 * counting if stalled else math.inf)
        stopping = self._must_stop()
        beta = 1.0 if stopping or self.calls >= MOST_POINTS / 2 else pool.next_beta(last, size)
        if last and counting > GUIDING_SIZE:
            beta = min(max(beta, SMALLEST_STEP * last), 1.0)
        beta = min(beta, LARGEST_STEP * last) if last else beta
        hottest = max(float(pool.log_likelihood.max()), 2.0)
        self.progress("searching", math.log(max(beta * hottest, 1.0)) / math.log(hottest))
        batch_size = int(np.clip(FITTING_SIZE / self.efficiency, SMALLEST_BATCH, LARGEST_BATCH / 2))
        self.draw(self.fits(pool, beta), beta, SMALLEST_BATCH // 4 if stopping else batch_size)

    def _posterior_batches(self) -> list[Batch]:
        """The run of latest batches that together have the most effective points. Earlier proposals were poorer."""
        cold = [batch for batch in self.batches if batch.beta == 1 and batch.refinement == self.refinement]
        runs = [cold[start:] for start in range(len(cold))]
        return max(runs, key=lambda run: effective_size(_log_weights(run)), default=[])

    def sample(self, samples: float, patience: float = math.inf) -> WeightedSample:
        """Draw until the points, resampled to equal weights, leave that many effective samples.

        Or until there are over `patience` points at power 1.
        """
        self.explore()
        try:
            return self._sample(samples, patience)
        finally:
            self.save()

    def _sample(self, samples: float, patience: float) -> WeightedSample:
        pace = SPARING if self.target.surrogate else GENEROUS
        while True:
            run, wanted = self._posterior_batches(), pace.goal * samples
            if run and _log_weights(run).max() > -np.inf:
                log_weights = _log_weights(run)
                weights = normalised(log_weights)
                for rows in (round(ratio * samples) for ratio in ROWS_PER_SAMPLE):
                    reached = size_after_resampling(weights, rows) / samples
                    if reached >= 1:
                        break
                wanted = max(wanted - effective_size(log_weights), pace.least_gain * samples)
                self.progress("sampling", min(reached, 1.0) ** 2)
                # The first batch at power 1 came from a proposal that no point at that power had informed.
                cold = [len(batch.points) for batch in self.batches if batch.beta == 1]
                is_enough = reached >= 1 and len(cold) > 1
                if is_enough or sum(cold) > patience or self.calls > MOST_POINTS or self._must_stop(samples):
                    return _outcome(run, rows)
            elif self.calls > MOST_POINTS:
                raise RuntimeError("The sampler found no point with a likelihood above zero at power 1.")
            # Growing by steps lets each proposal learn from the batch before.
            size = min(wanted / self.efficiency, max(2.5 * len(self.batches[-1].points), 4000))
            fitted = self._fitted.get((len(self.batches), self.refinement))
            fits = fitted or self.fits(merge(self.batches, self.cores), 1.0)
            self.draw(fits, 1.0, int(np.clip(size, pace.smallest_batch, LARGEST_BATCH)))


def _efficiency(batch: Batch) -> float:
    return max(effective_size(batch.log_weight), 1.0) / len(batch.points)


def _log_weights(batches: list[Batch]) -> Array:
    return np.concatenate([batch.log_weight for batch in batches])


def _outcome(batches: list[Batch], rows: int) -> WeightedSample:
    log_weights = _log_weights(batches)
    variance = 0.0
    for batch in batches:  # the points of a batch share its marginalised draws, and so share an error
        if batch.shared_draws > 1 and batch.log_weight.max() > -np.inf:
            shared = float(normalised(batch.log_weight) @ batch.effective_draws) * batch.shared_draws / batch.draw_count
            variance += (len(batch.points) / len(log_weights)) ** 2 / shared
    points, marginalised, auxiliary = (
        np.concatenate([getattr(b, key) for b in batches]) for key in ("points", "marginalised", "auxiliary")
    )
    return WeightedSample(
        points,
        marginalised,
        auxiliary,
        normalised(log_weights),
        rows,
        log_mean(log_weights),
        math.sqrt(max(1 / effective_size(log_weights) - 1 / len(log_weights), 0.0) + variance),
        variance,
    )
