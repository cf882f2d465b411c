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
from ..settings import OWN_SAMPLER, DataTest, Settings, no_fault
from .importance import run_importance

SAMPLES = 500
EFFECTIVE_DRAWS = 120  # extrinsic draws that count in a call, which leaves a scatter of 0.09 in ln L
SHARED_DRAWS = 2**17


class PilotRun:
    """The same seed gives the same function. Use its own `marginal`, which is prepared for all the peaks.

    `outcome` is the short run's weighted posterior and evidence, with its `peaks` and `warnings`, and `found` its exact
    posterior. `is_futile` says that the data fail their tests, so that no other sampler should be started.
    """

    def __init__(
        self, marginal: Marginal, seed: int, checkpoint_dir: Path | None = None, data_at_fault: DataTest = no_fault
    ) -> None:
        marginal.narrows_time = False  # another sampler starts from the whole prior
        settings = Settings(
            OWN_SAMPLER, {"n_effective": SAMPLES}, seed, count_cores(marginal.cores), checkpoint_dir,
            lambda stage, fraction: None, data_at_fault,
        )  # fmt: skip
        with single_threaded_blas(), marginal.split.model.running(marginal.cores):
            run = run_importance(marginal, settings)  # not kept: samplers pickle their likelihood
            self.is_futile = not run.sampler.effort.is_worthwhile()
            self.seed = seed
            self.outcome = run.outcome
            self.peaks = run.peaks
            self.found = run.found()
            self.warnings = self.found.warnings
            self.marginal = marginal = run.marginal
            sampler = run.sampler.sampler
            proposal = sampler.proposals().marginalised
            free = proposal.cube.size > 0
            count = int(np.clip(EFFECTIVE_DRAWS / sampler.draw_efficiency(), 256, 2**14)) if free else 1
            u, draws = marginal.draws(proposal, SHARED_DRAWS if free else 1, np.random.default_rng(seed))
            self._draws = u, draws, in_blocks(draws, count)

    def integrals(self, parameters: Mapping[str, Any], count: int) -> tuple[Columns, Integrals]:
        """The sampled and fixed parameters of `count` points, and their integrals."""
        split = self.marginal.split
        for key in split.sampled:
            if key not in parameters:
                raise InputError(f"The parameters lack '{key}', which this likelihood's prior varies.")
        points = np.array([np.ravel(parameters[key]) for key in split.sampled], dtype=float).reshape(-1, count)
        sampled = split.with_fixed(dict(zip(split.sampled, points, strict=True)), count)
        digests = b"".join(hashlib.blake2b(point.tobytes(), digest_size=8).digest() for point in points.T)
        uniforms, converted = (
            np.frombuffer(digests, np.uint32).reshape(count, 2) / 2**32,
            split.convert_briefly(sampled),
        )
        return sampled, self.marginal.evaluate(converted, *self._draws, 1.0, uniforms)

    def reweight(self, samples: pd.DataFrame, weights: Array, count: int) -> Reweighted:
        """`count` whole samples of the exact posterior, from weighted samples of the sampled parameters."""
        rng = np.random.default_rng(self.seed)
        distinct, rows = np.unique(resample(weights, count, rng), return_inverse=True)
        with single_threaded_blas(), self.marginal.split.model.running(self.marginal.cores):
            sampled, found = self.integrals(samples.iloc[distinct], len(distinct))
            return reweight(self.marginal, sampled, found.marginalised, found.auxiliary, rows, rng)
