"""The default path: importance sampling of the fast likelihood, refined until it passes the exact check."""

import math
import time
from collections.abc import Iterator

import numpy as np

from ..likelihood.check import GOOD_EFFICIENCY, check
from ..likelihood.marginal import Marginal
from ..sampling.history import merge
from ..sampling.rivals import GATHERED, spread
from ..sampling.tempering import LARGEST_SEARCH, MOST_POINTS, Outcome, Sampler
from ..sampling.weights import resample
from ..threads import single_threaded_blas
from .settings import Found, Settings

REFINEMENTS = 2
MARGIN = 1.04  # the exact check repeats a few more rows
POOR_SAMPLING = 0.02  # the effective share of the points, which is usually above 0.2
TABLE_ERROR = 0.01  # in ln B, from interpolating the table of distance and phase


def sample_by_importance(marginal: Marginal, settings: Settings) -> Found:
    """Sample, restore and check, and go on until there are enough effective samples of the exact posterior."""
    roles, wanted, start = marginal.roles, settings.kwargs["n_effective"], time.perf_counter()
    sampler, goal = (
        Sampler(marginal, settings.seed, settings.cores, settings.folder, settings.progress),
        MARGIN * wanted,
    )
    with single_threaded_blas():
        while True:
            resumed = len(sampler.batches)
            outcome = sampler.sample(goal)
            if len(sampler.batches) == resumed:  # nothing was left to draw, so nothing has fitted the table yet
                sampler.fit(merge(sampler.batches), 1.0)
            seconds = time.perf_counter() - start
            settings.progress("checking", 0.0)
            rng = np.random.default_rng([settings.seed, sampler.calls])
            distinct, rows = np.unique(resample(outcome.weights, outcome.rows, rng), return_inverse=True)
            sampled = roles.rescale(outcome.points[distinct])
            checked = check(marginal, sampled, outcome.inner[distinct], outcome.extras[distinct], rows, rng)
            settings.progress("checking", 1.0)
            if sampler.calls > MOST_POINTS:
                break
            if checked.efficiency < GOOD_EFFICIENCY and sampler.refinement < REFINEMENTS:
                sampler.refinement += 1
            elif checked.effective_samples < wanted and checked.efficiency > 0.2:
                goal *= 1.02 * wanted / checked.effective_samples
            else:
                break
    check_variance = (1 / checked.efficiency - 1) / len(rows)
    error = math.sqrt(outcome.log_evidence_error**2 + roles.share_error**2 + check_variance + TABLE_ERROR**2)
    diagnostics = {
        "likelihood_calls": sampler.calls,
        "sampling_seconds": seconds,
        "frequency_nodes": len(marginal.compression.nodes),
        "refinements": sampler.refinement,
    }
    log_bayes_factor = outcome.log_evidence + checked.log_correction - math.log(roles.allowed_share)
    warnings = list(search_warnings(marginal, outcome))
    return Found(checked, marginal.network, roles.draws, log_bayes_factor, error, diagnostics, warnings)


def search_warnings(marginal: Marginal, outcome: Outcome) -> Iterator[str]:
    """Signs that the sampler may have missed a part of the posterior, which the exact check cannot see."""
    again = "Before you publish, run again with other seeds and see that ln B agrees."
    if marginal.search_size > LARGEST_SEARCH:
        yield "The prior holds too many different waveforms to search: a signal may be missed. Narrow the chirp mass."
    efficiency = 1 / np.sum(outcome.weights**2) / len(outcome.weights)
    if efficiency < POOR_SAMPLING:
        yield f"Only {efficiency:.1%} of the sampler's points counted, so the error of ln B may be too small. {again}"
    elif spread(outcome.inner, outcome.weights, marginal.inner.aliased) < GATHERED:
        yield f"Precession is measured so sharply that the likelihood may have a higher peak elsewhere. {again}"
