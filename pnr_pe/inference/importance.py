"""The default path: importance sampling of the fast likelihood, refined until exact reweighting keeps its samples."""

import math
import time
from typing import cast

import numpy as np

from ..likelihood.marginal import Marginal
from ..likelihood.reweighting import GOOD_EFFICIENCY, reweight
from ..numerics.threads import single_threaded_blas
from ..numerics.weights import pareto_k, resample
from ..sampling.peaks import PeakSampler
from ..sampling.tempering import MOST_POINTS
from .searches import describe_peaks, search_warnings
from .settings import Found, Settings

REFINEMENTS = 2
MARGIN = 1.04  # reweighting repeats a few more rows
TABLE_ERROR = 0.01  # in ln B, from interpolating the table of distance and phase


def sample_by_importance(marginal: Marginal, settings: Settings) -> Found:
    """Sample, restore and reweight, and go on until there are enough effective samples of the exact posterior."""
    roles, wanted, start = marginal.roles, settings.kwargs["n_effective"], time.perf_counter()
    goal = MARGIN * wanted
    with single_threaded_blas():
        peaks = PeakSampler(marginal, settings.seed, settings.cores, settings.folder, settings.progress)
        sampler = peaks.sampler
        marginal = cast(Marginal, sampler.target)
        while True:
            outcome = peaks.sample(goal)
            if not marginal.prepared:  # nothing was left to draw, so nothing has fitted the table yet
                sampler.proposals()
            seconds = time.perf_counter() - start
            settings.progress("checking", 0.0)
            rng = np.random.default_rng([settings.seed, sampler.calls])
            distinct, rows = np.unique(resample(outcome.weights, outcome.rows, rng), return_inverse=True)
            sampled = roles.rescale(outcome.points[distinct])
            reweighted = reweight(
                marginal, sampled, outcome.marginalised[distinct], outcome.extras[distinct], rows, rng
            )
            settings.progress("checking", 1.0)
            if sampler.calls > MOST_POINTS:
                break
            if reweighted.efficiency < GOOD_EFFICIENCY and sampler.refinement < REFINEMENTS:
                sampler.refinement += 1
            elif reweighted.effective_samples < wanted and reweighted.efficiency > 0.2:
                goal *= 1.02 * wanted / reweighted.effective_samples
            else:
                break
        described = describe_peaks(marginal, outcome, peaks.shares(outcome))
    reweighting_variance = (1 / reweighted.efficiency - 1) / len(rows)
    error = math.sqrt(outcome.log_evidence_error**2 + roles.share_error**2 + reweighting_variance + TABLE_ERROR**2)
    diagnostics = {
        "likelihood_calls": peaks.calls,
        "sampling_seconds": seconds,
        "frequency_nodes": len(marginal.binning.nodes),
        "refinements": sampler.refinement,
        "searches": len(peaks.samplers),
        "pareto_k": pareto_k(outcome.weights),
    }
    log_bayes_factor = outcome.log_evidence + reweighted.log_correction - math.log(roles.allowed_share)
    warnings, records = list(search_warnings(peaks, outcome, described)), [peak.record() for peak in described]
    return Found(reweighted, marginal.network, roles.draws, log_bayes_factor, error, diagnostics, warnings, records)
