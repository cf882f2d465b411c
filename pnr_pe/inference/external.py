"""The paths through `bilby.run_sampler`: the fast likelihood with another sampler, and plain sampling."""

import math
import tempfile
from collections.abc import Mapping
from typing import Any

import bilby
import numpy as np
import pandas as pd
from bilby.core.sampler import get_sampler_class
from bilby.core.sampler.base_sampler import SamplerNotInstalledError

from ..errors import InputError
from ..likelihood.exact import exact_products
from ..likelihood.marginal import Marginal
from ..likelihood.network import Network
from ..likelihood.reweighting import Reweighted, complete
from ..parameters.prior import PriorDict, constrainable
from ..parameters.roles import Roles
from ..sampling.tempering import ROWS_PER_SAMPLE
from ..waveforms.interface import Model
from .fast_likelihood import SurveyedLikelihood
from .searches import search_warnings
from .settings import Found, Settings
from .survey import Survey


def _run(likelihood: Any, priors: PriorDict, settings: Settings) -> Any:
    kwargs = {"npool": settings.cores} | {key: value for key, value in settings.kwargs.items() if key != "n_effective"}
    if get_sampler_class(settings.sampler).sampling_seed_key:
        kwargs["sampling_seed"] = settings.seed
    if settings.sampler == "dynesty":
        kwargs = {"check_point_plot": False, "check_point_delta_t": 60} | kwargs
    bilby.core.utils.random.seed(settings.seed)
    settings.progress(f"sampling with {settings.sampler}", 0.0)
    with tempfile.TemporaryDirectory() as scratch:
        outdir = str(settings.folder / settings.sampler) if settings.folder else scratch
        try:
            return bilby.run_sampler(
                likelihood, priors, sampler=settings.sampler, outdir=outdir, use_ratio=True, save=False, **kwargs
            )
        except SamplerNotInstalledError:
            raise InputError(
                f"The sampler '{settings.sampler}' is not installed. Install it, or pick another."
            ) from None


def sample_with_bilby(
    exact: Any, priors: Mapping[str, Any], roles: Roles, reference_frame: Any, settings: Settings
) -> Found:
    """Sample the fast likelihood with one of bilby's samplers, then restore and reweight."""
    search = PriorDict(dict(priors))
    settings.progress("searching", 0.0)
    marginal = Marginal(exact.interferometers, roles, reference_frame, settings.cores)
    survey = Survey(marginal, settings.seed, settings.folder)
    result = _run(SurveyedLikelihood(survey, exact, search), search, settings)
    settings.progress("checking", 0.0)
    samples, weights = result.posterior, np.ones(len(result.posterior))
    nested = result._nested_samples
    if nested is not None and "weights" in nested:
        samples, weights = nested, nested["weights"].to_numpy()
    count = min(weights.sum() ** 2 / np.sum(weights**2), ROWS_PER_SAMPLE[-1] * settings.kwargs["n_effective"])
    reweighted = survey.reweight(samples, weights, round(count))

    # The survey that fitted the likelihood has an evidence too. It serves where the sampler has none, or where one
    # cannot tell whether the sampler counts the constraints as part of the prior, as bilby's dynesty does.
    own = survey.outcome
    warnings = list(search_warnings(marginal, own))
    evidence, error = own.log_evidence - math.log(roles.allowed_share), own.log_evidence_error
    if np.isfinite(result.log_bayes_factor) and (settings.sampler == "dynesty" or not roles.constraints):
        own_error = result.log_evidence_err if np.isfinite(result.log_evidence_err) else error
        if abs(result.log_bayes_factor - evidence) > 0.2 + 4 * math.hypot(error, own_error):
            warnings.append(
                f"{settings.sampler} found ln B = {result.log_bayes_factor:.2f}, and our own sampler {evidence:.2f}. "
                "One of them has not converged: run both with more samples."
            )
        evidence, error = result.log_bayes_factor, own_error
    diagnostics = {
        "likelihood_calls": result.num_likelihood_evaluations or 0,
        "sampling_seconds": result.sampling_time,
        "frequency_nodes": len(marginal.binning.nodes),
    }
    network = marginal.network
    return Found(reweighted, network, roles.draws, evidence + reweighted.log_correction, error, diagnostics, warnings)


def sample_plainly(exact: Any, priors: Mapping[str, Any], model: Model, settings: Settings) -> Found:
    """Sample every parameter of bilby's own likelihood."""
    search, network = PriorDict(dict(priors)), Network(exact.interferometers, model)
    result = _run(exact, search, settings)
    table = result.posterior.drop(columns=["log_likelihood", "log_prior"])
    sky = pd.DataFrame([exact.get_sky_frame_parameters(row) for row in table.to_dict("records")])
    samples = complete({key: column.to_numpy(dtype=float) for frame in (table, sky) for key, column in frame.items()})
    reweighted = Reweighted(samples, exact_products(network, samples, settings.cores), len(table), 1.0, 0.0, 0.0)
    diagnostics = {"likelihood_calls": result.num_likelihood_evaluations or 0, "sampling_seconds": result.sampling_time}
    prior = constrainable(search.sample(2000))
    return Found(reweighted, network, prior, result.log_bayes_factor, result.log_evidence_err, diagnostics, [])
