"""Our sampler, dynesty and nautilus on GW150914's fast likelihood, each on one core."""

import importlib.util
import time
from typing import Any

import numpy as np

import pnr_pe

from .common import EVENTS, header, problem_of, row, stock_call
from .runs import analyse


def _nautilus(problem: Any) -> tuple[int, float, float]:
    """Calls, effective samples and ln B. nautilus is given whole batches, which spares it Python's cost for each."""
    import nautilus

    first, priors = problem.interferometers[0], problem.priors.copy()
    generator = pnr_pe.waveform_generator(first.duration, first.sampling_frequency, **problem.waveform_arguments)
    frame = problem.reference_frame, problem.time_reference
    likelihood = pnr_pe.FastLikelihood(problem.interferometers, generator, priors, *frame, cores=1)
    keys = priors.non_fixed_keys

    def log_likelihood(u: np.ndarray) -> np.ndarray:
        points = {key: priors[key].rescale(column) for key, column in zip(keys, u.T, strict=True)}
        return likelihood._integrals(points, len(u))[1].log_integral

    sampler = nautilus.Sampler(lambda u: u, log_likelihood, n_dim=len(keys), n_live=1000, vectorized=True, seed=1)
    sampler.run(n_eff=3000)
    return sampler.n_like, sampler.n_eff, sampler.log_z


def samplers() -> None:
    problem = problem_of(EVENTS["GW150914"])
    call = stock_call(EVENTS["GW150914"], analyse(problem, seed=1))
    header("Sampler", "Seconds", "In stock calls", "Likelihood calls", "Effective samples", "ln B")
    for name, kwargs in {"pnr_importance": {}, "nautilus": {}, "dynesty": {"print_progress": False}}.items():
        start = time.perf_counter()
        if name != "nautilus":
            result = analyse(problem, seed=1, cores=1, sampler=name, sampler_kwargs=kwargs)
            found = result.meta_data["pnr_pe"]["diagnostics"]
            calls, samples, evidence = found["likelihood_calls"], found["effective_samples"], result.log_bayes_factor
        elif importlib.util.find_spec("nautilus"):
            calls, samples, evidence = _nautilus(problem)
        else:
            row(name, "not installed: pip install nautilus-sampler")
            continue
        seconds = time.perf_counter() - start
        row(name, f"{seconds:.1f}", f"{seconds / call:,.0f}", f"{calls:,}", f"{samples:.0f}", f"{evidence:.2f}")
