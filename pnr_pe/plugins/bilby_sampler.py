"""The importance sampler as a bilby sampler, `pnr_importance`, for any likelihood."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from bilby.core.sampler.base_sampler import NestedSampler
from bilby.core.utils import logger, random

from ..numerics.arrays import Array
from ..numerics.cube import Cube, Density, Integrals, Integrator
from ..numerics.weights import pareto_k, resample
from ..sampling.modes.local_maxima import find_local_maxima
from ..sampling.modes.peaks import PeakSampler
from ..sampling.tempering import DEFAULT_SAMPLES


class Pointwise:
    """A bilby sampler's likelihood and prior as a target with nothing to integrate."""

    marginalised, search_size = Cube(0), 4000
    warm_start = surrogate = None

    def __init__(self, owner: NestedSampler) -> None:
        self.owner, priors = owner, [owner.priors[key] for key in owner.search_parameter_keys]
        self.sampled = Cube(len(priors), tuple(n for n, prior in enumerate(priors) if prior.boundary == "periodic"))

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
        return Integrals(tempered, points[:, :0], log_l, np.ones(len(points)), np.column_stack([values, log_l]))


class ImportanceSampler(NestedSampler):
    """Adaptive importance sampling until there are `n_effective` samples. It suits up to about ten parameters.

    `result.meta_data["pnr_importance"]` holds each peak's share of the evidence and its mean, and Pareto's k̂.
    """

    sampler_name = "pnr_importance"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {"n_effective": DEFAULT_SAMPLES, "seed": None}

    def _verify_external_sampler(self) -> None:
        """There is no other package to import."""

    @classmethod
    def get_expected_outputs(cls, outdir: Any = None, label: Any = None) -> tuple[list[str], list[str]]:
        return [], []

    def run_sampler(self) -> Any:
        seed = int(random.rng.integers(2**63)) if self.kwargs["seed"] is None else self.kwargs["seed"]
        sampler = PeakSampler(Pointwise(self), seed, 1, search=find_local_maxima)
        outcome, rng = sampler.sample(self.kwargs["n_effective"]), np.random.default_rng(seed)
        rows = rng.permutation(resample(outcome.weights, outcome.rows, rng))
        keys, result = self.search_parameter_keys, self.result
        result.samples, result.log_likelihood_evaluations = outcome.auxiliary[rows, :-1], outcome.auxiliary[rows, -1]
        result.nested_samples = pd.DataFrame(outcome.auxiliary, columns=[*keys, "log_likelihood"]).assign(
            weights=outcome.weights
        )
        result.log_evidence = outcome.log_evidence + np.log(self.priors.normalize_constraint_factor(tuple(keys)))
        result.log_evidence_err, result.num_likelihood_evaluations = outcome.log_evidence_error, sampler.calls
        shares = sampler.shares(outcome)
        centres = np.array([np.average(outcome.auxiliary[s.rows, :-1], 0, outcome.weights[s.rows]) for s in shares])
        peaks = {"share": [s.share for s in shares], "share_error": [s.error for s in shares]}
        result.meta_data["pnr_importance"] = {
            "peaks": peaks | dict(zip(keys, centres.T.tolist(), strict=True)),
            "pareto_k": pareto_k(outcome.weights),
        }
        for maximum in sampler.unexplained[:1]:
            place = dict(zip(keys, maximum.integrals.auxiliary[0].tolist(), strict=False))
            logger.warning("UNEXPLAINED PEAK at %s, which this posterior does not hold.", place)
        return result
