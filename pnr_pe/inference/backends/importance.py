"""The default path: importance sampling of the fast likelihood, refined until exact reweighting keeps its samples."""

import math
import time
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...likelihood.marginal import Marginal
from ...likelihood.reweighting import GOOD_EFFICIENCY, Reweighted, complete, reweight
from ...numerics.weights import pareto_k, resample
from ...parallel.threads import single_threaded_blas
from ...sampling.modes.futility import Fitted
from ...sampling.modes.peaks import PeakSampler
from ...sampling.tempering import MOST_POINTS, WeightedSample
from ..settings import Found, Settings
from .peaks import Peak, describe_peaks, out_of_reach, search_warnings

REFINEMENTS = 3
MARGIN = 1.04  # reweighting repeats a few more rows
LEAST_EFFICIENCY = 0.2  # of the reweighting, at which more samples can make up for it
TABLE_ERROR = 0.01  # in ln B, from interpolating the table of distance and phase


class ImportanceRun(NamedTuple):
    """A finished run: its sampler, the weighted points, and the exact posterior that they give."""

    sampler: PeakSampler
    outcome: WeightedSample
    reweighted: Reweighted
    peaks: list[Peak]
    seconds: float  # until the last point was drawn

    @property
    def marginal(self) -> Marginal:
        """The likelihood, prepared for all the peaks."""
        return cast(Marginal, self.sampler.sampler.target)

    def found(self) -> Found:
        """As every path hands it back."""
        outcome, reweighted, split = self.outcome, self.reweighted, self.marginal.split
        reweighting_variance = (1 / reweighted.efficiency - 1) / outcome.rows
        error = math.sqrt(outcome.log_evidence_error**2 + split.share_error**2 + reweighting_variance + TABLE_ERROR**2)
        diagnostics = {
            "likelihood_calls": self.sampler.calls,
            "sampling_seconds": self.seconds,
            "frequency_nodes": len(self.marginal.binning.nodes),
            "refinements": self.sampler.sampler.refinement,
            "searches": len(self.sampler.samplers),
            "pareto_k": pareto_k(outcome.weights),
        }
        log_bayes_factor = outcome.log_evidence + reweighted.log_correction - math.log(split.allowed_share)
        warnings = list(search_warnings(self.sampler, outcome, self.peaks))
        records = [peak.record() for peak in self.peaks]
        return Found(
            reweighted, self.marginal.network, split.draws, log_bayes_factor, error, diagnostics, warnings, records
        )


def _shows_fault(settings: Settings, fitted: Fitted) -> bool:
    """Whether the data fail their tests, given the whole samples of some points."""
    marginal = cast(Marginal, fitted.target)
    if not marginal.prepared:  # the points are a checkpoint's, and no table is fine enough for them yet
        return False
    sampled = marginal.split.rescale(fitted.points)
    samples = marginal.restore(sampled, fitted.marginalised, fitted.auxiliary, np.random.default_rng(0))[0]
    return settings.data_at_fault(marginal.network, complete(samples))


def _reweight(marginal: Marginal, outcome: WeightedSample, rng: np.random.Generator) -> Reweighted:
    distinct, rows = np.unique(resample(outcome.weights, outcome.rows, rng), return_inverse=True)
    sampled = marginal.split.rescale(outcome.points[distinct])
    return reweight(marginal, sampled, outcome.marginalised[distinct], outcome.auxiliary[distinct], rows, rng)


def run_importance(marginal: Marginal, settings: Settings) -> ImportanceRun:
    """Sample, restore and reweight, and go on while more effort can mend what falls short."""
    wanted, start = settings.kwargs["n_effective"], time.perf_counter()
    goal = MARGIN * wanted
    at_fault = partial(_shows_fault, settings)
    with single_threaded_blas():
        peaks = PeakSampler(
            marginal, settings.seed, settings.cores, settings.folder, settings.progress, at_fault=at_fault
        )
        while True:
            outcome = peaks.sample(goal)
            sampler = peaks.sampler
            marginal = cast(Marginal, sampler.target)
            if not marginal.prepared:  # nothing was left to draw, so nothing has fitted the table yet
                sampler.proposals()
            described = describe_peaks(marginal, outcome, peaks.shares(outcome))
            if peaks.weigh(out_of_reach(described)):
                continue
            seconds = time.perf_counter() - start
            settings.progress("checking", 0.0)
            reweighted = _reweight(marginal, outcome, np.random.default_rng([settings.seed, sampler.calls]))
            settings.progress("checking", 1.0)
            if sampler.calls > MOST_POINTS or peaks.effort.withheld:
                break
            if reweighted.efficiency < GOOD_EFFICIENCY and sampler.refinement < REFINEMENTS:
                if not peaks.effort.grant("The relative binning was too coarse", "sampling with a finer one"):
                    break
                sampler.refinement += 1
            elif reweighted.effective_samples < wanted and reweighted.efficiency > LEAST_EFFICIENCY:
                goal *= 1.02 * wanted / reweighted.effective_samples
            else:
                break
    return ImportanceRun(peaks, outcome, reweighted, described, seconds)


def sample_by_importance(marginal: Marginal, settings: Settings) -> Found:
    """The exact posterior, with as many effective samples as the settings ask for."""
    return run_importance(marginal, settings).found()
