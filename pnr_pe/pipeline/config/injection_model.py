"""Which waveform model an adopted ini's injection gets.

In bilby_pipe an injection inherits each waveform setting of the analysis that it does not set itself. So when
adoption changes the analysis, it must write down what the injection is to keep.
"""

import re

from ...waveforms.registry import DEFAULT, MODELS, GwsignalEntry, LalEntry, ModelEntry, find_entry, own_models
from . import injection_files
from .approximants import check_lal_name
from .ini import Ini
from .keys import dictionary, setting
from .model_choice import foreign_arguments, mode_array

_APPROXIMANT = "injection-waveform-approximant"
_SOURCE = "injection-frequency-domain-source-model"
_GENERATOR = "injection-waveform-generator"
_ARGUMENTS = "injection-waveform-arguments"


def settle(ini: Ini, model: ModelEntry, fallback: str) -> None:
    """Write down the injection's model, before the analysis's becomes `model`.

    An injection that names no model, in the ini or in its table, gets the model `fallback`.
    """
    if not _has_injection(ini):
        return
    if not ini.get(_APPROXIMANT):
        table = ini.get("injection-file")
        if table and injection_files.names_its_models(table, ini.path.parent):
            return
        if ini.get(_SOURCE, ModelEntry.source) != ModelEntry.source:
            ini.set(_APPROXIMANT, setting(ini, "waveform-approximant"), "the injection keeps its model")
        elif fallback != model.name:
            ini.set(_APPROXIMANT, fallback, "all models see the data of the first")
        else:
            _follow_analysis(ini, model)
            return
    _keep_inherited_settings(ini, model)


def share(ini: Ini, model: ModelEntry, fallback: str) -> None:
    """As `settle`, where the user's own code makes the waveform. That stays, so the injection can inherit it."""
    if _has_injection(ini) and not ini.get(_APPROXIMANT) and fallback != model.name:
        ini.set(_APPROXIMANT, fallback, "all models see the data of the first")


def _has_injection(ini: Ini) -> bool:
    return bool(ini.get("injection") == "True" or ini.get("injection-file") or ini.get("injection-dict"))


def _follow_analysis(ini: Ini, model: ModelEntry) -> None:
    old = setting(ini, "waveform-approximant")
    if old.lower() == model.name.lower():
        return
    ini.set(_APPROXIMANT, model.name, f"it follows the analysis; name {old} here to inject that instead")
    if model.is_lal:
        ini.set(_SOURCE, model.source, "it follows the analysis")


def _keep_inherited_settings(ini: Ini, model: ModelEntry) -> None:
    """For an injection that names its model."""
    injected = ini.get(_APPROXIMANT)
    old = setting(ini, "waveform-approximant")
    reason = f"the injection keeps {injected}"
    if injected not in own_models():
        _keep_stock_code(ini, reason)
    elif injected != old:
        return
    inherited = foreign_arguments(ini, MODELS[DEFAULT])
    if modes := mode_array(ini):
        inherited["mode_array"] = modes
    stated = dictionary(_ARGUMENTS, ini.get(_ARGUMENTS))
    if old not in (DEFAULT, model.name) and inherited.keys() - stated.keys():
        ini.set(_ARGUMENTS, repr(inherited | stated), reason)


def _keep_stock_code(ini: Ini, reason: str) -> None:
    if not ini.get(_SOURCE):
        is_gwsignal = "gwsignal" in ini.get("frequency-domain-source-model")
        is_gwsignal |= isinstance(find_entry(ini.get(_APPROXIMANT)), GwsignalEntry)
        ini.set(_SOURCE, GwsignalEntry.source if is_gwsignal else LalEntry.source, reason)
    if "GWSignal" in ini.get("waveform-generator") and not ini.get(_GENERATOR):
        ini.set(_GENERATOR, ini.get("waveform-generator"), reason)


def check_name(ini: Ini) -> None:
    """A name that goes to LAL must be LAL's. gwsignal has others too, and a user's own source function may take any."""
    name = ini.get(_APPROXIMANT)
    source = ini.get(_SOURCE)
    is_bilbys_source = re.fullmatch(r"(bilby\.gw\.source\.)?\w+", source)
    if not name or not is_bilbys_source:
        return
    is_gwsignal = "gwsignal" in source or "GWSignal" in ini.get(_GENERATOR)
    if not is_gwsignal or name.lower().startswith("imrphenom"):
        check_lal_name(name, f"{ini.path}: {_APPROXIMANT}")
