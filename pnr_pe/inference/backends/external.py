"""The paths through `bilby.run_sampler`: the fast likelihood with another sampler, and plain sampling."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...diagnostics import Diagnostic, note, unsound
from ...likelihood.exact import exact_products
from ...likelihood.marginal import Marginal
from ...likelihood.network import Network
from ...likelihood.reweighting import Reweighted, complete
from ...numerics.arrays import Array
from ...numerics.weights import resample
from ...parameters.prior import PriorDict
from ...parameters.split import ParameterSplit
from ...sampling.effort import Effort
from ...sampling.tempering import ROWS_PER_SAMPLE
from ...waveforms.models import guarded_generator
from ..fast_likelihood import PilotLikelihood
from ..settings import Found, Settings
from .bilby_runs import Run, run_sampler, with_more_effort
from .peaks import missed_peaks, notes_of
from .pilot_run import PilotRun

_MORE_EFFORT = 3, 6  # of each further run of a sampler that is in doubt. With the first, they make ten times as much
_CDF_TOLERANCE = 0.1  # between two posteriors, beyond chance: a quarter of a standard deviation
_CDF_CHANCE = 2.2  # Kolmogorov's statistic exceeds this once in 10⁴ times
_TAIL = 0.005  # the share of our own posterior at each end, in which another must not have many samples


def _effective_count(weights: Array) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _cdf(values: Array, weights: Array, at: Array) -> Array:
    order = np.argsort(values)
    return np.append(0, np.cumsum(weights[order]) / weights.sum())[np.searchsorted(values[order], at, side="right")]


def _differ(theirs: Array, their_weights: Array, ours: Array, our_weights: Array) -> bool:
    """Whether two weighted samples of one parameter are further apart than chance and the tolerance allow."""
    scatter = math.sqrt(1 / _effective_count(our_weights) + 1 / _effective_count(their_weights))
    at = np.union1d(theirs, ours)
    their_cdf = _cdf(theirs, their_weights, at)
    our_cdf = _cdf(ours, our_weights, at)
    if abs(their_cdf - our_cdf).max() > _CDF_TOLERANCE + _CDF_CHANCE * scatter:
        return True

    # A short chain can pass that with half its walkers still far out, on both sides. The tails have less scatter.
    low, high = at[np.searchsorted(our_cdf, [_TAIL, 1 - _TAIL])]
    outside = their_weights[(theirs < low) | (theirs > high)].sum() / their_weights.sum()
    return bool(outside - 2 * _TAIL > _CDF_TOLERANCE + 4 * math.sqrt(2 * _TAIL) * scatter)


def _compare_posteriors(run: Run, pilot: PilotRun, sampler: str) -> Iterator[Diagnostic]:
    """A chain that has not converged has no evidence to give it away, so compare it with our own short run."""
    ours = pilot.marginal.split.rescale(pilot.outcome.points)
    apart = [
        key
        for key in run.samples
        if _differ(run.samples[key].to_numpy(), run.weights, ours[key], pilot.outcome.weights)
    ]
    if apart:
        yield unsound(
            "samplers-disagree",
            f"{sampler} and our own sampler disagree on the posterior of {', '.join(apart)}, "
            "so one of them has not converged.",
        )


class _Attempt(NamedTuple):
    """One run of another sampler, its evidence or else the survey's, and where the two disagree."""

    run: Run
    reweighted: Reweighted
    log_bayes_factor: float
    error: float
    doubts: list[Diagnostic]


