"""The plan of an analysis: which path it takes, once every input has been checked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...checks.taper import check_taper
from ...diagnostics import Diagnostic
from ...errors import InputError
from ...likelihood.generator import any_generator
from ...parameters.split import ParameterSplit
from ...waveforms.models import make_model
from ..settings import OWN_SAMPLER, check_sampler
from .inputs import check_inputs, exact_likelihood, time_range

_REFERENCE_FREQUENCY = 20.0  # Hz, as in bilby_pipe


class Route(NamedTuple):
    """The sampler that will run, its settings, and the lines that say so."""

    sampler: str
    kwargs: dict[str, Any]
    lines: list[str]


class Plan(NamedTuple):
    """All that is known before sampling."""

    split: ParameterSplit
    likelihood: Any  # bilby's exact one
    route: Route
    diagnostics: list[Diagnostic]


def plan_analysis(
    interferometers: Sequence[Any],
    priors: Mapping[str, Any],
    waveform_arguments: Mapping[str, Any] | None,
    reference_frame: Any,
    time_reference: str,
    sampler: str,
    sampler_kwargs: Mapping[str, Any] | None,
    checks: bool,
) -> Plan:
    """Do all that comes before sampling, and so raise every refusal. The arguments are those of `analyse`."""
    if len(interferometers) == 0:
        raise InputError("There are no interferometers. Give at least one.")
    lowest = min(ifo.minimum_frequency for ifo in interferometers)
    defaults = {"reference_frequency": _REFERENCE_FREQUENCY, "minimum_frequency": lowest}
    arguments = defaults | dict(waveform_arguments or {})
    split = ParameterSplit(priors, make_model(arguments), reference_frame, time_reference)
    choose_route = _plain_route if split.unsupported else _fast_route
    route = choose_route(split, sampler, sampler_kwargs or {})
    diagnostics = check_inputs(interferometers, split, reference_frame, checks)
    check_taper(interferometers, time_range(split), split.time)

    first = interferometers[0]
    generator = any_generator(first.duration, first.sampling_frequency, first.start_time, arguments)
    likelihood = exact_likelihood(interferometers, generator, reference_frame, time_reference)
    return Plan(split, likelihood, route, diagnostics)


def _plain_route(split: ParameterSplit, sampler: str, given: Mapping[str, Any]) -> Route:
    sampler = "dynesty" if sampler == OWN_SAMPLER else sampler
    kwargs = {key: value for key, value in given.items() if key != "n_effective"}
    check_sampler(sampler, kwargs)
    line = f"Sampling every parameter with {sampler}, because {split.unsupported}. This takes hours."
    return Route(sampler, kwargs, [line])


def _fast_route(split: ParameterSplit, sampler: str, given: Mapping[str, Any]) -> Route:
    kwargs, notes = check_sampler(sampler, given)
    if not split.sampled and sampler != OWN_SAMPLER:
        notes = [f"Using {OWN_SAMPLER} in place of {sampler}, which would have no parameter left to sample."]
        sampler = OWN_SAMPLER
        kwargs = {"n_effective": kwargs["n_effective"]}

    sampled = [key for key in split.sampled if key not in split.calibration]
    if len(sampled) < len(split.sampled):
        sampled.append(f"{len(split.sampled) - len(sampled)} calibration parameters")
    marginalised = [key for key in split.free(split.priors) if key not in split.sampled]
    lines = [
        f"Fast likelihood, with {sampler} for {kwargs['n_effective']} effective samples, then exact reweighting.",
        f"Sampled: {', '.join(sampled) or 'nothing'}.",
        f"Marginalised and drawn back: {', '.join(marginalised) or 'nothing'}.",
    ]
    return Route(sampler, kwargs, [*lines, *split.notes, *notes])
