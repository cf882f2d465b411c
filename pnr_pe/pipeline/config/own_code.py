"""The code of the user's own that an ini names: a source function, a generator, conversions and a class of prior."""

import re
from argparse import Namespace
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from bilby.gw import conversion, prior, source, waveform_generator

from ...errors import InputError
from ...waveforms.names import lal_names
from ...waveforms.registry import find_entry
from .ini import Ini
from .keys import dictionary
from .parsed import value_of
from .stock_code import OURS, is_stock

SOURCE = "frequency-domain-source-model"
GENERATOR = "waveform-generator"
CONSTRUCTOR = "waveform-generator-constructor-dict"
CONVERSION = "conversion-function"
GENERATION = "generation-function"
PRIOR_CLASS = "default-prior"
WAVEFORM_KEYS = frozenset({SOURCE, GENERATOR, CONVERSION})
NEUTRON_STARS = "lal_binary_neutron_star"

OwnCode = Mapping[str, str]  # the value of each of those keys that names such code

# Where bilby_pipe looks for a name that has no module.
_HOMES = {SOURCE: source, GENERATOR: waveform_generator, PRIOR_CLASS: prior}
_UNCONVERTED = {CONVERSION: conversion.identity_map_conversion, GENERATION: conversion.identity_map_generation}
_ORDINARY_BINARY = {"spinning": True, "eccentric": False, "tidal": False}  # as GWSignalWaveformGenerator is told
_OF_NEUTRON_STARS = re.compile(r"(bilby\.gw\.source\.)?(lal_)?binary_neutron_star\w*")


def of_ini(ini: Ini) -> OwnCode:
    """What adoption must keep."""
    return _found(ini.get)


def of_settings(args: Namespace) -> OwnCode:
    """The same, once bilby_pipe has parsed the adopted ini."""
    return _found(lambda key: value_of(args, key) or "")


def _found(value: Callable[[str], str]) -> OwnCode:
    keys = SOURCE, GENERATOR, CONVERSION, GENERATION, PRIOR_CLASS
    code = {key: value(key) for key in keys if value(key) not in ("", OURS.get(key)) and not is_stock(key, value(key))}
    if _OF_NEUTRON_STARS.fullmatch(code.get(SOURCE, "")):  # the others serve only bilby's faster likelihoods
        code[SOURCE] = NEUTRON_STARS
    is_ordinary = dictionary(CONSTRUCTOR, value(CONSTRUCTOR)).items() <= _ORDINARY_BINARY.items()
    name = value("waveform-approximant")
    if "GWSignal" in value(GENERATOR) and not (is_ordinary and (find_entry(name) or name.lower() in lal_names())):
        code[GENERATOR] = value(GENERATOR)
    if GENERATOR in code:
        code[CONSTRUCTOR] = value(CONSTRUCTOR)
    elif not is_ordinary:
        raise InputError(
            f"{CONSTRUCTOR} = {value(CONSTRUCTOR)} has settings that bilby's generator lacks. Remove them."
        )
    return code


def makes_waveform(code: OwnCode) -> bool:
    """Whether the waveform is another than its model's name says, so that the prior may have further parameters."""
    return not WAVEFORM_KEYS.isdisjoint(code)


def names_any_model(code: OwnCode) -> bool:
    """Whether it is up to the user's code what waveform-approximant and the waveform arguments mean."""
    return GENERATOR in code or code.get(SOURCE, NEUTRON_STARS) != NEUTRON_STARS


def imported(key: str, name: str) -> Any:
    """The function or class that an ini's key names, found as bilby_pipe finds it."""
    if name.lower() == "noconvert" and key in _UNCONVERTED:
        return _UNCONVERTED[key]
    module, _, attribute = name.rpartition(".")
    try:
        return getattr(import_module(module) if module else _HOMES.get(key), attribute)
    except Exception as error:  # importing runs the user's code, which may raise anything
        advice = "Write it as module.name, and install the module or add its folder to PYTHONPATH."
        raise InputError(f"{key} = {name} cannot be imported: {error!r}. {advice}") from error


def conversion_for(code: OwnCode, source_name: str) -> Callable[[Any], Any]:
    """The ini's conversion, or else the one that bilby_pipe takes for a source function of this name."""
    if CONVERSION in code:
        return imported(CONVERSION, code[CONVERSION])
    if "binary_neutron_star" in source_name:
        return conversion.convert_to_lal_binary_neutron_star_parameters
    return conversion.convert_to_lal_binary_black_hole_parameters


def make_generator(code: OwnCode, interferometer: Any, waveform_arguments: Mapping[str, Any]) -> Any:
    """The generator that bilby_pipe would make for a detector's segment. None unless the code `makes_waveform`."""
    if not makes_waveform(code):
        return None
    entry = find_entry(waveform_arguments["waveform_approximant"])
    source_name = code.get(SOURCE, entry.source if entry else "lal_binary_black_hole")
    generator_class = imported(GENERATOR, code.get(GENERATOR, OURS[GENERATOR]))
    keywords = {
        "duration": interferometer.duration,
        "sampling_frequency": interferometer.sampling_frequency,
        "start_time": interferometer.start_time,
        "frequency_domain_source_model": imported(SOURCE, source_name),
        "parameter_conversion": conversion_for(code, source_name),
        "waveform_arguments": dict(waveform_arguments),
    }
    try:
        return generator_class(**dictionary(CONSTRUCTOR, code.get(CONSTRUCTOR)), **keywords)
    except Exception as error:  # it may be the user's code
        raise InputError(f"{GENERATOR} = {generator_class.__name__} cannot be made: {error!r}.") from error


def functions_of(code: OwnCode) -> list[Any]:
    """All its functions and classes."""
    return [imported(key, name) for key, name in code.items() if key != CONSTRUCTOR]
