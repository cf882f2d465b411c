"""Making any model of the registry from its waveform arguments."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from ..errors import InputError
from .arguments import common_arguments, own_model_name, parse_arguments
from .interface import Model
from .lal_models.arguments import lal_arguments
from .lal_models.guarded import guarded_generator
from .names import model_name
from .registry import DEFAULT, MODELS, lal_name

__all__ = ["decisive_arguments", "guarded_generator", "make_model", "model_of"]

_BILBYS_DEFAULT = "IMRPhenomPv2"  # of lal_binary_black_hole
_GENERATOR_ADVICE = (
    "FastLikelihood needs a generator of pnr_pe.binary_black_hole, as from waveform_generator, or of bilby's "
    "lal_binary_black_hole with one of LAL's models."
)


def make_model(waveform_arguments: Mapping[str, Any]) -> Model:
    """The model that `waveform_approximant` names in any case, or PhenomPNR if it names none.

    Raises
    ------
    InputError
        If there is no such model, or it does not take these waveform arguments.
    """
    name = model_name(waveform_arguments.get("waveform_approximant") or DEFAULT)
    model_class = resolve_name(MODELS[name].model_class)
    return model_class({**waveform_arguments, "waveform_approximant": name})


def model_of(generator: Any) -> Model:
    """The model whose waveforms a bilby `WaveformGenerator` makes. Its source function decides how a name is read.

    Raises
    ------
    InputError
        If it makes those of no model in the registry.
    """
    source = generator.frequency_domain_source_model
    arguments = generator.waveform_arguments
    if source is MODELS[DEFAULT].source_function:
        name = own_model_name(arguments.get("waveform_approximant"))
    elif source is MODELS[_BILBYS_DEFAULT].source_function:
        name = arguments.get("waveform_approximant", _BILBYS_DEFAULT)
    else:
        raise InputError(
            f"The generator's source function is {getattr(source, '__qualname__', source)}, which FastLikelihood "
            f"cannot honour. {_GENERATOR_ADVICE} For any other use bilby's GravitationalWaveTransient."
        )
    model = make_model({**arguments, "waveform_approximant": name})
    if source is not model.source_function:
        raise InputError(f"The generator's source function does not make {name}. {_GENERATOR_ADVICE}")
    return model


def decisive_arguments(waveform_arguments: Mapping[str, Any]) -> Any:
    """All that decides a model's waveforms, checked and with the defaults filled in.

    A fingerprint is a hash of it. So any change to what a released model gives would orphan its stored results.
    """
    given_name = waveform_arguments.get("waveform_approximant")
    if name := lal_name(given_name):
        return lal_arguments(name, waveform_arguments) | {"catch_waveform_errors": False}
    entry = MODELS[own_model_name(given_name)]
    if entry.has_parts:
        return parse_arguments(waveform_arguments)._replace(catch_waveform_errors=False)
    make_model(waveform_arguments)  # it checks the values of its options
    common = common_arguments(waveform_arguments)._replace(catch_waveform_errors=False)
    options = {key: waveform_arguments[key] for key in entry.options if waveform_arguments.get(key) is not None}
    return [entry.name, common, options]
