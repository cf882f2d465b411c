"""Telling bilby's own generators from those that hold code of the user's."""

import inspect
from typing import Any

from bilby.gw import source
from bilby.gw.waveform_generator import GWSignalWaveformGenerator, WaveformGenerator

_METHODS = ("frequency_domain_strain", "_calculate_strain", "_strain_from_model", "_format_parameters")
_PACKAGES = ("bilby", "pnr_pe")


def is_stock(code: Any) -> bool:
    """Whether it is bilby's or ours, by the module that its code runs in, which `functools.wraps` does not copy."""
    code = code.fget if isinstance(code, property) else getattr(code, "__func__", code)
    module = code.__globals__["__name__"] if inspect.isfunction(code) else type(code).__module__
    return module.partition(".")[0] in _PACKAGES


def inherits(instance: Any, name: str, stock: type) -> bool:
    """Whether a member of an object is that of the class `stock`, and as bilby wrote it."""
    member = inspect.getattr_static(instance, name, None)
    return member is inspect.getattr_static(stock, name) and is_stock(member)


def only_calls_its_source(generator: Any) -> bool:
    """Whether a generator, of whatever class, only converts the parameters and calls its source function."""
    return all(inherits(generator, name, WaveformGenerator) for name in _METHODS)


def is_gwsignal(generator: Any) -> bool:
    """Whether it is either of bilby's two ways to make a spinning black-hole binary with gwsignal."""
    if type(generator) is GWSignalWaveformGenerator:
        return generator.spinning and not generator.eccentric and not generator.tidal
    return has_source(generator, source.gwsignal_binary_black_hole)


def has_source(generator: Any, function: Any) -> bool:
    """Whether a generator's waveforms are those of this source function."""
    return generator.frequency_domain_source_model is function and only_calls_its_source(generator)


def code_name(code: Any) -> str:
    """Of a function or a class, with its module."""
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}.{named.__qualname__}"


def maker_name(generator: Any) -> str:
    """Of the code that makes a generator's waveforms."""
    if not only_calls_its_source(generator):
        return code_name(type(generator))
    return code_name(generator.frequency_domain_source_model or generator.time_domain_source_model)