def _attempt(likelihood: Any, priors: PriorDict, pilot: PilotRun, settings: Settings) -> _Attempt:
    split, sampler = pilot.marginal.split, settings.sampler
    run = run_sampler(likelihood, priors, split, settings)
    settings.progress("checking", 0.0)
    count = min(_effective_count(run.weights), ROWS_PER_SAMPLE[-1] * settings.kwargs["n_effective"])
    reweighted = pilot.reweight(run.samples, run.weights, round(count))
    doubts = [*missed_peaks(pilot.peaks, reweighted.samples, sampler), *_compare_posteriors(run, pilot, sampler)]

    # The survey that fitted the likelihood has an evidence too. It serves where the sampler has none, or where one
    # cannot tell whether the sampler counts the constraints as part of the prior, as bilby's dynesty does.
    evidence = pilot.outcome.log_evidence - math.log(split.allowed_share)
    error = pilot.outcome.log_evidence_error
    if not np.isfinite(run.log_bayes_factor) or (sampler != "dynesty" and split.allowed_share != 1):
        return _Attempt(run, reweighted, evidence, error, doubts)
    its_error = run.log_bayes_factor_error if np.isfinite(run.log_bayes_factor_error) else error
    if abs(run.log_bayes_factor - evidence) > 0.2 + 4 * math.hypot(error, its_error):
        text = f"{sampler} found ln B = {run.log_bayes_factor:.2f}, and our own sampler {evidence:.2f}"
        doubts.append(unsound("samplers-disagree", f"{text}, so one of them has not converged."))
    return _Attempt(run, reweighted, run.log_bayes_factor, its_error, doubts)


def sample_with_bilby(
    exact: Any, priors: Mapping[str, Any], split: ParameterSplit, reference_frame: Any, settings: Settings
) -> Found:
    """Sample the fast likelihood with one of bilby's samplers, then restore and reweight."""
    settings.progress("searching", 0.0)
    marginal = Marginal(exact.interferometers, split, reference_frame, settings.cores)
    pilot = PilotRun(marginal, settings.seed, settings.folder, settings.data_at_fault)
    if pilot.is_futile:
        text = f"{settings.sampler} was not started. These samples are those of the short run that comes before it."
        return pilot.found._replace(warnings=[*pilot.warnings, note("sampler-not-run", text)])

    search = PriorDict(dict(priors))
    likelihood = PilotLikelihood(pilot, exact, search)
    attempts = [_attempt(likelihood, search, pilot, settings)]
    effort = Effort()
    for factor in _MORE_EFFORT:
        if not attempts[-1].doubts or (longer := with_more_effort(settings, factor)) is None:
            break
        effort.record(f"{settings.sampler} disagreed with our own sampler", f"running it {factor} times as long")
        attempts.append(_attempt(likelihood, search, pilot, longer))
    last = attempts[-1]
    diagnostics = {
        "likelihood_calls": sum(attempt.run.calls for attempt in attempts),
        "sampling_seconds": sum(attempt.run.seconds for attempt in attempts),
        "frequency_nodes": len(pilot.marginal.binning.nodes),
    }
    warnings = [*last.doubts, *pilot.warnings, *notes_of(effort)]
    return Found(
        last.reweighted, pilot.marginal.network, split.draws, last.log_bayes_factor + last.reweighted.log_correction,
        last.error, diagnostics, warnings, [peak.record() for peak in pilot.peaks],
    )  # fmt: skip


def sample_plainly(exact: Any, priors: Mapping[str, Any], split: ParameterSplit, settings: Settings) -> Found:
    """Sample every parameter of bilby's own likelihood."""
    network, rng = Network(exact.interferometers, split.model), np.random.default_rng(settings.seed)
    guarded = copy.copy(exact)
    guarded.waveform_generator = guarded_generator(exact.waveform_generator)
    run = run_sampler(guarded, PriorDict(dict(priors)), split, settings)
    rows = rng.permutation(resample(run.weights, round(_effective_count(run.weights)), rng))
    table = pd.DataFrame(split.with_fixed({key: run.samples[key].to_numpy()[rows] for key in split.sampled}, len(rows)))
    sky = pd.DataFrame([exact.get_sky_frame_parameters(row) for row in table.to_dict("records")])
    samples = complete({key: column.to_numpy(dtype=float) for frame in (table, sky) for key, column in frame.items()})
    effective = _effective_count(np.bincount(rows).astype(float))
    reweighted = Reweighted(samples, exact_products(network, samples, settings.cores), effective, 1.0, 0.0, 0.0)
    diagnostics = {"likelihood_calls": run.calls, "sampling_seconds": run.seconds}
    return Found(reweighted, network, split.draws, run.log_bayes_factor, run.log_bayes_factor_error, diagnostics, [])
