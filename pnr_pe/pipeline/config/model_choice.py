"""Which waveform model an adopted ini gets, and what that means for its waveform arguments and its injection."""

import re
from typing import Any

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError, suggestion
from ...waveforms.lal_models.arguments import lal_options
from ...waveforms.lal_models.names import LAL_MODELS, QUADRUPOLE, lal_name
from ...waveforms.models import model_name
from ...waveforms.multipole_names import MULTIPOLES
from ...waveforms.names import DEFAULT, HIGHER_MODEL, OWN_MODELS, has_higher_multipoles
from . import injection_files
from .approximants import check_lal_name
from .ini import Ini
from .keys import dictionary, setting

APPROXIMANT = DEFAULT
APPROXIMANTS = OWN_MODELS
OF_THE_INI = "ini"
SOURCE, LAL_SOURCE = "pnr_pe.binary_black_hole", "lal_binary_black_hole"
MODEL_ARGUMENTS = ("tuned_angles", "tuned_coprecessing", "inspiral_angles")
MULTIPOLE_ARGUMENTS = ("mode_array", "asymmetry")  # PhenomPNRHM takes these too

_FLAG = "--model {}"
_FREQUENCY_ARGUMENTS = ("reference_frequency", "minimum_frequency", "maximum_frequency")


def source_of(model: str) -> str:
    return LAL_SOURCE if model in LAL_MODELS else SOURCE


def _has_lal_source(ini: Ini) -> bool:
    return ini.get("frequency-domain-source-model").endswith(LAL_SOURCE)


def choose(ini: Ini, wanted: str | None) -> str:
    """The model to analyse with: the one that is wanted, or else the ini's, or else PhenomPNR.

    "ini" is the model that bilby_pipe would take, which is IMRPhenomPv2 where the ini names none.
    """
    if wanted is not None and wanted.lower() != OF_THE_INI:
        return model_name(wanted, "--model", _FLAG)
    unnamed = APPROXIMANT if wanted is None else setting(ini, "waveform-approximant")
    model = model_name(ini.get("waveform-approximant", unnamed), f"{ini.path}: waveform-approximant", _FLAG)
    second = str(_arguments(ini).get("waveform_approximant", model))
    if second.lower() != model.lower():  # bilby_pipe would analyse with the second, and inject with the first
        raise InputError(
            f"{ini.path}: waveform-arguments-dict names the model {second}, but waveform-approximant gives {model}. "
            "Name the model in waveform-approximant alone."
        )
    return model


def _modes(ini: Ini) -> list[list[int]]:
    numbers = [int(word) for word in re.findall(r"-?\d+", ini.get("mode-array"))]
    return [numbers[start : start + 2] for start in range(0, len(numbers), 2)]


def _arguments(ini: Ini) -> dict[str, Any]:
    return dictionary("waveform-arguments-dict", ini.get("waveform-arguments-dict"))


def reason(ini: Ini, model: str, wanted: str | None) -> str:
    """Why the model changes, and what that loses. Whether the loss matters only the posterior tells."""
    old = ini.get("waveform-approximant")
    if not old:
        return "the ini names no model" if wanted is None else f"from --model {wanted}"
    if old.lower() == model.lower() or wanted is None:
        return "the same model"
    modes = _modes(ini)
    used_higher = has_higher_multipoles(old) and (not modes or any(mode not in ([2, 2], [2, -2]) for mode in modes))
    if used_higher and not has_higher_multipoles(model):
        return f"from --model; {old} has higher multipoles and {model} has none"
    return "from --model"


def remarks(ini: Ini, model: str) -> list[Diagnostic]:
    """On settings that were written for another model."""
    if model in APPROXIMANTS:
        return [
            note("unused-order", f"{key} = {ini.get(key)} has no effect on {model}, which keeps all of its orders.")
            for key in ("pn-spin-order", "pn-phase-order")
            if setting(ini, key) != "-1"
        ]
    old, options = ini.get("waveform-approximant"), ", ".join(sorted(lal_options().intersection(_arguments(ini))))
    if not options or old in ("", *APPROXIMANTS) or lal_name(old) == model:
        return []
    text = f"waveform-arguments-dict sets {options} for {old}, and {model} is given the same."
    advice = f"That may change what {model} is. For its defaults, use an ini without them."
    return [warning("foreign-options", text, advice)]


