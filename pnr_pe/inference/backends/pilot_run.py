"""The marginal likelihood as a fixed function, fitted to the posterior by a short run of our own sampler."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...likelihood.marginal import Marginal
from ...likelihood.marginalisation.integral import in_blocks
from ...likelihood.reweighting import Reweighted, reweight
from ...numerics.arrays import Array
from ...numerics.cube import Integrals
from ...numerics.weights import resample
from ...parallel.threads import count_cores, single_threaded_blas
from ...parameters.split import Columns
from ...sampling.tempering import no_progress
from ..settings import OWN_SAMPLER, DataTest, Settings, no_fault
from .importance import run_importance

SAMPLES = 500
EFFECTIVE_DRAWS = 120  # extrinsic draws that count in a call, which leaves a scatter of 0.09 in ln L
SHARED_DRAWS = 2**17


class PilotRun:
    """The same seed gives the same function. Use its own `marginal`, which is prepared for all the peaks.

    Attributes
    ----------
    weighted : WeightedSample
        The short run's points and evidence.
    peaks : list of Peak
        Those that any other sampler must find too.
    posterior : Posterior
        The short run's exact posterior, with its diagnostics.
    is_futile : bool
        Whether the data fail their tests, so that no other sampler should be started.
    """

    def __init__(
        self, marginal: Marginal, seed: int, checkpoint_dir: Path | None = None, data_at_fault: DataTest = no_fault
    ) -> None:
        marginal.narrows_time = False  # another sampler starts from the whole prior
        kwargs = {"n_effective": SAMPLES}
        cores = count_cores(marginal.cores)
        settings = Settings(OWN_SAMPLER, kwargs, seed, cores, checkpoint_dir, no_progress, data_at_fault)
        with single_threaded_blas(), marginal.split.model.running(marginal.cores):
            run = run_importance(marginal, settings)  # not kept: samplers pickle their likelihood
            self.is_futile = not run.modes.effort.is_worthwhile()
            self.seed = seed
            self.weighted = run.weighted
            self.peaks = run.peaks
            self.posterior = run.posterior()
            self.marginal = run.marginal

            sampler = run.modes.sampler
            proposal = sampler.proposals().marginalised
            is_free = proposal.cube.size > 0
            count = int(np.clip(EFFECTIVE_DRAWS / sampler.draw_efficiency(), 256, 2**14)) if is_free else 1
            u, draws = self.marginal.draws(proposal, SHARED_DRAWS if is_free else 1, np.random.default_rng(seed))
            self._draws = u, draws, in_blocks(draws, count)

    def integrals(self, parameters: Mapping[str, Any], count: int) -> tuple[Columns, Integrals]:
        """The sampled and fixed parameters of `count` points, and their integrals."""
        split = self.marginal.split
        for key in split.sampled:
            if key not in parameters:
                raise InputError(f"The parameters lack '{key}', which this likelihood's prior varies.")
        points = np.array([np.ravel(parameters[key]) for key in split.sampled], dtype=float).reshape(-1, count)
        sampled = split.with_fixed(dict(zip(split.sampled, points, strict=True)), count)
        # A point's random variates come from its hash, which makes the likelihood a function.
        digests = b"".join(hashlib.blake2b(point.tobytes(), digest_size=8).digest() for point in points.T)
        uniforms = np.frombuffer(digests, np.uint32).reshape(count, 2) / 2**32
        return sampled, self.marginal.evaluate(split.convert_briefly(sampled), *self._draws, 1.0, uniforms)

    def reweight(self, samples: pd.DataFrame, weights: Array, count: int) -> Reweighted:
        """`count` whole samples of the exact posterior, from weighted samples of the sampled parameters."""
        rng = np.random.default_rng(self.seed)
        distinct, rows = np.unique(resample(weights, count, rng), return_inverse=True)
        with single_threaded_blas(), self.marginal.split.model.running(self.marginal.cores):
            sampled, integrals = self.integrals(samples.iloc[distinct], len(distinct))
            return reweight(self.marginal, sampled, integrals.marginalised, integrals.auxiliary, rows, rng)
