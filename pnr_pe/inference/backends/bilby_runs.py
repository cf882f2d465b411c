"""One run of any of bilby's samplers, kept in the checkpoint folder from the moment that it ends."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import bilby
import numpy as np
import pandas as pd
from bilby.core.likelihood import Likelihood
from bilby.core.prior import PriorDict, Uniform
from bilby.core.sampler import get_sampler_class
from bilby.core.sampler.base_sampler import SamplerError

from ...errors import InputError
from ...files import atomic
from ...numerics.arrays import Array
from ...numerics.cube import inside
from ...parameters.shapes import suits_any_sampler
from ...parameters.split import ParameterSplit
from ..settings import Settings

FORMAT_VERSION = 1
_QUIET: dict[str, dict[str, Any]] = {
    "dynesty": {"check_point_plot": False, "check_point_delta_t": 60},
    "bilby_mcmc": {"check_point_plot": False},
}
# The settings by which bilby's samplers take more effort, under all their names.
_EFFORT_KEYS = (
    *("nlive", "nlives", "npoints", "n_live_points", "num_live_points"),
    *("nsamples", "nsteps", "iterations", "nburn"),
)


class Run(NamedTuple):
    """Weighted values of the sampled parameters, and the evidence, which is NaN where the sampler has none."""

    samples: pd.DataFrame
    weights: Array
    log_bayes_factor: float
    log_bayes_factor_error: float
    calls: int  # of the likelihood, or 0 where the sampler does not count them
    seconds: float


class _OnCube(Likelihood):
    """A likelihood of the quantiles of the sampled parameters, whose prior is uniform whatever theirs is."""

    def __init__(self, likelihood: Any, split: ParameterSplit) -> None:
        super().__init__()
        self._likelihood = likelihood
        self._split = split
        self.keys = [f"quantile_of_{key}" for key in split.sampled]

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        given = self.parameters if parameters is None else parameters
        values = self._split.rescale(inside(np.array([[given[key] for key in self.keys]])))
        if not self._split.allowed(self._split.convert(values))[0]:
            return -math.inf
        return self._likelihood.log_likelihood_ratio({key: float(value[0]) for key, value in values.items()})

    def noise_log_likelihood(self) -> float:
        return self._likelihood.noise_log_likelihood()

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()


def run_sampler(likelihood: Any, priors: PriorDict, split: ParameterSplit, settings: Settings) -> Run:
    """Sample `split.sampled`, or read back the run that ended in the settings' folder."""
    assert settings.folder is not None
    outdir = settings.folder / settings.sampler
    path = outdir / "finished.npz"
    if finished := _read(path, split.sampled, settings):
        return finished

    sampled = [prior for key, prior in split.priors.items() if key not in likelihood.marginalized_parameters]
    if all(map(suits_any_sampler, sampled)):
        run = _summary(_sample(likelihood, priors, outdir, settings), split.sampled)
    else:
        run = _sample_quantiles(likelihood, split, outdir / "quantiles", settings)
    with suppress(OSError):  # on a full disk the samples are still in hand
        outdir.mkdir(parents=True, exist_ok=True)
        with atomic(path) as partial:
            np.savez(partial, stamp=_stamp(split.sampled, settings), **run._asdict())
    return run


def _sample_quantiles(likelihood: Any, split: ParameterSplit, outdir: Path, settings: Settings) -> Run:
    """For a prior that some samplers would get wrong."""
    on_cube = _OnCube(likelihood, split)
    uniform = PriorDict()
    for axis, key in enumerate(on_cube.keys):
        boundary: Any = "periodic" if axis in split.cube.periodic else None
        uniform[key] = Uniform(0, 1, key, boundary=boundary)
    run = _summary(_sample(on_cube, uniform, outdir, settings), on_cube.keys)
    values = split.rescale(inside(run.samples.to_numpy()))
    return run._replace(samples=pd.DataFrame(values)[split.sampled])


def with_more_effort(settings: Settings, factor: int) -> Settings | None:
    """Those of a new run with so many times the live points or steps. None if the sampler has no such setting."""
    assert settings.folder is not None
    defaults = get_sampler_class(settings.sampler).default_kwargs
    for source in settings.kwargs, defaults if isinstance(defaults, dict) else {}:
        if raised := {key: factor * source[key] for key in _EFFORT_KEYS if isinstance(source.get(key), int)}:
            folder = settings.folder / f"effort_{factor}"
            return settings._replace(kwargs=settings.kwargs | raised, seed=settings.seed + factor, folder=folder)
    return None


def _stamp(keys: list[str], settings: Settings) -> str:
    """A finished run is not the answer to a request for more steps, from which the sampler itself may go on."""
    return repr([FORMAT_VERSION, keys, settings.seed, sorted(settings.kwargs.items())])


def _read(path: Path, keys: list[str], settings: Settings) -> Run | None:
    if not path.exists():
        return None
    with np.load(path) as saved:
        if saved["stamp"] != _stamp(keys, settings):
            return None
        numbers = (saved[field].item() for field in Run._fields[2:])
        return Run(pd.DataFrame(saved["samples"], columns=keys), saved["weights"], *numbers)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed bilby's generator, and for the block NumPy's global one, from which emcee and others start."""
    bilby.core.utils.random.seed(seed)
    state = np.random.get_state()
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(state)


def _sample(likelihood: Any, priors: PriorDict, outdir: Path, settings: Settings) -> Any:
    kwargs = {"npool": settings.cores} | _QUIET.get(settings.sampler, {}) | settings.kwargs
    kwargs.pop("n_effective", None)
    if get_sampler_class(settings.sampler).sampling_seed_key:
        kwargs["sampling_seed"] = settings.seed
    settings.progress(f"sampling with {settings.sampler}", 0.0)
    try:
        with _seeded(settings.seed):
            return bilby.run_sampler(
                likelihood, priors, sampler=settings.sampler, outdir=str(outdir), use_ratio=True, save=False, **kwargs
            )
    except SamplerError as error:
        raise InputError(f"{settings.sampler} gave no posterior: {error} Its own files are in {outdir}.") from error


def _summary(result: Any, keys: list[str]) -> Run:
    """bilby's result raises for whatever its sampler did not set, so the private attributes are read."""
    nested = result._nested_samples
    if nested is not None and "weights" in nested:
        values = nested[keys].to_numpy(dtype=float)
        weights = nested["weights"].to_numpy(dtype=float)
    else:  # a chain repeats a point for as long as it stays there
        values, weights = np.unique(result.posterior[keys].to_numpy(dtype=float), axis=0, return_counts=True)
    if not weights.sum() > 0:
        raise InputError(f"{result.sampler} ended with no samples. Give it more steps, or a shorter burn-in.")
    return Run(
        samples=pd.DataFrame(values, columns=keys),
        weights=weights / weights.sum(),
        log_bayes_factor=_number(result.log_bayes_factor),
        log_bayes_factor_error=_number(result.log_evidence_err),
        calls=int(result._num_likelihood_evaluations or 0),
        seconds=float(result.sampling_time),
    )


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
