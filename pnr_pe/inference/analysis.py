"""One analysis, from interferometers and priors to a result."""

import logging
import secrets
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from bilby.gw.result import CBCResult

from ..checks.taper import check_taper
from ..diagnostics import Diagnostic, UnsoundResultWarning, causes, from_stored, log
from ..errors import InputError
from ..likelihood.generator import any_generator
from ..likelihood.marginal import Marginal
from ..parallel.threads import count_cores
from ..parameters.split import ParameterSplit
from ..sampling.tempering import Progress
from ..waveforms.models import make_model
from .backends.external import sample_plainly, sample_with_bilby
from .backends.importance import sample_by_importance
from .compiling import compile_ahead
from .data_tests import DataTests, time_range
from .preparation import check_inputs, check_posterior, exact_likelihood
from .rescue import checkpoint_folder, samples_kept
from .result import make_result
from .settings import OWN_SAMPLER, Settings, check_sampler

logger = logging.getLogger("pnr_pe")


def _path(
    split: ParameterSplit, sampler: str, given: Mapping[str, Any] | None
) -> tuple[str, dict[str, Any], list[str]]:
    """The sampler that will run, its settings, and the lines that say so."""
    if split.unsupported:
        sampler = "dynesty" if sampler == OWN_SAMPLER else sampler
        kwargs = {key: value for key, value in (given or {}).items() if key != "n_effective"}
        check_sampler(sampler, kwargs)
        return (
            sampler,
            kwargs,
            [f"Sampling every parameter with {sampler}, because {split.unsupported}. This takes hours."],
        )
    kwargs, notes = check_sampler(sampler, given)
    if not split.sampled and sampler != OWN_SAMPLER:
        notes = [f"Using {OWN_SAMPLER} in place of {sampler}, which would have no parameter left to sample."]
        sampler, kwargs = OWN_SAMPLER, {"n_effective": kwargs["n_effective"]}
    sampled = [key for key in split.sampled if key not in split.calibration]
    if len(sampled) < len(split.sampled):
        sampled.append(f"{len(split.sampled) - len(sampled)} calibration parameters")
    integrated = [key for key in split.free(split.priors) if key not in split.sampled]
    lines = [
        f"Fast likelihood, with {sampler} for {kwargs['n_effective']} effective samples, then exact reweighting.",
        f"Sampled: {', '.join(sampled) or 'nothing'}.",
        f"Marginalised and drawn back: {', '.join(integrated) or 'nothing'}.",
    ]
    return sampler, kwargs, [*lines, *split.notes, *notes]


class _Prepared(NamedTuple):
    split: ParameterSplit
    likelihood: Any  # bilby's exact one
    sampler: str
    kwargs: dict[str, Any]
    path: list[str]
    remarks: list[Diagnostic]


def _prepare(
    interferometers: Sequence[Any], priors: Mapping[str, Any], waveform_arguments: Mapping[str, Any] | None,
    reference_frame: Any, time_reference: str, sampler: str, sampler_kwargs: Mapping[str, Any] | None, checks: bool,
) -> _Prepared:  # fmt: skip
    """All that comes before sampling, and so every refusal."""
    if len(interferometers) == 0:
        raise InputError("There are no interferometers. Give at least one.")
    lowest, first = min(ifo.minimum_frequency for ifo in interferometers), interferometers[0]
    given = {"reference_frequency": 20.0, "minimum_frequency": lowest} | dict(waveform_arguments or {})
    split = ParameterSplit(priors, make_model(given), reference_frame, time_reference)
    sampler, kwargs, lines = _path(split, sampler, sampler_kwargs)
    remarks = check_inputs(interferometers, split, reference_frame, checks)
    check_taper(interferometers, time_range(split), split.time)
    generator = any_generator(first.duration, first.sampling_frequency, first.start_time, given)
    likelihood = exact_likelihood(interferometers, generator, reference_frame, time_reference)
    return _Prepared(split, likelihood, sampler, kwargs, lines, remarks)


def describe(
    interferometers: Sequence[Any],
    priors: Mapping[str, Any],
    *,
    waveform_arguments: Mapping[str, Any] | None = None,
    reference_frame: Any = "sky",
    time_reference: str = "geocent",
    sampler: str = OWN_SAMPLER,
    sampler_kwargs: Mapping[str, Any] | None = None,
    checks: bool = True,
) -> list[str]:
    """The path that `analyse` will take with the same arguments. Raises all that it would before sampling."""
    frames = reference_frame, time_reference
    return _prepare(interferometers, priors, waveform_arguments, *frames, sampler, sampler_kwargs, checks).path


