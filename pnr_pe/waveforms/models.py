"""Making any model of the registry from its waveform arguments."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters

from ..errors import InputError
from .arguments import common_arguments, own_model_name, parse_arguments
from .generators.stock import has_source, is_stock
from .interface import Model
from .lal_models.arguments import check_reference_frequency, generator_arguments, lal_arguments
from .lal_models.guarded import guarded_generator
from .names import entry_named
from .registry import DEFAULT, HIGHER_MODEL, MODELS, find_entry

__all__ = ["compiled_part", "decisive_arguments", "guarded_generator", "has_stock_conversion", "make_model", "model_of"]

_BILBYS_DEFAULT = "IMRPhenomPv2"  # of lal_binary_black_hole


def make_model(waveform_arguments: Mapping[str, Any]) -> Model:
    """The model that `waveform_approximant` names in any case, or PhenomPNR if it names none.

    Raises
    ------
    InputError
        If there is no such model, it needs a generator, or it does not take these waveform arguments.
    """
    entry = entry_named(waveform_arguments.get("waveform_approximant") or DEFAULT)
    if entry.needs_generator:
        raise InputError(f"{entry.name} is made only by bilby's generator, as from pnr_pe.waveform_generator.")
    return resolve_name(entry.model_class)({**waveform_arguments, "waveform_approximant": entry.name})


def compiled_part(name: str) -> Model:
    """The model of this name, or the one that starts it if it is made by a generator."""
    entry = find_entry(name)
    return make_model({"waveform_approximant": HIGHER_MODEL if entry is None or entry.needs_generator else name})


def has_stock_conversion(generator: Any) -> bool:
    """Whether a generator converts the parameters of black holes as bilby does, or as we do."""
    conversion = generator.parameter_conversion
    is_ours = is_stock(conversion) and conversion.__module__.startswith(__name__.partition(".")[0])
    return is_ours or conversion is convert_to_lal_binary_black_hole_parameters


def model_of(generator: Any) -> Model | None:
    """The model of the registry that makes a bilby generator's waveforms without calling it, if there is one.

    Raises
    ------
    InputError
        If the generator's source function is ours or LAL's, and does not make the model that it names.
    """
    arguments = generator.waveform_arguments
    if has_source(generator, MODELS[DEFAULT].source_function):
        entry = MODELS[own_model_name(arguments.get("waveform_approximant"))]
    elif has_source(generator, MODELS[_BILBYS_DEFAULT].source_function):
        entry = entry_named(arguments.get("waveform_approximant", _BILBYS_DEFAULT))
        if entry.source_function is not generator.frequency_domain_source_model:
            raise InputError(f"The generator's source function does not make {entry.name}. Use {entry.source}.")
    else:
        return None
    if entry.needs_generator:
        generator_arguments(entry, arguments)
    if entry.needs_generator or not has_stock_conversion(generator):
        return None
    return make_model({**arguments, "waveform_approximant": entry.name})


def decisive_arguments(waveform_arguments: Mapping[str, Any]) -> Any:
    """All that decides a model's waveforms, checked and with the defaults filled in.

    A fingerprint is a hash of it. So any change to what a released model gives would orphan its stored results.
    """
    given_name = waveform_arguments.get("waveform_approximant")
    entry = entry_named(given_name or DEFAULT)
    if entry.needs_generator:
        check_reference_frequency(entry, waveform_arguments)
        return generator_arguments(entry, waveform_arguments) | {"catch_waveform_errors": False}
    if entry.is_lal:
        return lal_arguments(entry.name, waveform_arguments) | {"catch_waveform_errors": False}
    if entry.has_parts:
        return parse_arguments(waveform_arguments)._replace(catch_waveform_errors=False)
    make_model(waveform_arguments)  # it checks the values of its options
    common = common_arguments(waveform_arguments)._replace(catch_waveform_errors=False)
    options = {key: waveform_arguments[key] for key in entry.options if waveform_arguments.get(key) is not None}
    return [entry.name, common, options]
