"""The importance sampler as a bilby sampler, `pnr_importance`, for any likelihood."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from bilby.core.sampler.base_sampler import NestedSampler
from bilby.core.utils import logger, random

from ..numerics.arrays import Array
from ..numerics.cube import Cube, Density, Integrals, Integrator
from ..numerics.weights import pareto_k, resample
from ..sampling.modes.grid import search_grid
from ..sampling.modes.sampler import ModeSampler
from ..sampling.modes.shares import Share
from ..sampling.settings import SAMPLING
from ..sampling.weighted_sample import WeightedSample


class Pointwise:
    """A bilby sampler's likelihood and prior as a target with nothing to integrate."""

    marginalised = Cube(0)
    search_size = 4000
    warm_start = None
    surrogate = None
    candidates = 1

    def __init__(self, owner: NestedSampler) -> None:
        priors = [owner.priors[key] for key in owner.search_parameter_keys]
        periodic = tuple(axis for axis, prior in enumerate(priors) if prior.boundary == "periodic")
        self.owner = owner
        self.sampled = Cube(len(priors), periodic)

    def prepare(self, points: Array, best: Array, peak: float, beta: float, refinement: int) -> None:
        """The likelihood is the same at every temperature."""

    def fresh(self) -> Self:
        return self

    def integrator(
        self, marginalised: Density, count: int, total: int, beta: float, rng: np.random.Generator
    ) -> Integrator:
        return partial(self._evaluate, beta)

    def _evaluate(self, beta: float, points: Array) -> Integrals:
        values = np.array([np.hstack(self.owner.prior_transform(point)) for point in points])
        log_l = np.array([self.owner.log_likelihood(value) for value in values])
        possible = log_l > -1e300  # bilby gives the lowest float where a constraint fails
        log_l = np.where(possible, log_l, -np.inf)
        tempered = np.multiply(beta, log_l, out=log_l.copy(), where=possible)
        return Integrals(
            log_integral=tempered,
            marginalised=points[:, :0],
            log_likelihood=log_l,
            effective_draws=np.ones(len(points)),
            auxiliary=np.column_stack([values, log_l]),  # the parameters, and then ln L
        )


class ImportanceSampler(NestedSampler):
    """Adaptive importance sampling until there are `n_effective` samples. It suits up to about ten parameters.

    `result.meta_data["pnr_importance"]` holds each peak's share of the evidence and its mean, and Pareto's k̂.
    """

    sampler_name = "pnr_importance"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {"n_effective": SAMPLING.default_samples, "seed": None}

    def _verify_external_sampler(self) -> None:
        """There is no other package to import."""

    @classmethod
    def get_expected_outputs(cls, outdir: Any = None, label: Any = None) -> tuple[list[str], list[str]]:
        return [], []

    def run_sampler(self) -> Any:
        seed = int(random.rng.integers(2**63)) if self.kwargs["seed"] is None else self.kwargs["seed"]
        sampler = ModeSampler(Pointwise(self), seed, 1, search=search_grid)
        weighted = sampler.sample(self.kwargs["n_effective"])

        self._store_samples(weighted, np.random.default_rng(seed))
        keys = self.search_parameter_keys
        self.result.log_evidence = weighted.log_evidence + np.log(self.priors.normalize_constraint_factor(tuple(keys)))
        self.result.log_evidence_err = weighted.log_evidence_error
        self.result.num_likelihood_evaluations = sampler.calls
        self.result.meta_data["pnr_importance"] = {
            "peaks": self._peak_table(weighted, sampler.shares(weighted)),
            "pareto_k": pareto_k(weighted.weights),
        }
        if sampler.unexplained:
            values = sampler.unexplained[0].integrals.auxiliary[0, :-1]
            position = dict(zip(keys, values.tolist(), strict=True))
            logger.warning("UNEXPLAINED PEAK at %s, which this posterior does not hold.", position)
        return self.result

    def _store_samples(self, weighted: WeightedSample, rng: np.random.Generator) -> None:
        rows = rng.permutation(resample(weighted.weights, weighted.rows, rng))
        self.result.samples = weighted.auxiliary[rows, :-1]
        self.result.log_likelihood_evaluations = weighted.auxiliary[rows, -1]
        table = pd.DataFrame(weighted.auxiliary, columns=[*self.search_parameter_keys, "log_likelihood"])
        self.result.nested_samples = table.assign(weights=weighted.weights)

    def _peak_table(self, weighted: WeightedSample, peaks: Sequence[Share]) -> dict[str, list[float]]:
        """Columns of each peak's share of the evidence, and of its mean in each parameter."""
        values = weighted.auxiliary[:, :-1]
        means = np.array([np.average(values[peak.rows], axis=0, weights=weighted.weights[peak.rows]) for peak in peaks])
        shares = {"share": [peak.share for peak in peaks], "share_error": [peak.error for peak in peaks]}
        return shares | dict(zip(self.search_parameter_keys, means.T.tolist(), strict=True))
