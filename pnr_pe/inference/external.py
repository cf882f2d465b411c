"""The paths through `bilby.run_sampler`: the fast likelihood with another sampler, and plain sampling."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics import Diagnostic, unsound
from ..likelihood.exact import exact_products
from ..likelihood.marginal import Marginal
from ..likelihood.network import Network
from ..likelihood.reweighting import Reweighted, complete
from ..numerics.arrays import Array
from ..numerics.weights import resample
from ..parameters.prior import PriorDict
from ..parameters.roles import Roles
from ..sampling.tempering import ROWS_PER_SAMPLE
from .bilby_runs import Run, run_sampler
from .fast_likelihood import SurveyedLikelihood
from .searches import missed_peaks
from .settings import Found, Settings
from .survey import Survey

_CDF_TOLERANCE = 0.1  # between two posteriors, beyond chance: a quarter of a standard deviation
_CDF_CHANCE = 2.2  # Kolmogorov's statistic exceeds this once in 10⁴ times


def _effective_count(weights: Array) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _cdf(values: Array, weights: Array, at: Array) -> Array:
    order = np.argsort(values)
    return np.append(0, np.cumsum(weights[order]) / weights.sum())[np.searchsorted(values[order], at, side="right")]


def _compare_posteriors(run: Run, survey: Survey, sampler: str) -> Iterator[Diagnostic]:
    """A chain that has not converged has no evidence to give it away, so compare it with our own short run."""
    own, weights = survey.marginal.roles.rescale(survey.outcome.points), survey.outcome.weights
    chance = _CDF_CHANCE * math.sqrt(1 / _effective_count(weights) + 1 / _effective_count(run.weights))
    apart = []
    for key, column in run.samples.items():
        values, at = column.to_numpy(), np.union1d(column, own[str(key)])
        if abs(_cdf(values, run.weights, at) - _cdf(own[str(key)], weights, at)).max() > _CDF_TOLERANCE + chance:
            apart.append(str(key))
    if apart:
        yield unsound(
            "samplers-disagree",
            f"{sampler} and our own sampler disagree on the posterior of {', '.join(apart)}.",
            f"One of them has not converged: run {sampler} for longer, and compare with a run of the default sampler.",
        )


def sample_with_bilby(
    exact: Any, priors: Mapping[str, Any], roles: Roles, reference_frame: Any, settings: Settings
) -> Found:
    """Sample the fast likelihood with one of bilby's samplers, then restore and reweight."""
    search = PriorDict(dict(priors))
    settings.progress("searching", 0.0)
    survey = Survey(
        Marginal(exact.interferometers, roles, reference_frame, settings.cores), settings.seed, settings.folder
    )
    run = run_sampler(SurveyedLikelihood(survey, exact, search), search, roles, settings)
    settings.progress("checking", 0.0)
    count = min(_effective_count(run.weights), ROWS_PER_SAMPLE[-1] * settings.kwargs["n_effective"])
    reweighted = survey.reweight(run.samples, run.weights, round(count))

    # The survey that fitted the likelihood has an evidence too. It serves where the sampler has none, or where one
    # cannot tell whether the sampler counts the constraints as part of the prior, as bilby's dynesty does.
    own, missed = survey.outcome, missed_peaks(survey.peaks, reweighted.samples, settings.sampler)
    warnings = [*missed, *survey.warnings, *_compare_posteriors(run, survey, settings.sampler)]
    evidence, error = own.log_evidence - math.log(roles.allowed_share), own.log_evidence_error
    if np.isfinite(run.log_bayes_factor) and (settings.sampler == "dynesty" or roles.allowed_share == 1):
        own_error = run.log_bayes_factor_error if np.isfinite(run.log_bayes_factor_error) else error
        if abs(run.log_bayes_factor - evidence) > 0.2 + 4 * math.hypot(error, own_error):
            warnings.append(
                unsound(
                    "samplers-disagree",
                    f"{settings.sampler} found ln B = {run.log_bayes_factor:.2f}, and our own sampler {evidence:.2f}.",
                    "One of them has not converged: run both with more samples.",
                )
            )
        evidence, error = run.log_bayes_factor, own_error
    diagnostics = {
        "likelihood_calls": run.calls,
        "sampling_seconds": run.seconds,
        "frequency_nodes": len(survey.marginal.binning.nodes),
    }
    network, peaks = survey.marginal.network, [peak.record() for peak in survey.peaks]
    return Found(
        reweighted, network, roles.draws, evidence + reweighted.log_correction, error, diagnostics, warnings, peaks
    )


def sample_plainly(exact: Any, priors: Mapping[str, Any], roles: Roles, settings: Settings) -> Found:
    """Sample every parameter of bilby's own likelihood."""
    network, rng = Network(exact.interferometers, roles.model), np.random.default_rng(settings.seed)
    run = run_sampler(exact, PriorDict(dict(priors)), roles, settings)
    rows = rng.permutation(resample(run.weights, round(_effective_count(run.weights)), rng))
    table = pd.DataFrame(roles.with_fixed({key: run.samples[key].to_numpy()[rows] for key in roles.sampled}, len(rows)))
    sky = pd.DataFrame([exact.get_sky_frame_parameters(row) for row in table.to_dict("records")])
    samples = complete({key: column.to_numpy(dtype=float) for frame in (table, sky) for key, column in frame.items()})
    effective = _effective_count(np.bincount(rows).astype(float))
    reweighted = Reweighted(samples, exact_products(network, samples, settings.cores), effective, 1.0, 0.0, 0.0)
    diagnostics = {"likelihood_calls": run.calls, "sampling_seconds": run.seconds}
    return Found(reweighted, network, roles.draws, run.log_bayes_factor, run.log_bayes_factor_error, diagnostics, [])
