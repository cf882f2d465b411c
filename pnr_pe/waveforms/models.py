"""The table of waveform models by name."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..errors import InputError
from .arguments import own_model_name, parse_arguments
from .interface import Model
from .lal_models.arguments import lal_arguments
from .lal_models.guarded import guarded_generator
from .lal_models.model import LalModel
from .lal_models.names import LAL_MODELS, QUADRUPOLE, lal_name
from .names import DEFAULT, HIGHER_MODEL, nearest_name
from .phenompnr.model import PhenomPNR
from .source import higher_model

__all__ = [
    "DEFAULT", "MODELS", "QUADRUPOLE_ONLY",
    "decisive_arguments", "guarded_generator", "lal_name", "make_model", "model_name", "model_of",
]  # fmt: skip

_SOURCES = (
    "FastLikelihood needs a generator of pnr_pe.binary_black_hole, as from waveform_generator, or of bilby's "
    "lal_binary_black_hole with one of LAL's models."
)
QUADRUPOLE_ONLY = (DEFAULT, *(name for name, traits in LAL_MODELS.items() if traits.multipoles == QUADRUPOLE))

# Each makes the model from waveform arguments, and refuses those that it does not know.
MODELS: dict[str, Callable[[Mapping[str, Any]], Model]] = {
    PhenomPNR.name: PhenomPNR,
    HIGHER_MODEL: lambda waveform_arguments: higher_model("model").PhenomPNRHM(waveform_arguments),
    **{name: partial(LalModel, name) for name in LAL_MODELS},
}


def model_name(name: object, where: str = "waveform_approximant", setting: str = "waveform_approximant={!r}") -> str:
    """The table's spelling of a name, in any case. LAL itself would read a wrong name by its longest known part.

    `where` says where the name was given, and `setting` how a model is chosen there.
    """
    spellings = {known.lower(): known for known in MODELS} | {"imrphenompnr": DEFAULT}
    if (found := spellings.get(str(name).lower())) is not None:
        return found
    nearest = nearest_name(name, MODELS)
    advice = f"Did you mean '{nearest}', the nearest model? Choose it with {setting.format(nearest)}."
    if re.search("Phenom.*SpinTaylor", str(name), re.IGNORECASE):
        advice += " For SpinTaylor angles add the waveform argument PhenomXPrecVersion = 320."
    raise InputError(
        f"{where} is {name!r}, which pnr-pe cannot analyse with. {advice} The models are {', '.join(MODELS)}."
    )


def make_model(waveform_arguments: Mapping[str, Any]) -> Model:
    """The model that `waveform_approximant` names, or PhenomPNR if it names none."""
    name = model_name(waveform_arguments.get("waveform_approximant") or DEFAULT)
    return MODELS[name]({**waveform_arguments, "waveform_approximant": name})


def model_of(generator: Any) -> Model:
    """The model that a bilby waveform generator makes. Its source function decides how a name is read."""
    source = generator.frequency_domain_source_model
    arguments = generator.waveform_arguments
    if source is PhenomPNR.source_function:
        name = own_model_name(arguments.get("waveform_approximant"))
    else:
        name = arguments.get("waveform_approximant", "IMRPhenomPv2")  # bilby's default
    if source not in (PhenomPNR.source_function, LalModel.source_function):
        raise InputError(
            f"The generator's source function is {getattr(source, '__qualname__', source)}, which FastLikelihood "
            f"cannot honour. {_SOURCES} For any other use bilby's GravitationalWaveTransient."
        )
    model = make_model({**arguments, "waveform_approximant": name})
    if source is not model.source_function:
        raise InputError(f"The generator's source function does not make {name}. {_SOURCES}")
    return model


def decisive_arguments(waveform_arguments: Mapping[str, Any]) -> Any:
    """All that decides a model's waveforms, checked and with its defaults filled in, for a fingerprint."""
    if name := lal_name(waveform_arguments.get("waveform_approximant")):
        return lal_arguments(name, waveform_arguments) | {"catch_waveform_errors": False}
    return parse_arguments(waveform_arguments)._replace(catch_waveform_errors=False)
