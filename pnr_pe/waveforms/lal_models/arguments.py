"""The waveform arguments of LAL's models, checked. bilby passes over one that it does not know with a line of log."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import lalsimulation

from ...errors import InputError, suggestion
from ..arguments import asked_modes, frequency_argument, mode_pairs, switch_argument
from ..other_physics import refuse_other_physics
from .names import LAL_MODELS, QUADRUPOLE

SPIN_TAYLOR = 300  # the PhenomXPrecVersion from which the angles are integrated

_INSERT = "SimInspiralWaveformParamsInsert"
_ORDERS = {"pn_spin_order": -1, "pn_tidal_order": -1, "pn_phase_order": -1, "pn_amplitude_order": 0}
_BILBYS = {
    "waveform_approximant", "reference_frequency", "minimum_frequency", "maximum_frequency", "catch_waveform_errors",
    "mode_array", "numerical_relativity_file", *_ORDERS,
}  # fmt: skip


@cache
def lal_options() -> frozenset[str]:
    """The keys that bilby puts in LAL's dictionary of options, such as PhenomXPrecVersion."""
    return frozenset(name.removeprefix(_INSERT) for name in dir(lalsimulation) if name.startswith(_INSERT))


def _modes(name: str, given: Any) -> list[tuple[int, int]] | None:
    if given is None:
        return None
    known, pairs = LAL_MODELS[name].multipoles, mode_pairs(given)
    if not pairs or not asked_modes(pairs).issubset(known):
        listed = ", ".join(f"({ell}, ±{m})" for ell, m in known)
        raise InputError(f"mode_array is {given!r}. Give a list of pairs from those that {name} has: {listed}.")
    return None if known == QUADRUPOLE else sorted((int(ell), int(m)) for ell, m in pairs)


def _option(key: str, value: Any) -> Any:
    """A result's file gives NumPy's numbers back, which LAL does not take."""
    value = value.item() if hasattr(value, "item") else value
    try:
        getattr(lalsimulation, _INSERT + key)(lalsimulation.lal.CreateDict(), value)
    except (TypeError, OverflowError):
        raise InputError(
            f"The waveform argument {key} is {value!r}, which is not of the type that LAL wants."
        ) from None
    return value


def lal_arguments(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `lal_binary_black_hole`, with its defaults filled in. `name` is one of LAL_MODELS."""
    refuse_other_physics(given, f"The call of {name}")  # LAL takes such options for any model, and passes over them
    for key in sorted(set(given) - _BILBYS - lal_options()):
        hint = suggestion(key, _BILBYS | lal_options()) or " Leave it out."
        raise InputError(f"{name} has no waveform argument '{key}'.{hint}")
    arguments = {
        "waveform_approximant": name,
        "reference_frequency": frequency_argument(given, "reference_frequency", 50.0),
        "minimum_frequency": frequency_argument(given, "minimum_frequency", 20.0),
        "catch_waveform_errors": switch_argument(given, "catch_waveform_errors", False),
        "mode_array": _modes(name, given.get("mode_array")),
    }
    for key in "reference_frequency", "minimum_frequency":
        if arguments[key] == 0:
            raise InputError(f"{key} is 0, which {name} cannot take. Give a frequency in Hz.")
    if 0 < (highest := frequency_argument(given, "maximum_frequency", math.inf)) < math.inf:
        arguments["maximum_frequency"] = highest
    arguments |= {key: int(given.get(key, default)) for key, default in _ORDERS.items()}
    return arguments | {key: _option(key, given[key]) for key in lal_options() & set(given) if given[key] is not None}


def integrates_angles(arguments: Mapping[str, Any]) -> bool:
    if "PhenomXPrecVersion" in arguments:
        return bool(arguments["PhenomXPrecVersion"] >= SPIN_TAYLOR)
    return LAL_MODELS[arguments["waveform_approximant"]].integrated


def surrogate_arguments(arguments: Mapping[str, Any]) -> dict[str, Any] | None:
    """Those of the LAL model in the scout, if the given one has tuned or integrated angles.

    LAL tabulates such angles anew in each call, which then costs ten times as much on a few frequencies. Closed-form
    angles are too far from integrated ones, so there the scout takes only an aligned-spin model from LAL.
    """
    traits = LAL_MODELS[arguments["waveform_approximant"]]
    if not traits.precesses or not (traits.asymmetric or integrates_angles(arguments)):
        return None
    names = ("IMRPhenomXAS", "IMRPhenomXHM") if integrates_angles(arguments) else ("IMRPhenomXP", "IMRPhenomXPHM")
    name = names[traits.multipoles != QUADRUPOLE]
    plain = {key: value for key, value in arguments.items() if key in _BILBYS}
    return plain | {"waveform_approximant": name, "catch_waveform_errors": True}
