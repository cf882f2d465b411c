"""Which waveform model an adopted ini gets, and what that means for its waveform arguments."""

import re
from typing import Any

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError, suggestion
from ...waveforms.lal_models.arguments import lal_options
from ...waveforms.names import entry_named, has_higher_multipoles, unlisted_entry
from ...waveforms.registry import DEFAULT, LalEntry, ModelEntry, find_entry, foreign_options, lal_name, own_models
from . import own_code
from .ini import Ini
from .keys import dictionary, setting

OF_THE_INI = "ini"  # as the value of --model

_FLAG = "--model {}"
_FREQUENCY_ARGUMENTS = ("reference_frequency", "minimum_frequency", "maximum_frequency")


def choose(ini: Ini, wanted: str | None, code: own_code.OwnCode) -> ModelEntry:
    """The model to analyse with: the one that --model wants, or else the ini's, or else PhenomPNR.

    "ini" is the model that bilby_pipe would take, which is IMRPhenomPv2 where the ini names none. A source function
    of the user's own gets that one too.
    """
    if wanted is not None and wanted.lower() != OF_THE_INI:
        return _entry(wanted, "--model", code)
    is_for_us = wanted is None and own_code.SOURCE not in code and own_code.GENERATOR not in code
    if_unnamed = DEFAULT if is_for_us else setting(ini, "waveform-approximant")
    entry = _entry(ini.get("waveform-approximant", if_unnamed), f"{ini.path}: waveform-approximant", code)
    name = entry.name
    second = str(_arguments(ini).get("waveform_approximant", name))
    if second.lower() != name.lower():  # bilby_pipe would analyse with the second, and inject with the first
        raise InputError(
            f"{ini.path}: waveform-arguments-dict names the model {second}, but waveform-approximant gives {name}. "
            "Name the model in waveform-approximant alone."
        )
    return entry


def _entry(name: str, where: str, code: own_code.OwnCode) -> ModelEntry:
    if own_code.names_any_model(code):
        return find_entry(name) or unlisted_entry(name)
    entry = entry_named(name, where, _FLAG)
    if own_code.SOURCE in code and entry.source != LalEntry.source:
        raise InputError(
            f"{where} is {entry.name}, which has no tides, but {own_code.SOURCE} is {code[own_code.SOURCE]}. Choose "
            "one of LAL's tidal models. If the binary is of black holes, remove that line."
        )
    return entry


def reason(ini: Ini, model: ModelEntry, wanted: str | None) -> str:
    """Why the model changes, and what that loses. Whether the loss matters only the posterior tells."""
    old = ini.get("waveform-approximant")
    if not old:
        return "the ini names no model" if wanted is None else f"from --model {wanted}"
    if old.lower() == model.name.lower() or wanted is None:
        return "the same model"
    modes = mode_array(ini)
    had_only_quadrupole = bool(modes) and all(mode in ([2, 2], [2, -2]) for mode in modes)
    if has_higher_multipoles(old) and not had_only_quadrupole and not model.has_higher_multipoles:
        return f"from --model; {old} has higher multipoles and {model.name} has none"
    return "from --model"


def inherited_settings(ini: Ini, model: ModelEntry) -> list[Diagnostic]:
    """Notes and warnings on settings that were written for another model."""
    if not model.is_lal:
        return [
            note(
                "unused-order", f"{key} = {ini.get(key)} has no effect on {model.name}, which keeps all of its orders."
            )
            for key in ("pn-spin-order", "pn-phase-order")
            if setting(ini, key) != "-1"
        ]
    old = ini.get("waveform-approximant")
    options = sorted(lal_options().intersection(_arguments(ini)))
    if not options or not old or old in own_models() or lal_name(old) == model.name:
        return []
    text = f"waveform-arguments-dict sets {', '.join(options)} for {old}, and {model.name} is given the same."
    advice = f"That may change what {model.name} is. For its defaults, use an ini without them."
    return [warning("foreign-options", text, advice)]


def mode_array(ini: Ini) -> list[list[int]]:
    """Each [ℓ, m] of the ini's mode-array."""
    numbers = [int(word) for word in re.findall(r"-?\d+", ini.get("mode-array"))]
    return [numbers[start : start + 2] for start in range(0, len(numbers), 2)]


def _arguments(ini: Ini) -> dict[str, Any]:
    return dictionary("waveform-arguments-dict", ini.get("waveform-arguments-dict"))


def foreign_arguments(ini: Ini, model: ModelEntry) -> dict[str, Any]:
    """The waveform arguments that are another model's. A misspelling of one of this model's is not among them."""
    arguments = _arguments(ini)
    if model.is_lal:
        return {key: value for key, value in arguments.items() if key in foreign_options(model.name)}
    known = (*model.options, *_FREQUENCY_ARGUMENTS)
    return {key: value for key, value in arguments.items() if not suggestion(key, known)}


def drop_foreign_arguments(ini: Ini, model: ModelEntry, is_adopted: bool) -> None:
    """Leave out the waveform arguments and multipoles that belong to the model that is being replaced."""
    old = ini.get("waveform-approximant")
    if model.name.lower() == old.lower():
        return
    # The arguments of an ini that was adopted for one of our models are ours, whatever name it has been given since.
    has_our_source = is_adopted and not ini.get("frequency-domain-source-model").endswith(LalEntry.source)
    if has_our_source and not model.is_lal and old not in own_models():
        return
    if foreign := foreign_arguments(ini, model):
        kept = {key: value for key, value in _arguments(ini).items() if key not in foreign}
        ini.set("waveform-arguments-dict", repr(kept or None), f"{model.name} has no {', '.join(foreign)}")
    _drop_foreign_multipoles(ini, model)


def _drop_foreign_multipoles(ini: Ini, model: ModelEntry) -> None:
    modes = mode_array(ini)
    known = [[ell, sign * m] for ell, m in model.multipoles for sign in (1, -1)]
    if modes and not model.has_higher_multipoles:
        ini.drop("mode-array", f"{model.name} has only the co-precessing (2, 2) and (2, -2)")
    elif lacking := [mode for mode in modes if mode not in known]:
        # With none left the key stays, and is refused: no key at all would mean every multipole.
        shared = [mode for mode in modes if mode in known] or modes
        ini.set("mode-array", repr(shared), f"{model.name} has no {', '.join(map(str, lacking))}")
