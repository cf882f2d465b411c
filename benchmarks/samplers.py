"""Our sampler, dynesty and nautilus on GW150914's fast likelihood, each on one core."""

import importlib.util
import time
from pathlib import Path

import numpy as np

from pnr_pe.inference.backends.pilot_run import PilotRun

from .common import EVENTS, analyse, header, marginal_of, row, stock_call


def _nautilus(ini: Path) -> tuple[float, int, float, float]:
    """Seconds, calls, effective samples and ln B. nautilus gets whole batches, which spares it Python's overhead."""
    import nautilus

    marginal = marginal_of(ini)
    start = time.perf_counter()
    pilot = PilotRun(marginal, seed=1)
    split = marginal.split

    def log_likelihood(u: np.ndarray) -> np.ndarray:
        return pilot.integrals(split.rescale(u), len(u))[1].log_integral

    sampler = nautilus.Sampler(
        lambda u: u, log_likelihood, n_dim=marginal.sampled.size, n_live=1000, vectorized=True, seed=1
    )
    sampler.run(n_eff=3000)
    return time.perf_counter() - start, sampler.n_like, sampler.n_eff, sampler.log_z - np.log(split.allowed_share)


def samplers() -> None:
    ini = EVENTS["GW150914"]
    call = stock_call(ini, analyse(ini))
    header("Sampler", "Seconds", "In stock calls", "Likelihood calls", "Effective samples", "ln B")
    for name, kwargs in {"pnr_importance": {}, "nautilus": {}, "dynesty": {"print_progress": False}}.items():
        if name != "nautilus":
            result = analyse(ini, cores=1, sampler=name, sampler_kwargs=repr(kwargs))
            found = result.meta_data["pnr_pe"]["diagnostics"]
            seconds = result.sampling_time
            calls = found["likelihood_calls"]
            samples = found["effective_samples"]
            evidence = result.log_bayes_factor
        elif importlib.util.find_spec("nautilus"):
            seconds, calls, samples, evidence = _nautilus(ini)
        else:
            row(name, "not installed: pip install nautilus-sampler")
            continue
        row(name, f"{seconds:.1f}", f"{seconds / call:,.0f}", f"{calls:,}", f"{samples:.0f}", f"{evidence:.2f}")
