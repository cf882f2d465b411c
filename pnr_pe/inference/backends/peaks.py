"""The peaks of a posterior in a binary's own parameters, and whether another sampler's samples hold them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...diagnostics import Diagnostic, unsound
from ...likelihood.marginal import Marginal
from ...likelihood.reweighting import complete
from ...numerics.arrays import Array
from ...numerics.weights import resample
from ...parameters.split import Columns
from ...sampling.modes.shares import Share
from ...sampling.weighted_sample import WeightedSample

_PLACE = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "theta_jn", "luminosity_distance")
_SAMPLES_OF_A_PEAK = 200
# Another sampler has missed a peak of at least this share, if it has under a quarter of its due in the peak's range.
_NOTICEABLE_SHARE = 0.03


class Peak(NamedTuple):
    """A peak's share of the evidence, and whole samples of it with their binned ln L."""

    share: Share
    samples: Columns
    log_likelihood: Array

    def record(self) -> dict[str, float]:
        """As a result stores it."""
        return {
            "share": self.share.share,
            "share_error": self.share.error,
            "log_likelihood": float(self.log_likelihood.max()),
            **{key: float(np.median(self.samples[key])) for key in _PLACE},
        }


def describe_peaks(marginal: Marginal, weighted: WeightedSample, shares: Sequence[Share]) -> list[Peak]:
    """Draw a few whole samples of each peak. `marginal` must be prepared for the weighted sample."""
    rng = np.random.default_rng(0)
    peaks = []
    for share in shares:
        rows = share.rows[resample(weighted.weights[share.rows], _SAMPLES_OF_A_PEAK, rng)]
        sampled = marginal.split.rescale(weighted.points[rows])
        samples, log_likelihood = marginal.restore(sampled, weighted.marginalised[rows], weighted.auxiliary[rows], rng)
        peaks.append(Peak(share, complete(samples), log_likelihood))
    return peaks


def place_in_words(parameters: Columns) -> str:
    """Where some samples lie, for a message."""
    return f"chirp mass {np.median(parameters['chirp_mass']):.4g}, mass ratio {np.median(parameters['mass_ratio']):.2f}"


def missed_peaks(peaks: Sequence[Peak], samples: Columns, sampler: str) -> Iterator[Diagnostic]:
    """A diagnostic for each peak that another sampler's equal-weight, whole samples leave out."""
    for peak in peaks:
        is_within = np.ones(len(samples["psi"]), bool)
        for key in *_PLACE, "ra", "dec":
            low = peak.samples[key].min()
            high = peak.samples[key].max()
            margin = 0.1 * (high - low) + 1e-9 * abs(high)
            is_within &= (low - margin <= samples[key]) & (samples[key] <= high + margin)
        share = peak.share.share
        if share > max(_NOTICEABLE_SHARE, 10 / len(is_within)) and is_within.mean() < share / 4:
            yield unsound(
                "unexplained-peak",
                f"UNEXPLAINED PEAK: {sampler} missed a peak at {place_in_words(peak.samples)}, which holds "
                f"{share:.0%} of the evidence but {is_within.mean():.0%} of its samples.",
            )
