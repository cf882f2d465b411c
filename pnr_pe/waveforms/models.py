"""The table of waveform models by name."""

from collections.abc import Callable, Mapping
from typing import Any

from .arguments import HIGHER_MODEL
from .interface import Model
from .phenompnr.model import PhenomPNR
from .source import higher_model

DEFAULT = PhenomPNR.name

# Each makes the model from waveform arguments, and refuses those that it does not know.
MODELS: dict[str, Callable[[Mapping[str, Any]], Model]] = {
    PhenomPNR.name: PhenomPNR,
    HIGHER_MODEL: lambda waveform_arguments: higher_model("model").PhenomPNRHM(waveform_arguments),
}


def make_model(waveform_arguments: Mapping[str, Any]) -> Model:
    """The model that `waveform_approximant` names. Any other name, or none, gives PhenomPNR, as in an ini."""
    return MODELS.get(waveform_arguments.get("waveform_approximant", DEFAULT), MODELS[DEFAULT])(waveform_arguments)