def analyse(
    interferometers: Sequence[Any],
    priors: Mapping[str, Any],
    *,
    waveform_arguments: Mapping[str, Any] | None = None,
    reference_frame: Any = "sky",
    time_reference: str = "geocent",
    sampler: str = OWN_SAMPLER,
    sampler_kwargs: Mapping[str, Any] | None = None,
    seed: int | None = None,
    cores: int | None = None,
    label: str = "pnr_pe",
    injection_parameters: Mapping[str, Any] | None = None,
    meta_data: Mapping[str, Any] | None = None,
    checkpoint_dir: Path | None = None,
    progress: Progress | None = None,
    checks: bool = True,
) -> CBCResult:
    """Measure a binary, as `pnr-pe run` does, and return the result without saving it.

    Parameters
    ----------
    interferometers : sequence of Interferometer
        bilby's, each with its strain and noise curve.
    priors : mapping
        A prior or a number for every parameter, with nothing marginalised. It is left as it is.
    waveform_arguments : mapping, optional
        Those of `binary_black_hole`, or of bilby's `lal_binary_black_hole` if their `waveform_approximant` is
        IMRPhenomXPHM, XO4a, XPNR, XP, Pv2, XHM, XAS or D. Here the minimum frequency is by default the detectors'
        lowest, and the reference frequency 20 Hz as in bilby_pipe.
    reference_frame : str or list
        "sky", or two detectors, as in bilby's likelihood.
    time_reference : str
        "geocent", or a detector's name, as in bilby's likelihood.
    sampler : str
        "pnr_importance" or any of bilby's.
    sampler_kwargs : mapping, optional
        The sampler's settings. `n_effective` is the effective number of samples, by default 3000.
    seed : int, optional
        The same seed gives the same result on any number of cores. By default it is random.
    cores : int, optional
        By default, all.
    label : str
        Stored in the result.
    injection_parameters, meta_data : mapping, optional
        Stored in the result.
    checkpoint_dir : Path, optional
        A folder from which a run that was stopped goes on. It must belong to these inputs alone.
    progress : callable, optional
        Is told a stage and a fraction.
    checks : bool
        Whether the strain, the noise curves, the prior's limits and the length of the signals are checked as for
        an ini, before sampling. The residual of the fit is tested in any case.

    Returns
    -------
    CBCResult
        bilby's. Warnings are logged, and kept in `result.meta_data["pnr_pe"]["warnings"]`.

    Warns
    -----
    UnsoundResultWarning
        If the posterior must not be used. The causes are in `result.meta_data["pnr_pe"]["unsound"]`.

    Examples
    --------
    >>> result = analyse(interferometers, priors, seed=1)
    >>> result.posterior["chi_perp"].quantile([0.05, 0.5, 0.95])
    """
    start, frames = time.perf_counter(), (reference_frame, time_reference)
    split, likelihood, sampler, kwargs, lines, remarks = _prepare(
        interferometers, priors, waveform_arguments, *frames, sampler, sampler_kwargs, checks
    )
    for line in lines:
        logger.debug(line)
    if not split.unsupported:
        compile_ahead(split.model, cores)
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    with checkpoint_folder(checkpoint_dir, seed) as folder:
        tests = DataTests(split, reference_frame)
        settings = Settings(
            sampler, kwargs, seed, count_cores(cores), folder, progress or (lambda *_: None), tests.at_fault
        )
        if split.unsupported:
            logger.warning(lines[0])
            found = sample_plainly(likelihood, priors, split, settings)
        elif sampler == OWN_SAMPLER:
            with split.model.running(cores):
                found = sample_by_importance(Marginal(interferometers, split, reference_frame, cores), settings)
        else:
            found = sample_with_bilby(likelihood, priors, split, reference_frame, settings)
        with samples_kept(found.reweighted.samples, folder):
            if checks:
                remarks += check_posterior(pd.DataFrame(found.reweighted.samples), found.network, split)
            found = found._replace(warnings=[*tests.of_posterior(found, settings), *remarks, *found.warnings])
            result = make_result(found, likelihood, split, settings, label, injection_parameters, meta_data or {})
    result.sampling_time = time.perf_counter() - start
    result.meta_data["pnr_pe"]["settings"]["path"] = lines
    diagnostics = from_stored(result.meta_data["pnr_pe"])
    if progress is None:  # a caller that shows progress shows the warnings too
        log(diagnostics)
    if unsound := causes(diagnostics):
        warnings.warn(f"This result is unsound. {' '.join(map(str, unsound))}", UnsoundResultWarning, stacklevel=2)
    return result
