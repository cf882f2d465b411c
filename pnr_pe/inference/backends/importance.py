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
from ...sampling.modes.sampler import ModeSampler
from ...sampling.modes.warm_modes import costly_modes, screened_modes
from ...sampling.target import CostlyTarget
from ...sampling.weighted_sample import WeightedSample
from ...waveforms.interface import SPIN_AZIMUTH
from ..settings import Settings
from .domain_edge import domain_edge
from .doubts import sampling_diagnostics
from .peaks import Peak, describe_peaks
from .posterior import Posterior

REFINEMENTS = 3  # of the relative binning, at most
POLARISATIONS_FOLDER = "polarisations"  # within the checkpoint of a run that has given its multipoles up
_MARGIN = 1.04  # on the samples that are asked for, since reweighting repeats a few more rows
LEAST_EFFICIENCY = 0.2  # of the reweighting, at which more samples can make up for it
_DEAR_EFFICIENCY = 0.92  # is allowed for with a dear LAL model, whose rare large errors a trial would not show
_TRIAL_SAMPLES = 200  # that show how a costly model's reweighting will go, so that it is done only once
_MULTIPOLE_EFFICIENCY = 0.35  # below which the polarisations take fewer calls
_TABLE_ERROR = 0.01  # in ln B, from interpolating the table of distance and phase


class CoarseMultipoles(Exception):
    """The sum of a model's multipoles is too far from its own waveform for so loud a signal."""


class ImportanceRun(NamedTuple):
    """A finished run: its sampler, the weighted points, and the exact posterior that they give."""

    modes: ModeSampler
    weighted: WeightedSample
    reweighted: Reweighted
    peaks: list[Peak]
    seconds: float  # until the last point was drawn

    @property
    def marginal(self) -> Marginal:
        """The likelihood, prepared for all the peaks."""
        return cast(Marginal, self.modes.sampler.target)

    def posterior(self) -> Posterior:
        """As every back end hands it back."""
        split = self.marginal.split
        reweighting_variance = (1 / self.reweighted.efficiency - 1) / self.weighted.rows
        variance = self.weighted.log_evidence_error**2 + split.share_error**2 + reweighting_variance + _TABLE_ERROR**2
        log_evidence = self.weighted.log_evidence + self.reweighted.log_correction
        return Posterior(
            reweighted=self.reweighted,
            network=self.marginal.network,
            prior=split.draws,
            log_bayes_factor=log_evidence - math.log(split.allowed_share),
            log_bayes_factor_error=math.sqrt(variance),
            statistics={
                "likelihood_calls": self.modes.calls,
                "sampling_seconds": self.seconds,
                "frequency_nodes": len(self.marginal.binning.nodes),
                "refinements": self.modes.sampler.refinement,
                "searches": len(self.modes.pilots),
                "pareto_k": pareto_k(self.weighted.weights),
            },
            diagnostics=[*sampling_diagnostics(self.modes, self.weighted), *domain_edge(self.marginal, self.weighted)],
            peaks=[peak.record() for peak in self.peaks],
        )


def sample_by_importance(marginal: Marginal, settings: Settings) -> Posterior:
    """The exact posterior, with as many effective samples as the settings ask for."""
    return run_importance(marginal, settings).posterior()


def run_importance(marginal: Marginal, settings: Settings) -> ImportanceRun:
    """Sample, restore and reweight, and go on while more effort can mend what falls short."""
    start = time.perf_counter()
    wanted = settings.kwargs["n_effective"]
    goal = _MARGIN * wanted
    is_costly = marginal.model.is_costly
    with single_threaded_blas():
        modes = _find_modes(marginal, settings)
        sampler = modes.sampler
        marginal = cast(Marginal, sampler.target)
        if is_costly:
            goal /= _expected_efficiency(modes, settings.seed)
        elif sampler.is_dear:
            goal /= _DEAR_EFFICIENCY
        while True:
            weighted = modes.sample(goal)
            if not marginal.prepared:  # a checkpoint left nothing to draw, so nothing has fitted the table yet
                sampler.proposals()
            seconds = time.perf_counter() - start

            settings.progress("checking", 0.0)
            reweighted = _reweight(marginal, weighted, np.random.default_rng([settings.seed, sampler.calls]))
            settings.progress("checking", 1.0)
            if sampler.calls > sampler.most_points or modes.effort.withheld:
                break
            if reweighted.efficiency < GOOD_EFFICIENCY and sampler.refinement < REFINEMENTS and not is_costly:
                if not modes.effort.grant("The relative binning was too coarse", "sampling with a finer one"):
                    break
                sampler.refinement += 1
            elif reweighted.effective_samples < wanted and reweighted.efficiency > LEAST_EFFICIENCY:
                goal *= 1.02 * wanted / reweighted.effective_samples
            else:
                break
        peaks = describe_peaks(marginal, weighted, modes.shares(weighted))
    return ImportanceRun(modes, weighted, reweighted, peaks, seconds)


def _find_modes(marginal: Marginal, settings: Settings) -> ModeSampler:
    arguments = settings.seed, settings.cores, settings.folder, settings.progress
    at_fault = partial(_shows_fault, settings)
    if marginal.model.is_costly:
        return costly_modes(cast(CostlyTarget, marginal), *arguments, at_fault)
    if marginal.surrogate:
        return screened_modes(marginal, *arguments, at_fault)
    return ModeSampler(marginal, *arguments, at_fault=at_fault)


def _expected_efficiency(modes: ModeSampler, seed: int) -> float:
    """Of reweighting, from the scatter of the first batch at β = 1. Its cause is not one that more nodes mend."""
    sampler = modes.sampler
    marginal = cast(Marginal, sampler.target)
    first = WeightedSample.of(sampler.annealing_batches[-1:], _TRIAL_SAMPLES)
    efficiency = math.exp(-(_reweight(marginal, first, np.random.default_rng(seed)).scatter ** 2))
    if efficiency < _MULTIPOLE_EFFICIENCY and SPIN_AZIMUTH in marginal.model.parameters:
        raise CoarseMultipoles
    return max(efficiency, LEAST_EFFICIENCY)


def _shows_fault(settings: Settings, fitted: Fitted) -> bool:
    """Whether the data fail their tests, given the whole samples of some points."""
    marginal = cast(Marginal, fitted.target)
    if not marginal.prepared:  # the points are a checkpoint's, and no table is fine enough for them yet
        return False
    sampled = marginal.split.rescale(fitted.points)
    samples, _ = marginal.restore(sampled, fitted.marginalised, fitted.auxiliary, np.random.default_rng(0))
    return settings.data_at_fault(marginal.network, complete(samples))


def _reweight(marginal: Marginal, weighted: WeightedSample, rng: np.random.Generator) -> Reweighted:
    distinct, rows = np.unique(resample(weighted.weights, weighted.rows, rng), return_inverse=True)
    sampled = marginal.split.rescale(weighted.points[distinct])
    return reweight(marginal, sampled, weighted.marginalised[distinct], weighted.auxiliary[distinct], rows, rng)
