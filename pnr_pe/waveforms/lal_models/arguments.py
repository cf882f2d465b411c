"""The waveform arguments of LAL's models, checked. bilby passes over one that it does not know with a line of log."""

import math
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import lal
import lalsimulation

from ...errors import InputError, suggestion
from ..arguments import asked_modes, frequency_argument, mode_pairs, switch_argument
from ..interface import DEFAULT_FREQUENCIES
from ..other_physics import refuse_other_physics
from ..registry import LAL_MODELS, GwsignalEntry, ModelEntry

SPIN_TAYLOR = 300  # the PhenomXPrecVersion from which the angles are integrated

_INSERT = "SimInspiralWaveformParamsInsert"  # begins the name of the function that sets each of LAL's options
_DEFAULT_ORDERS = {"pn_spin_order": -1, "pn_tidal_order": -1, "pn_phase_order": -1, "pn_amplitude_order": 0}
_BILBY_KEYS = {
    "waveform_approximant",
    "reference_frequency",
    "minimum_frequency",
    "maximum_frequency",
    "catch_waveform_errors",
    "mode_array",
    "numerical_relativity_file",
    *_DEFAULT_ORDERS,
}


@cache
def lal_options() -> frozenset[str]:
    """The keys that bilby puts in LAL's dictionary of options, such as PhenomXPrecVersion."""
    return frozenset(name.removeprefix(_INSERT) for name in dir(lalsimulation) if name.startswith(_INSERT))


def lal_arguments(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `lal_binary_black_hole`, checked and with its defaults filled in.

    Parameters
    ----------
    name : str
        One of LAL_MODELS.
    given : mapping
        Waveform arguments, with frequencies in Hz.
    """
    refuse_other_physics(given, f"The call of {name}")  # LAL takes such options for any model, and passes over them
    _refuse_unknown(name, given)
    arguments = {
        "waveform_approximant": name,
        "reference_frequency": frequency_argument(given, "reference_frequency", 50.0),
        "minimum_frequency": frequency_argument(given, "minimum_frequency", 20.0),
        "catch_waveform_errors": switch_argument(given, "catch_waveform_errors", False),
        "mode_array": _checked_modes(name, given.get("mode_array")),
    }
    for key in "reference_frequency", "minimum_frequency":
        if arguments[key] == 0:
            raise InputError(f"{key} is 0, which {name} cannot take. Give a frequency in Hz.")
    maximum = frequency_argument(given, "maximum_frequency", math.inf)
    if 0 < maximum < math.inf:
        arguments["maximum_frequency"] = maximum
    for key, default in _DEFAULT_ORDERS.items():
        arguments[key] = int(given.get(key, default))
    for key, value in given.items():
        if key in lal_options() and value is not None:
            arguments[key] = _checked_option(key, value)
    return arguments


def generator_arguments(entry: ModelEntry, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a model that needs a generator, checked as far as can be. gwsignal checks its own options."""
    if isinstance(entry, GwsignalEntry):
        if find_spec("pyseobnr") is None:
            raise InputError(f"{entry.name} needs the package pyseobnr. docs/any-model.md says how to install it.")
    else:
        _refuse_unknown(entry.name, given)
    return {**given, "waveform_approximant": entry.name}


def check_reference_frequency(entry: ModelEntry, given: Mapping[str, Any]) -> None:
    """Refuse one that a model would ignore, as bilby_pipe's default generator does."""
    if isinstance(entry, GwsignalEntry):
        return
    approximant = lalsimulation.GetApproximantFromString(entry.name)
    spins_are_given_at = lalsimulation.SimInspiralGetSpinFreqFromApproximant(approximant)
    reference, minimum = (given.get(key, default) for key, default in DEFAULT_FREQUENCIES.items())
    if spins_are_given_at == lalsimulation.SIM_INSPIRAL_SPINS_FLOW and reference != minimum:
        raise InputError(
            f"{entry.name} takes its spins at the minimum frequency, {minimum:g} Hz, but the reference frequency is "
            f"{reference:g} Hz. Make the two equal."
        )


def _refuse_unknown(name: str, given: Mapping[str, Any]) -> None:
    known = _BILBY_KEYS | lal_options()
    if unknown := set(given) - known:
        key = min(unknown)
        raise InputError(f"{name} has no waveform argument '{key}'.{suggestion(key, known) or ' Leave it out.'}")


def _checked_modes(name: str, given: Any) -> list[tuple[int, int]] | None:
    """The `mode_array` for LAL. A model with only the quadrupole takes none."""
    if given is None:
        return None
    entry = LAL_MODELS[name]
    pairs = mode_pairs(given)
    if not pairs or not asked_modes(pairs).issubset(entry.multipoles):
        listed = ", ".join(f"({ell}, ±{m})" for ell, m in entry.multipoles)
        raise InputError(f"mode_array is {given!r}. Give a list of pairs from those that {name} has: {listed}.")
    if not entry.has_higher_multipoles:
        return None
    return sorted((int(ell), int(m)) for ell, m in pairs)


def _checked_option(key: str, value: Any) -> Any:
    if hasattr(value, "item"):  # a result's file gives NumPy's numbers back, which LAL does not take
        value = value.item()
    insert = getattr(lalsimulation, _INSERT + key)
    try:
        insert(lal.CreateDict(), value)
    except (TypeError, OverflowError):
        message = f"The waveform argument {key} is {value!r}, which is not of the type that LAL wants."
        raise InputError(message) from None
    return value


def integrates_angles(arguments: Mapping[str, Any]) -> bool:
    """Whether the precession angles are SpinTaylor's, for checked arguments."""
    if "PhenomXPrecVersion" in arguments:
        return bool(arguments["PhenomXPrecVersion"] >= SPIN_TAYLOR)
    return LAL_MODELS[arguments["waveform_approximant"]].integrated
