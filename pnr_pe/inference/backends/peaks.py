"""What the search for peaks has to tell: where each peak lies, and any sign that a part of the posterior is missing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...diagnostics import Diagnostic, note, unsound, warning
from ...likelihood.marginal import Marginal
from ...likelihood.reweighting import complete
from ...numerics.arrays import Array
from ...numerics.weights import pareto_k, resample
from ...parameters.split import Columns
from ...sampling.effort import Effort
from ...sampling.modes.peaks import HEAVY_TAIL, OUTSIZED_WEIGHT, POOR_SAMPLING, PeakSampler
from ...sampling.modes.shares import Share
from ...sampling.tempering import LARGEST_SEARCH, MOST_SEARCHES, WeightedSample

CUT_SHORT = "cut-short"  # the code of a posterior that was never meant to be finished
PLACE = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "theta_jn", "luminosity_distance")
SAMPLES_OF_A_PEAK = 200
# Another sampler has missed a peak of at least this share, if it has under a quarter of its due in the peak's range.
NOTICEABLE_SHARE = 0.03
# In ln L. A summit this far above a signal's best sample is unexplained, whatever its share was estimated to be.
OUT_OF_REACH, SIGNAL = 15.0, 50.0
FEWEST_COUNTING = 150  # effective points, which sampling that is poor must reach


class Peak(NamedTuple):
    """A peak's share of the evidence, and whole samples of it with their binned ln L."""

    share: Share
    samples: Columns
    log_likelihood: Array

    def record(self) -> dict[str, float]:
        """As a result stores it."""
        found = {"share": self.share.share, "share_error": self.share.error}
        place = {key: float(np.median(self.samples[key])) for key in PLACE}
        return found | {"log_likelihood": float(self.log_likelihood.max())} | place


def describe_peaks(marginal: Marginal, outcome: WeightedSample, shares: Sequence[Share]) -> list[Peak]:
    """Draw a few whole samples of each peak. `marginal` must be prepared for the outcome."""
    peaks, rng = [], np.random.default_rng(0)
    for share in shares:
        rows = share.rows[resample(outcome.weights[share.rows], SAMPLES_OF_A_PEAK, rng)]
        sampled = marginal.split.rescale(outcome.points[rows])
        samples, log_likelihood = marginal.restore(sampled, outcome.marginalised[rows], outcome.auxiliary[rows], rng)
        peaks.append(Peak(share, complete(samples), log_likelihood))
    return peaks


def _where(parameters: Columns) -> str:
    return f"chirp mass {np.median(parameters['chirp_mass']):.4g}, mass ratio {np.median(parameters['mass_ratio']):.2f}"


def missed_peaks(peaks: Sequence[Peak], samples: Columns, sampler: str) -> Iterator[Diagnostic]:
    """Warnings of the peaks that another sampler's equal-weight, whole samples leave out."""
    for peak in peaks:
        within = np.ones(len(samples["psi"]), bool)
        for key in *PLACE, "ra", "dec":
            low, high = peak.samples[key].min(), peak.samples[key].max()
            margin = 0.1 * (high - low) + 1e-9 * abs(high)
            within &= (low - margin <= samples[key]) & (samples[key] <= high + margin)
        share = peak.share.share
        if share > max(NOTICEABLE_SHARE, 10 / len(within)) and within.mean() < share / 4:
            yield unsound(
                "unexplained-peak",
                f"UNEXPLAINED PEAK: {sampler} missed a peak at {_where(peak.samples)}, which holds {share:.0%} "
                f"of the evidence but {within.mean():.0%} of its samples.",
            )


def out_of_reach(peaks: Sequence[Peak]) -> float:
    """The ln L above which a summit cannot belong to any of these peaks."""
    best = max(peak.log_likelihood.max() for peak in peaks)
    return float(max(best, SIGNAL) + OUT_OF_REACH)


def notes_of(effort: Effort) -> list[Diagnostic]:
    """One for each thing that a run did beyond its usual effort."""
    return [note("extra-effort", f"{doubt}, so the run took more effort: {step}.") for doubt, step in effort.remedies]


def search_warnings(found: PeakSampler, outcome: WeightedSample, peaks: Sequence[Peak]) -> Iterator[Diagnostic]:
    """A note of each extra effort, and the doubts that remain, which reweighting cannot see."""
    yield from notes_of(found.effort)
    if found.effort.withheld:
        yield unsound(CUT_SHORT, "Sampling was cut short, since no effort can mend data that fail their tests.")
    else:
        yield from _doubts_of_search(found, peaks)
        yield from _doubts_of_weights(outcome)


def _doubts_of_search(found: PeakSampler, peaks: Sequence[Peak]) -> Iterator[Diagnostic]:
    marginal = cast(Marginal, found.sampler.target)
    for maximum in (found.unexplained + found.unweighed(out_of_reach(peaks)))[:1]:
        place = marginal.split.convert(marginal.split.rescale(maximum.point[None]))
        yield unsound(
            "unexplained-peak",
            f"UNEXPLAINED PEAK: the search found ln L = {maximum.log_likelihood:.1f} at "
            f"{_where(place)}, which this posterior does not hold.",
        )
    if not found.is_settled:
        yield unsound(
            "missing-peak",
            "The search was still finding higher peaks when it had to end, so a peak may be missing.",
        )
    if marginal.search_size > MOST_SEARCHES * LARGEST_SEARCH:
        yield unsound(
            "wide-prior",
            f"It takes {marginal.search_size:,} waveforms to search this prior, and a run draws "
            f"{MOST_SEARCHES * LARGEST_SEARCH:,} at most, so a signal may be missed.",
        )


def _doubts_of_weights(outcome: WeightedSample) -> Iterator[Diagnostic]:
    counting = outcome.efficiency * len(outcome.weights)
    if outcome.efficiency < POOR_SAMPLING and counting < FEWEST_COUNTING:
        yield unsound(
            "poor-sampling",
            f"Only {outcome.efficiency:.1%} of the sampler's points counted, {counting:.0f} in all, "
            "so the posterior and ln B may be wrong.",
        )
    elif (shape := pareto_k(outcome.weights)) > HEAVY_TAIL:
        largest = outcome.weights.max()
        text = f"A few points carry outsized weights (Pareto k = {shape:.2f}), up to {largest:.2%} of the posterior"
        if largest > OUTSIZED_WEIGHT:
            yield unsound("heavy-tail", f"{text}, so it may be wrong.")
        else:
            yield warning("heavy-tail", f"{text}, so its far tails are rough.")
