"""Searching again where the likelihood may have rival peaks, since one search can settle on the wrong one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..likelihood.marginal import Marginal
from ..sampling.rivals import GATHERED, spread
from ..sampling.tempering import LARGEST_SEARCH, Outcome, Sampler
from .settings import Settings

AGREEING, MOST_SEARCHES = 3, 6  # in the hardest case known, one search in four settles on a lower peak
SURVEY_SAMPLES = 100  # enough for ln B to a tenth
SAME_PEAK = 0.3  # in ln B, beyond three times its error
POOR_SAMPLING = 0.02  # the effective share of the points, which is usually above 0.2


def _may_have_rivals(marginal: Marginal, outcome: Outcome) -> bool:
    return spread(outcome.marginalised, outcome.weights, marginal.marginalised.aliased) < GATHERED


def _on_highest_peak(outcomes: Sequence[Outcome]) -> list[int]:
    """The searches whose evidence agrees with the highest."""
    best = max(outcomes, key=lambda outcome: outcome.log_evidence)
    gaps = [
        best.log_evidence - each.log_evidence - 3 * math.hypot(best.log_evidence_error, each.log_evidence_error)
        for each in outcomes
    ]
    return [n for n, gap in enumerate(gaps) if gap < SAME_PEAK]


def search(marginal: Marginal, settings: Settings, samples: float) -> tuple[Sampler, list[Outcome]]:
    """The first sampler that found the highest peak, and what each found. They go on until enough agree."""
    samplers = [Sampler(marginal, settings.seed, settings.cores, settings.folder, settings.progress)]
    outcomes = [samplers[0].sample(samples)]
    if not _may_have_rivals(marginal, outcomes[0]):
        return samplers[0], outcomes

    def progress(stage: str, fraction: float) -> None:
        if stage == "searching":
            settings.progress(f"search {len(samplers)}, for rival peaks", fraction)

    while len(_on_highest_peak(outcomes)) < AGREEING and len(samplers) < MOST_SEARCHES:
        seed = int(np.random.default_rng([settings.seed, len(samplers)]).integers(2**63))
        folder = settings.folder / f"search_{len(samplers) + 1}" if settings.folder else None
        samplers.append(Sampler(marginal, seed, settings.cores, folder, progress))
        marginal.forget()
        outcomes.append(samplers[-1].sample(SURVEY_SAMPLES))
    marginal.forget()
    chosen = samplers[_on_highest_peak(outcomes)[0]]
    chosen.progress = settings.progress
    return chosen, outcomes


def search_warnings(marginal: Marginal, outcome: Outcome, searches: Sequence[Outcome] = ()) -> Iterator[str]:
    """Signs that the sampler may have missed a part of the posterior, which the exact check cannot see."""
    again = "Before you publish, run again with other seeds and see that ln B agrees."
    if marginal.search_size > LARGEST_SEARCH:
        yield "The prior holds too many different waveforms to search: a signal may be missed. Narrow the chirp mass."
    efficiency = 1 / np.sum(outcome.weights**2) / len(outcome.weights)
    if efficiency < POOR_SAMPLING:
        yield f"Only {efficiency:.1%} of the sampler's points counted, so the error of ln B may be too small. {again}"
    rivals = "Precession is measured so sharply that the likelihood may have rival peaks."
    if len(searches) > 1:
        found = len(_on_highest_peak(searches))
        yield f"{rivals} {found} of {len(searches)} independent searches found this one, and none a higher. {again}"
    elif _may_have_rivals(marginal, outcome):
        yield f"{rivals} {again}"
