"""One importance sample of all the peaks that could matter.

Tempering finds a first peak. The search then climbs the likelihood by another route. Each summit that the proposals
so far would seldom draw gets a short sampler of its own, and the last sampler draws from all their proposals at once.
A summit too minor for a sampler of its own lends that last one its Gaussian approximation.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ...numerics.arrays import Array
from ...numerics.cube import Integrals
from ...numerics.weights import effective_size, normalised, pareto_k, resample
from ...parallel.threads import together, with_background
from ..effort import Effort
from ..history import Batch, Pool, merge
from ..proposals.adaptation import Fits
from ..proposals.densities import Proposals, mixed
from ..surrogate.warm_start import sampler_for
from ..target import Target
from ..tempering import FITTING_SIZE, MOST_POINTS, SMALLEST_BATCH, Progress, Sampler, WeightedSample
from .futility import AtFault, Judge
from .laplace import Maximum, distinct_maxima
from .search import KNOWN_BATCHES, PLAIN_HEIGHT, Begin, Climbed, Finish, known_points, plan_search
from .shares import Share, split_modes

SEARCHING = "looking for other peaks"
PURSUING = "looking harder for other peaks"
MOST_PEAKS = 8  # beyond the first, from the first power of STARTS. From the second there may be as many again
MATTERS = math.log(0.1)  # the least share of the evidence, by Laplace's estimate, for which a summit gets a sampler
KEPT = math.log(1e-4)  # the least share, once it has been sampled, for which a peak stays in the proposal
UNEXPLAINED = math.log(0.2)  # the share above which a summit that no proposal reaches is a fault
LAPLACE_ERROR = 3.0  # in the log of a summit's evidence
# A weak signal's peaks are far from Gaussian. So many summits, this far above the reached ones in ln L, get samplers
# whatever Laplace's estimate says.
MOST_TOWERING, TOWERING = 3, 5.0
RARELY_DRAWN = 20.0  # times the posterior's own typical weight
# The power from which a summit's sampler starts, and the share that calls for it. From the first it may drift off.
STARTS = (0.4, MATTERS), (1.0, UNEXPLAINED)
MOST_MINOR, LEAST_MINOR = 4, math.log(1e-3)  # summits that enter the last proposal as Gaussians, and their least share
MINOR_POWER = 0.6  # at which those Gaussians are taken, so that they are wider than their summits
TELLING_POINTS = 30  # effective ones, which tell where a sampler has gone
SETTLED_EFFICIENCY, PILOT_SAMPLES = 0.1, 300
PATIENCE = 20_000  # points at power 1. A sampler that has not settled by then may be creeping up to a far summit
SPARE_SHARE = 0.1  # of the draws, that each peak gets beyond its share of the evidence
FEWEST_POINTS = 150  # effective ones, from which a peak's proposals are fitted again
HEAVY_TAIL = 0.7  # Pareto's k̂
TAIL_ROUNDS, TAIL_GROWTH = 5, 1.5  # which make 7.6 times the points
OUTSIZED_WEIGHT = 0.01  # a heavy tail whose points all hold less than this can move no quantile by more
# After so many of those rounds, or so many points in all, only an outsized weight calls for more.
PLAIN_ROUNDS, LONG_RUN = 3, 400_000
POOR_SAMPLING = 0.02  # the effective share of the points, which is usually above 0.2
TELLING_SAMPLES = 200  # effective ones, the fewest that can be believed where sampling is that poor
EARLY_POWER = 0.1  # from which the highest ln L is known well enough for the search to begin
RISE = 1.25, 10.0  # it begins again if that ends above this factor and term: an SNR that is an eighth higher


Search = Callable[[Any, np.random.Generator], Begin]  # as `plan_search`


def _mix(parts: Sequence[Proposals], log_evidences: Array) -> Proposals:
    shares = softmax(log_evidences) + SPARE_SHARE
    return mixed(parts, shares / shares.sum())


class Combined(Sampler):
    """Draws from the proposals of several peaks at once, and refits each to the points that belong to it."""

    def __init__(
        self, peaks: Sequence[Sampler], minor: Sequence[Maximum], seed: int, folder: Path | None, progress: Progress
    ) -> None:
        super().__init__(peaks[0].target.fresh(), seed, peaks[0].cores, folder, progress, peaks[0].effort)
        pools, rng = [merge(peak.batches) for peak in peaks], np.random.default_rng(seed)
        gaussians = [maximum.proposals(MINOR_POWER, rng) for maximum in minor]
        self.parts = [*(peak.proposals() for peak in peaks), *gaussians]
        self._log_evidences = np.array([*(peak.log_evidence for peak in peaks), *(s.log_evidence for s in minor)])
        self._first_count = sum(peak.draw_count() for peak in peaks)
        best = max(pools, key=lambda pool: pool.log_likelihood.max())
        typical = [pool.typical(1.0, 200, rng) for pool in pools] + [g.sampled.sample(20, rng)[0] for g in gaussians]
        points = rng.permutation(np.concatenate(typical))
        self._like = points, best.points[best.log_likelihood.argmax()], best.log_likelihood.max()
        self._owners: list[Array] = []  # for each batch, the peak that each point most likely belongs to

    def draw_count(self) -> int:
        return super().draw_count() if self.batches or not self.target.marginalised.size else self._first_count

    def membership(self, points: Array, marginalised: Array) -> Array:
        """The probability that each point belongs to each peak, [peak, point]."""
        densities = np.array([part.log_density(points, marginalised) for part in self.parts])
        return softmax(densities + self._log_evidences[:, None], axis=0)

    def begin(self) -> None:
        if not self.batches:
            self.target.prepare(*self._like, 1.0, self.refinement)
            self.draw(_mix(self.parts, self._log_evidences), 1.0, 2 * SMALLEST_BATCH)

    def fits(self, pool: Pool, beta: float) -> Fits:
        self.target.prepare(*self._like, beta, self.refinement)
        for batch in self.batches[len(self._owners) :]:
            self._owners.append(self.membership(batch.points, batch.marginalised).argmax(axis=0))
        owner, parts, evidences = np.concatenate(self._owners)[pool.rows], [], []
        for n, part in enumerate(self.parts):
            own = Pool(*(field[owner == n] for field in pool))
            log_weights = np.append(own.log_weight(beta), -np.inf)
            has_enough = effective_size(log_weights) > FEWEST_POINTS
            parts.append(super().fits(own, beta).made(self.cores) if has_enough else part)
            evidences.append(logsumexp(log_weights))
        return Fits.of(_mix(parts, np.array(evidences)))


class PeakSampler:
    """Finds the peaks when it is made. `sampler` then draws from them all, and `unexplained` holds any summit left.

    Where it is in doubt it takes more effort, unless `at_fault` shows that to be futile. `effort` has the record.
    """

    def __init__(
        self, target: Target, seed: int, cores: int | None, folder: Path | None = None,
        progress: Progress | None = None, search: Search = plan_search, at_fault: AtFault | None = None,
    ) -> None:  # fmt: skip
        self._seed, self._folder = seed, folder
        self._weighed: list[Maximum] = []  # those from which a sampler has started at power 1
        self.effort = Effort()
        if at_fault:
            judge = Judge(target, at_fault, np.random.default_rng([self._stream(1), 1]))
            self.effort = Effort(lambda trail: judge.finds_fault(self.maxima, trail))
        self.maxima: list[Maximum] = []
        self.is_settled = True  # whether the search had ceased to find higher summits when it ended
        first = sampler_for(target, seed, cores, folder, progress, self.effort)
        self._started = [first]
        self.samplers = [first]  # those that reached a peak of their own
        self._find_summits(first, search)
        self._towering = _towering(first, self.maxima)
        while (earlier := self._next_sampler()).batches:  # of a run that was stopped
            self._follow(earlier)
        if (left := self._unreached(MATTERS)) and left[0].log_evidence < first.log_evidence + LAPLACE_ERROR:
            first.sample(FITTING_SIZE, PATIENCE)  # they may lie on this peak's flanks, which better proposals reach
        for turn, (beta, log_share) in enumerate(STARTS, start=1):
            self._sample_summits(partial(self._unreached, log_share), beta, turn * MOST_PEAKS)
        self._combine()

    def _sample_summits(self, wanting: Callable[[], list[Maximum]], beta: float, most: int) -> None:
        """Give each summit that wants one a sampler from the power `beta`, until the run has had `most` of those."""
        progress = self.samplers[0].progress
        tried: list[Maximum] = []
        while len(self._started) <= most and (left := [maximum for maximum in wanting() if maximum not in tried]):
            if not self.effort.grant("Tempering may have missed a peak", "sampling round it"):
                break
            progress(SEARCHING, len(self._started) / (most + 1))
            self._sample_summit(left[0], beta)
            tried.append(left[0])
        if beta == 1:
            self._weighed += tried

    def _combine(self) -> None:
        first, peaks = self.samplers[0], self._peaks()
        first.progress(SEARCHING, 1.0)
        weighty = self._unreached(UNEXPLAINED)
        left = sorted(
            self._unreached(LEAST_MINOR), key=lambda maximum: (maximum not in weighty, -maximum.log_likelihood)
        )
        self.sampler, minor = peaks[0], left[:MOST_MINOR]
        self.unexplained = [maximum for maximum in weighty if maximum not in minor and maximum not in self._weighed]
        if len(peaks) > 1 or minor:
            folder = self._folder / f"peaks_1_to_{len(self._started)}" if self._folder else None
            self.sampler = Combined(peaks, minor, self._stream(0), folder, first.progress)
        self.sampler.progress = first.progress

    def unweighed(self, height: float) -> list[Maximum]:
        """The summits above a ln L that no sampler has weighed, the highest first."""
        left = [maximum for maximum in self.maxima if maximum.log_likelihood > height and maximum not in self._weighed]
        for sampler in self.samplers[1:]:
            if left and sampler.batches[0].beta == 1:
                left = list(compress(left, ~_reaches(sampler, left)))
        return sorted(left, key=lambda maximum: -maximum.log_likelihood)

    def weigh(self, height: float) -> bool:
        """Sample the highest of those, whatever its estimated evidence. Says whether `sampler` is then a new one."""
        before, highest = len(self._started), self.unweighed(height)[:1]
        self._sample_summits(lambda: highest, 1.0, (len(STARTS) + 1) * MOST_PEAKS)
        if len(self._started) > before:
            self._combine()
        return len(self._started) > before

    @property
    def calls(self) -> int:
        """How many points all the samplers have drawn."""
        return sum(sampler.calls for sampler in {*self._started, self.sampler})

    def _stream(self, number: int) -> int:
        return int(np.random.default_rng([self._seed, number, 1, 1]).integers(2**63))

    def _next_sampler(self) -> Sampler:
        number, first = len(self._started) + 1, self.samplers[0]
        folder = self._folder / f"peak_{number}" if self._folder else None
        return Sampler(first.target.fresh(), self._stream(number), first.cores, folder, effort=self.effort)

    def _find_summits(self, first: Sampler, search: Search) -> None:
        rng = np.random.default_rng(self._stream(1))
        finish = self._temper_and_search(first, search, rng)
        if finish is None:
            return

        def finish_search() -> Climbed:
            climbed = finish(first.journey)
            self.maxima = distinct_maxima(climbed.target, climbed.maxima, rng)
            return climbed

        pursue = with_background(finish_search, first.proposals, first.cores)[0].pursue
        if pursue and not self.effort.withheld:
            # No test of the likelihood comes first: beside a lower peak's fit, the higher one would pass for a fault.
            self.effort.record("The data seemed to hold more power than any peak explained", "searching on")
            climbed, self.is_settled = pursue(partial(first.progress, PURSUING))
            self.maxima = distinct_maxima(climbed.target, climbed.maxima, rng)

    def _temper_and_search(self, first: Sampler, search: Search, rng: np.random.Generator) -> Finish | None:
        """The search runs beside the tempering, so that each fills the gaps that the other leaves.

        Gives the rest of the search, unless there is nothing to search or the run has been stopped.
        """
        if first.target.sampled.size + first.target.marginalised.size == 0:
            _settle(first)
            return None

        def begin(plan: Begin, target: Target, batches: Sequence[Batch]) -> Finish | None:
            return None if self.effort.stopped else plan(target, known_points(batches), _height(batches))

        def temper() -> None:
            _settle(first)
            first.progress(SEARCHING, 0.0)

        planning = partial(search, first.target.fresh(), rng)
        plan = with_background(lambda: first.explore(lambda: _early(first.journey)), planning, first.cores)[1]
        early, target = _early(first.journey) or first.journey, first.target.fresh()
        finish = together(temper, lambda: begin(plan, target, early), first.cores)[1]
        if self.effort.stopped:  # whether the search had begun by then depends on the number of cores
            return None
        if _height(first.journey) > RISE[0] * max(_height(early), 0.0) + RISE[1]:
            return begin(search(first.target, rng), first.target.fresh(), first.journey)
        return finish

    def _sample_summit(self, maximum: Maximum, beta: float) -> None:
        sampler = self._next_sampler()
        proposals = maximum.proposals(beta, rng := np.random.default_rng(sampler.seed))
        sampler.target.prepare(proposals.sampled.sample(500, rng)[0], maximum.point, maximum.log_likelihood, beta, 0)
        sampler.draw(proposals, beta, SMALLEST_BATCH)
        self._follow(sampler)

    def _follow(self, sampler: Sampler) -> None:
        """Take a summit's sampler to power 1, unless it drifts to where another's proposals reach."""
        self._started.append(sampler)

        def has_drifted() -> bool:
            log_weights = (pool := merge(sampler.batches)).log_weight(1.0)
            if effective_size(log_weights) <= TELLING_POINTS:
                return False
            rows = resample(normalised(log_weights), 200, np.random.default_rng(0))
            own = pool.points[rows], pool.marginalised[rows], pool.log_likelihood[rows]
            return any(np.mean(_rarely_drawn(other, *own)) < 0.2 for other in self.samplers)

        sampler.explore(has_drifted)
        if sampler.batches[-1].beta == 1:
            self.samplers.append(_settle(sampler))

    def _peaks(self) -> list[Sampler]:
        best = max(sampler.log_evidence for sampler in self.samplers)
        return [sampler for sampler in self.samplers if sampler.log_evidence > best + KEPT]

    def _unreached(self, log_share: float) -> list[Maximum]:
        """The summits that may hold this share of the evidence, and that every sampler would rarely draw."""
        total = max(sampler.log_evidence for sampler in self.samplers)
        left = [s for s in self.maxima if s.log_evidence > total + log_share or s in self._towering]
        for sampler in self.samplers:
            left = list(compress(left, ~_reaches(sampler, left))) if left else []
        return left

    def sample(self, samples: float) -> WeightedSample:
        """As `Sampler.sample`, and with more points while few count or the largest weights have a heavy tail."""
        outcome = self.sampler.sample(samples)
        is_poor = outcome.efficiency < POOR_SAMPLING
        if is_poor and self._may_go_on("Few of the sampler's points counted", "drawing more"):
            outcome = self.sampler.sample(max(samples, TELLING_SAMPLES))
        for number in range(TAIL_ROUNDS):
            matters = (number < PLAIN_ROUNDS and self.calls < LONG_RUN) or outcome.weights.max() > OUTSIZED_WEIGHT
            is_heavy = matters and pareto_k(outcome.weights) > HEAVY_TAIL
            if not is_heavy or not self._may_go_on("A few points carried outsized weights", "drawing more"):
                break
            self.sampler.draw(self.sampler.proposals(), 1.0, round((TAIL_GROWTH - 1) * len(outcome.weights)))
            outcome = self.sampler.sample(samples)
        return outcome

    def _may_go_on(self, doubt: str, action: str) -> bool:
        return self.sampler.calls < MOST_POINTS and self.effort.grant(doubt, action)

    def shares(self, outcome: WeightedSample) -> list[Share]:
        """The peaks of an outcome, the largest first."""
        sampler, membership = self.sampler, None
        if isinstance(sampler, Combined):
            membership = sampler.membership(outcome.points, outcome.marginalised)
        return [
            peak for peak in split_modes(outcome, sampler.target.sampled, membership) if peak.share > math.exp(KEPT)
        ]


def _early(journey: list[Batch]) -> list[Batch]:
    """The first batches, as far as the search needs them. None are given until they are all there."""
    ends = (n for n in range(KNOWN_BATCHES, len(journey) + 1) if journey[n - 1].beta >= EARLY_POWER)
    return journey[: next(ends, 0)]


def _height(batches: Sequence[Batch]) -> float:
    return float(batches[-1].log_likelihood.max())


def _settle(sampler: Sampler) -> Sampler:
    """Go on until the sampler's proposals and evidence are fair estimates of its peak's."""
    sampler.explore()
    if sampler.efficiency < SETTLED_EFFICIENCY:
        sampler.sample(PILOT_SAMPLES, PATIENCE)
    return sampler


def _towering(sampler: Sampler, maxima: Sequence[Maximum]) -> list[Maximum]:
    """The weightiest summits of a weak signal that stand far above all those that the sampler reaches."""
    heights = np.array([maximum.log_likelihood for maximum in maxima])
    if not maxima or heights.max() > PLAIN_HEIGHT or not (reached := _reaches(sampler, maxima)).any():
        return []
    return list(compress(maxima, heights > heights[reached].max() + TOWERING))[:MOST_TOWERING]


def _reaches(sampler: Sampler, maxima: Sequence[Maximum]) -> Array:
    points = np.concatenate([maximum.points for maximum in maxima])
    found = Integrals(*map(np.concatenate, zip(*(maximum.integrals for maximum in maxima), strict=True)))
    rare = _rarely_drawn(sampler, points, found.marginalised, found.log_likelihood, found.log_integral)
    return rare.reshape(len(maxima), -1).mean(axis=1) < 0.5


def _rarely_drawn(
    sampler: Sampler, points: Array, draws: Array, log_likelihood: Array, log_integral: Array | float = -np.inf
) -> Array:
    """Whether each point would get an outsized weight from the sampler: by its integral, or if one draw hit its own."""
    proposals = sampler.proposals()
    one_hit = log_likelihood - proposals.marginalised.log_density(draws) - math.log(sampler.draw_count())
    log_weights = np.maximum(log_integral, one_hit) - proposals.sampled.log_density(points)
    return log_weights > sampler.log_evidence + math.log(RARELY_DRAWN / max(sampler.efficiency, 0.02))
