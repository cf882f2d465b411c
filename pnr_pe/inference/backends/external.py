"""The paths through `bilby.run_sampler`: the fast likelihood with another sampler, and plain sampling."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...diagnostics import Diagnostic, note
from ...likelihood.exact import exact_products
from ...likelihood.marginal import Marginal
from ...likelihood.network import Network
from ...likelihood.reweighting import Reweighted, complete
from ...numerics.weights import effective_count, resample
from ...parameters.prior import PriorDict, own_conversion
from ...parameters.split import ParameterSplit
from ...sampling.effort import Effort
from ...sampling.settings import SAMPLING
from ..settings import Settings
from .agreement import compare_evidences, compare_posteriors
from .bilby_runs import Run, run_sampler, with_more_effort
from .doubts import notes_of
from .peaks import missed_peaks
from .pilot_likelihood import PilotLikelihood
from .pilot_run import PilotRun
from .plain_likelihood import plain_likelihood
from .posterior import Posterior

_MORE_EFFORT = 3, 6  # of each further run of a sampler that is in doubt. With the first, they make ten times as much


class _Attempt(NamedTuple):
    """One run of another sampler, its evidence or else the pilot run's, and where the two disagree."""

    run: Run
    reweighted: Reweighted
    log_bayes_factor: float
    error: float
    doubts: list[Diagnostic]


def sample_with_bilby(
    exact: Any, priors: Mapping[str, Any], split: ParameterSplit, reference_frame: Any, settings: Settings
) -> Posterior:
    """Sample the fast likelihood with one of bilby's samplers, then restore and reweight."""
    settings.progress("searching", 0.0)
    marginal = Marginal(exact.interferometers, split, reference_frame, settings.cores)
    pilot = PilotRun(marginal, settings.seed, settings.folder, settings.data_at_fault)
    if pilot.is_futile:
        text = f"{settings.sampler} was not started. These samples are those of the short run that comes before it."
        return pilot.posterior._replace(diagnostics=[*pilot.posterior.diagnostics, note("sampler-not-run", text)])

    sampled_priors = PriorDict(dict(priors), conversion_function=own_conversion(priors))
    likelihood = PilotLikelihood(pilot, exact, sampled_priors)
    attempts = [_attempt(likelihood, sampled_priors, pilot, settings)]
    effort = Effort()
    for factor in _MORE_EFFORT:
        longer = with_more_effort(settings, factor) if attempts[-1].doubts else None
        if longer is None:
            break
        effort.record(f"{settings.sampler} disagreed with our own sampler", f"running it {factor} times as long")
        attempts.append(_attempt(likelihood, sampled_priors, pilot, longer))

    last = attempts[-1]
    return pilot.posterior._replace(
        reweighted=last.reweighted,
        log_bayes_factor=last.log_bayes_factor + last.reweighted.log_correction,
        log_bayes_factor_error=last.error,
        statistics={
            "likelihood_calls": sum(attempt.run.calls for attempt in attempts),
            "sampling_seconds": sum(attempt.run.seconds for attempt in attempts),
            "frequency_nodes": len(pilot.marginal.binning.nodes),
        },
        diagnostics=[*last.doubts, *pilot.posterior.diagnostics, *notes_of(effort)],
    )


def _attempt(likelihood: Any, priors: PriorDict, pilot: PilotRun, settings: Settings) -> _Attempt:
    split = pilot.marginal.split
    sampler = settings.sampler
    run = run_sampler(likelihood, priors, split, settings)
    settings.progress("checking", 0.0)
    count = min(effective_count(run.weights), max(SAMPLING.rows_per_sample) * settings.kwargs["n_effective"])
    reweighted = pilot.reweight(run.samples, run.weights, round(count))
    doubts = [*missed_peaks(pilot.peaks, reweighted.samples, sampler), *compare_posteriors(run, pilot, sampler)]

    # The pilot run's evidence serves where the sampler has none, or where one cannot tell whether the sampler counts
    # the constraints as part of the prior, as bilby's dynesty does.
    ours = pilot.weighted.log_evidence - math.log(split.allowed_share)
    our_error = pilot.weighted.log_evidence_error
    if not np.isfinite(run.log_bayes_factor) or (sampler != "dynesty" and split.allowed_share != 1):
        return _Attempt(run, reweighted, ours, our_error, doubts)
    its_error = run.log_bayes_factor_error if np.isfinite(run.log_bayes_factor_error) else our_error
    doubts += compare_evidences(run.log_bayes_factor, ours, math.hypot(our_error, its_error), sampler)
    return _Attempt(run, reweighted, run.log_bayes_factor, its_error, doubts)


def sample_plainly(
    exact: Any, priors: Mapping[str, Any], split: ParameterSplit, settings: Settings, has_own_signals: bool
) -> Posterior:
    """Sample every parameter of bilby's own likelihood. `has_own_signals` is as in `Splitting`."""
    sampled_priors = PriorDict(dict(priors), conversion_function=own_conversion(priors))
    run = run_sampler(plain_likelihood(exact, split), sampled_priors, split, settings)

    rng = np.random.default_rng(settings.seed)
    rows = rng.permutation(resample(run.weights, round(effective_count(run.weights)), rng))
    table = pd.DataFrame(split.with_fixed({key: run.samples[key].to_numpy()[rows] for key in split.sampled}, len(rows)))
    sky = pd.DataFrame([exact.get_sky_frame_parameters(row) for row in table.to_dict("records")])
    columns = {key: column.to_numpy(dtype=float) for frame in (table, sky) for key, column in frame.items()}
    samples = complete(split.with_binary(columns))

    network = Network(exact.interferometers, split.model, exact.waveform_generator if has_own_signals else None)
    effective = effective_count(np.bincount(rows).astype(float))
    reweighted = Reweighted(samples, exact_products(network, samples, settings.cores), effective, 1.0, 0.0, 0.0)
    statistics = {"likelihood_calls": run.calls, "sampling_seconds": run.seconds}
    return Posterior(reweighted, network, split.draws, run.log_bayes_factor, run.log_bayes_factor_error, statistics)
