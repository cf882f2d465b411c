"""One analysis, from interferometers and priors to a result."""

import logging
import secrets
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bilby.gw.result import CBCResult

from ..likelihood.generator import waveform_generator
from ..likelihood.marginal import Marginal
from ..numerics.threads import count_cores
from ..parameters.roles import Roles
from ..sampling.tempering import Progress
from ..waveforms.models import make_model
from .external import sample_plainly, sample_with_bilby
from .fast_likelihood import exact_likelihood
from .importance import sample_by_importance
from .result import make_result
from .settings import OWN_SAMPLER, Settings, check_sampler

logger = logging.getLogger("pnr_pe")


def _path(roles: Roles, sampler: str, given: Mapping[str, Any] | None) -> tuple[str, dict[str, Any], list[str]]:
    """The sampler that will run, its settings, and the lines that say so."""
    if roles.unsupported:
        sampler = "dynesty" if sampler == OWN_SAMPLER else sampler
        kwargs = {key: value for key, value in (given or {}).items() if key != "n_effective"}
        check_sampler(sampler, kwargs)
        return (
            sampler,
            kwargs,
            [f"Sampling every parameter with {sampler}, because {roles.unsupported}. This takes hours."],
        )
    kwargs, notes = check_sampler(sampler, given)
    if not roles.sampled and sampler != OWN_SAMPLER:
        notes = [f"Using {OWN_SAMPLER} in place of {sampler}, which would have no parameter left to sample."]
        sampler, kwargs = OWN_SAMPLER, {"n_effective": kwargs["n_effective"]}
    sampled = [key for key in roles.sampled if key not in roles.calibration]
    if len(sampled) < len(roles.sampled):
        sampled.append(f"{len(roles.sampled) - len(sampled)} calibration parameters")
    integrated = [key for key in roles.free(roles.priors) if key not in roles.sampled]
    lines = [
        f"Fast likelihood, with {sampler} for {kwargs['n_effective']} effective samples, then exact reweighting.",
        f"Sampled: {', '.join(sampled) or 'nothing'}.",
        f"Integrated out and drawn back: {', '.join(integrated) or 'nothing'}.",
    ]
    return sampler, kwargs, [*lines, *roles.notes, *notes]


def _with_defaults(interferometers: Sequence[Any], waveform_arguments: Mapping[str, Any] | None) -> dict[str, Any]:
    lowest = min((ifo.minimum_frequency for ifo in interferometers), default=20.0)
    return {"reference_frequency": 20.0, "minimum_frequency": lowest} | dict(waveform_arguments or {})


def describe(
    interferometers: Sequence[Any],
    priors: Mapping[str, Any],
    *,
    waveform_arguments: Mapping[str, Any] | None = None,
    reference_frame: Any = "sky",
    time_reference: str = "geocent",
    sampler: str = OWN_SAMPLER,
    sampler_kwargs: Mapping[str, Any] | None = None,
) -> list[str]:
    """The path that `analyse` will take. Raises the errors that it would for the prior and the sampler."""
    model = make_model(_with_defaults(interferometers, waveform_arguments))
    return _path(Roles(priors, model, reference_frame, time_reference), sampler, sampler_kwargs)[2]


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
) -> CBCResult:
    """Measure a binary with PhenomPNR, as `pnr-pe run` does, and return the result without saving it.

    `priors` covers every parameter, with nothing marginalised, and is left as it is. `waveform_arguments` are those of
    `binary_black_hole`; here the minimum frequency is by default the detectors' lowest, and the reference frequency 20
    Hz as in bilby_pipe. `sampler` is "pnr_importance" or any of bilby's, and `sampler_kwargs` may hold `n_effective`
    (3000). The same `seed` gives the same result on any number of `cores` (default: all). With a `checkpoint_dir`,
    which must belong to these inputs alone, a run that was stopped goes on. `progress` is told a stage and a fraction.

    Warnings are logged, and kept in `result.meta_data["pnr_pe"]["warnings"]`.

    >>> result = analyse(interferometers, priors, seed=1)
    >>> result.posterior["chi_perp"].quantile([0.05, 0.5, 0.95])
    """
    start, given = time.perf_counter(), _with_defaults(interferometers, waveform_arguments)
    roles = Roles(priors, make_model(given), reference_frame, time_reference)
    sampler, kwargs, lines = _path(roles, sampler, sampler_kwargs)
    for line in lines:
        logger.debug(line)
    first = interferometers[0]
    generator = waveform_generator(first.duration, first.sampling_frequency, first.start_time, **given)
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    folder = None if checkpoint_dir is None else Path(checkpoint_dir)
    settings = Settings(sampler, kwargs, seed, count_cores(cores), folder, progress or (lambda stage, fraction: None))
    likelihood = exact_likelihood(interferometers, generator, reference_frame, time_reference)

    if roles.unsupported:
        logger.warning(lines[0])
        found = sample_plainly(likelihood, priors, roles.model, settings)
    elif sampler == OWN_SAMPLER:
        found = sample_by_importance(Marginal(interferometers, roles, reference_frame, cores), settings)
    else:
        found = sample_with_bilby(likelihood, priors, roles, reference_frame, settings)
    result = make_result(found, likelihood, roles, settings, label, injection_parameters, meta_data or {})
    result.sampling_time = time.perf_counter() - start
    result.meta_data["pnr_pe"]["settings"]["path"] = lines
    if progress is None:  # a caller that shows progress shows the warnings too
        for warning in result.meta_data["pnr_pe"]["warnings"]:
            logger.warning(warning)
    return result
