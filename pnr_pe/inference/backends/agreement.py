"""Whether another sampler agrees with our own pilot run. A chain that has not converged cannot tell by itself."""

import math
from collections.abc import Iterator

import numpy as np

from ...diagnostics import Diagnostic, unsound
from ...numerics.arrays import Array
from ...numerics.weights import effective_count
from .bilby_runs import Run
from .pilot_run import PilotRun

_CDF_TOLERANCE = 0.1  # between two posteriors, beyond chance: a quarter of a standard deviation
_CDF_CHANCE = 2.2  # Kolmogorov's statistic exceeds this once in 10⁴ times
_TAIL = 0.005  # the share of our own posterior at each end, in which another must not have many samples
_EVIDENCE_TOLERANCE = 0.2  # in ln B, beyond four standard errors


def compare_posteriors(run: Run, pilot: PilotRun, sampler: str) -> Iterator[Diagnostic]:
    """A diagnostic that names the sampled parameters whose two posteriors differ, if any do."""
    ours = pilot.marginal.split.rescale(pilot.weighted.points)
    apart = [
        key
        for key in run.samples
        if _differ(run.samples[key].to_numpy(), run.weights, ours[key], pilot.weighted.weights)
    ]
    if apart:
        yield _disagreement(f"{sampler} and our own sampler disagree on the posterior of {', '.join(apart)}")


def compare_evidences(theirs: float, ours: float, error: float, sampler: str) -> Iterator[Diagnostic]:
    """A diagnostic if two values of ln B differ by far more than the standard `error` of their difference."""
    if abs(theirs - ours) > _EVIDENCE_TOLERANCE + 4 * error:
        yield _disagreement(f"{sampler} found ln B = {theirs:.2f}, and our own sampler {ours:.2f}")


def _disagreement(text: str) -> Diagnostic:
    return unsound("samplers-disagree", f"{text}, so one of them has not converged.")


def _differ(theirs: Array, their_weights: Array, ours: Array, our_weights: Array) -> bool:
    """Whether two weighted samples of one parameter are further apart than chance and the tolerance allow."""
    scatter = math.sqrt(1 / effective_count(our_weights) + 1 / effective_count(their_weights))
    at = np.union1d(theirs, ours)
    their_cdf = _cdf(theirs, their_weights, at)
    our_cdf = _cdf(ours, our_weights, at)
    if abs(their_cdf - our_cdf).max() > _CDF_TOLERANCE + _CDF_CHANCE * scatter:
        return True

    # A short chain can pass that with half its walkers still far out, on both sides. The tails have less scatter.
    low, high = at[np.searchsorted(our_cdf, [_TAIL, 1 - _TAIL])]
    outside = their_weights[(theirs < low) | (theirs > high)].sum() / their_weights.sum()
    return bool(outside - 2 * _TAIL > _CDF_TOLERANCE + 4 * math.sqrt(2 * _TAIL) * scatter)


def _cdf(values: Array, weights: Array, at: Array) -> Array:
    order = np.argsort(values)
    cumulative = np.append(0, np.cumsum(weights[order]) / weights.sum())
    return cumulative[np.searchsorted(values[order], at, side="right")]