def keep_injection_model(ini: Ini, model: str, follows: str) -> None:
    """An injection inherits the analysis's waveform settings. One with its own approximant keeps them.

    One without gets the model `follows`, unless its table names one.
    """
    if not (ini.get("injection") == "True" or ini.get("injection-file") or ini.get("injection-dict")):
        return
    own = ini.get("injection-waveform-approximant")
    old = setting(ini, "waveform-approximant")
    table = ini.get("injection-file")
    if not own and table and injection_files.names_its_models(table, ini.path.parent):
        return
    if not own and ini.get("injection-frequency-domain-source-model", SOURCE) != SOURCE:
        ini.set("injection-waveform-approximant", own := old, "the injection keeps its model")
    if not own and follows != model:
        ini.set("injection-waveform-approximant", own := follows, "all models see the data of the first")
    if not own and old.lower() != model.lower():
        why = f"it follows the analysis; name {old} here to inject that instead"
        ini.set("injection-waveform-approximant", model, why)
        if model in LAL_MODELS:
            ini.set("injection-frequency-domain-source-model", LAL_SOURCE, "it follows the analysis")
    if not own or (own in APPROXIMANTS and own != old):
        return
    why = f"the injection keeps {own}"
    if own not in APPROXIMANTS and not ini.get("injection-frequency-domain-source-model"):
        gwsignal = "gwsignal" in ini.get("frequency-domain-source-model")
        ini.set(
            "injection-frequency-domain-source-model", "gwsignal_binary_black_hole" if gwsignal else LAL_SOURCE, why
        )
    if (
        own not in APPROXIMANTS
        and "GWSignal" in ini.get("waveform-generator")
        and not ini.get("injection-waveform-generator")
    ):
        ini.set("injection-waveform-generator", ini.get("waveform-generator"), why)
    inherited = _other_arguments(ini, APPROXIMANT) | ({"mode_array": modes} if (modes := _modes(ini)) else {})
    arguments = dictionary("injection-waveform-arguments", ini.get("injection-waveform-arguments"))
    if old not in (APPROXIMANT, model) and inherited.keys() - arguments.keys():
        ini.set("injection-waveform-arguments", repr(inherited | arguments), why)


def check_injection_model(ini: Ini) -> None:
    """A name that goes to LAL must be LAL's. gwsignal has others too, and a user's own source function may take any."""
    name, source = ini.get("injection-waveform-approximant"), ini.get("injection-frequency-domain-source-model")
    if not name or not re.fullmatch(r"(bilby\.gw\.source\.)?\w+", source):
        return
    by_gwsignal = "gwsignal" in source or "GWSignal" in ini.get("injection-waveform-generator")
    if not by_gwsignal or name.lower().startswith("imrphenom"):
        check_lal_name(name, f"{ini.path}: injection-waveform-approximant")


def _other_arguments(ini: Ini, model: str) -> dict[str, Any]:
    """The waveform arguments that are another model's. A misspelling of one of this model's is not among them."""
    if model in LAL_MODELS:
        return {key: value for key, value in _arguments(ini).items() if key in (*MODEL_ARGUMENTS, "asymmetry")}
    ours = (*MODEL_ARGUMENTS, *_FREQUENCY_ARGUMENTS, *MULTIPOLE_ARGUMENTS * (model == HIGHER_MODEL))
    return {key: value for key, value in _arguments(ini).items() if not suggestion(key, ours)}


def drop_other_arguments(ini: Ini, model: str, adopted: bool) -> None:
    """Leave out the waveform arguments and multipoles that belong to the model that is being replaced."""
    old = ini.get("waveform-approximant")
    if model.lower() == old.lower() or (
        adopted and model in APPROXIMANTS and old not in APPROXIMANTS and not _has_lal_source(ini)
    ):
        return
    if other := _other_arguments(ini, model):
        kept = {key: value for key, value in _arguments(ini).items() if key not in other}
        ini.set("waveform-arguments-dict", repr(kept or None), f"{model} has no {', '.join(other)}")
    pairs = {APPROXIMANT: QUADRUPOLE, HIGHER_MODEL: tuple(one[:2] for one in MULTIPOLES)}.get(model)
    pairs = pairs or LAL_MODELS[model].multipoles
    modes, known = _modes(ini), [[ell, sign * m] for ell, m in pairs for sign in (1, -1)]
    if modes and pairs == QUADRUPOLE:
        ini.drop("mode-array", f"{model} has only the co-precessing (2, 2) and (2, -2)")
    elif lacking := [mode for mode in modes if mode not in known]:
        # With none left the key stays, and is refused: no key at all would mean every multipole.
        shared = [mode for mode in modes if mode in known] or modes
        ini.set("mode-array", repr(shared), f"{model} has no {', '.join(map(str, lacking))}")
