"""What the search for peaks has to tell: where each peak lies, and any sign that a part of the posterior is missing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..diagnostics import Diagnostic, unsound
from ..likelihood.marginal import Marginal
from ..likelihood.reweighting import complete
from ..numerics.arrays import Array
from ..numerics.weights import pareto_k, resample
from ..parameters.roles import Columns
from ..sampling.laplace import Summit
from ..sampling.modes import Share
from ..sampling.peaks import HEAVY_TAIL, PeakSampler
from ..sampling.tempering import LARGEST_SEARCH, Outcome

POOR_SAMPLING = 0.02  # the effective share of the points, which is usually above 0.2
PLACE = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "theta_jn", "luminosity_distance")
SAMPLES_OF_A_PEAK = 200
# Another sampler has missed a peak of at least this share, if it has under a quarter of its due in the peak's range.
NOTICEABLE_SHARE = 0.03
# In ln L. A summit this far above a signal's best sample is unexplained, whatever its share was estimated to be.
TOWERING, SIGNAL = 15.0, 50.0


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


def describe_peaks(marginal: Marginal, outcome: Outcome, shares: Sequence[Share]) -> list[Peak]:
    """Draw a few whole samples of each peak. `marginal` must be prepared for the outcome."""
    peaks, rng = [], np.random.default_rng(0)
    for share in shares:
        rows = share.rows[resample(outcome.weights[share.rows], SAMPLES_OF_A_PEAK, rng)]
        sampled = marginal.roles.rescale(outcome.points[rows])
        samples, log_likelihood = marginal.restore(sampled, outcome.marginalised[rows], outcome.extras[rows], rng)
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
                "Run with pnr_importance.",
            )


def _unexplained(found: PeakSampler, peaks: Sequence[Peak]) -> list[Summit]:
    best = max(peak.log_likelihood.max() for peak in peaks)
    towering = [summit for summit in found.summits if summit.log_likelihood > max(best, SIGNAL) + TOWERING]
    return found.unexplained + towering


def search_warnings(found: PeakSampler, outcome: Outcome, peaks: Sequence[Peak]) -> Iterator[Diagnostic]:
    """Signs that the sampler may have missed a part of the posterior, which reweighting cannot see."""
    marginal = cast(Marginal, found.sampler.target)
    for summit in _unexplained(found, peaks)[:1]:
        place = marginal.roles.convert(marginal.roles.rescale(summit.point[None]))
        yield unsound(
            "unexplained-peak",
            f"UNEXPLAINED PEAK: the search found ln L = {summit.log_likelihood:.1f} at "
            f"{_where(place)}, which this posterior does not hold.",
            "Run again with another sampling-seed, and with the chirp mass narrowed round that place.",
        )
    again = "Before you publish, run again with other seeds and see that ln B agrees."
    if found.falls_short:
        yield unsound(
            "missing-peak",
            "The data hold more power than any peak that was found explains, so a peak may be missing.",
            again,
        )
    if marginal.search_size > LARGEST_SEARCH:
        yield unsound(
            "wide-prior",
            "The prior holds too many different waveforms to search: a signal may be missed.",
            "Narrow the chirp mass.",
        )
    efficiency = 1 / np.sum(outcome.weights**2) / len(outcome.weights)
    if efficiency < POOR_SAMPLING:
        yield unsound(
            "poor-sampling",
            f"Only {efficiency:.1%} of the sampler's points counted, so the error of ln B may be too small.",
            again,
        )
    elif (shape := pareto_k(outcome.weights)) > HEAVY_TAIL:
        yield unsound(
            "heavy-tail",
            f"A few points carry outsized weights (Pareto k = {shape:.2f}), so the tails may be wrong.",
            again,
        )
