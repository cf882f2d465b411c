"""The waveform arguments that every function of the model takes, and the checks on its parameters."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from .multipole_names import ANTISYMMETRIC, DOMINANT, FIRST_BIT, MULTIPOLES
from .names import nearest_name
from .other_physics import refuse_other_physics
from .phenompnr import waveform
from .registry import DEFAULT, HIGHER_MODEL, MODELS, ModelEntry, find_entry, own_models

_COMMON = {
    "reference_frequency",
    "minimum_frequency",
    "maximum_frequency",
    "catch_waveform_errors",
    "mode_array",
    "waveform_approximant",
}
# bilby_pipe passes these to every source function. They have no bearing on these models.
_IGNORED = {
    "numerical_relativity_file",
    "pn_spin_order",
    "pn_tidal_order",
    "pn_phase_order",
    "pn_amplitude_order",
}
# bilby's relative-binning, multiband and ROQ likelihoods name their frequencies with these.
GRID_KEYS = frozenset(
    {
        "fiducial",
        "frequency_bin_edges",
        "frequencies",
        "frequency_nodes",
        "frequency_nodes_linear",
        "frequency_nodes_quadratic",
        "linear_indices",
        "quadratic_indices",
    }
)
_KNOWN = frozenset(_COMMON | _IGNORED | GRID_KEYS)


class Arguments(NamedTuple):
    """Checked waveform arguments, with frequencies in Hz.

    `switches` holds the bits of `phenompnr.waveform`, and for PhenomPNRHM those of `multipole_names`. A run's
    fingerprint is a hash of these fields, so a further field would make stored runs look like other ones.
    """

    reference_frequency: float
    minimum_frequency: float
    maximum_frequency: float
    switches: int
    catch_waveform_errors: bool

    @property
    def is_higher_model(self) -> bool:
        """Whether the model is PhenomPNRHM."""
        return self.switches >= FIRST_BIT


def frequency_argument(arguments: Mapping[str, Any], key: str, default: float) -> float:
    """A waveform argument in Hz, which may be infinite only if its default is."""
    value = arguments.get(key)
    try:
        frequency = default if value is None else float(value)
    except (TypeError, ValueError):
        frequency = math.nan
    if not frequency >= 0 or (frequency == math.inf and default != math.inf):
        raise InputError(f"{key} is {value!r}. Give a frequency in Hz that is finite and not negative.")
    return frequency


def switch_argument(arguments: Mapping[str, Any], key: str, default: bool) -> bool:
    """A waveform argument that is True or False."""
    value = arguments.get(key, default)
    if isinstance(value, str) and value.lower() in ("true", "false"):  # as an ini file may leave it
        return value.lower() == "true"
    if value not in (True, False):
        raise InputError(f"{key} is {value!r}. Give True or False.")
    return bool(value)


def mode_pairs(modes: Any) -> set[tuple[float, float]]:
    """The (ℓ, m) of a `mode_array`, whose numbers an ini file may leave as text. Empty if it is no list of pairs."""
    if isinstance(modes, Mapping):  # as a list of lists comes back from a result in HDF5
        modes = modes.values()
    try:
        return {(float(ell), float(m)) for ell, m in modes}
    except (TypeError, ValueError):
        return set()


def asked_modes(modes: Any) -> set[tuple[float, float]]:
    """The same as (ℓ, |m|)."""
    return {(ell, abs(m)) for ell, m in mode_pairs(modes)}


def _check_modes(entry: ModelEntry, modes: Any) -> None:
    """A model whose multipoles cannot be chosen takes only a list of them all."""
    if asked_modes(modes) != set(entry.multipoles):
        listed = " and ".join(f"({ell}, {sign * m})" for ell, m in entry.multipoles for sign in (1, -1))
        raise InputError(
            f"mode_array is {modes!r}, but {entry.name} has only {listed}. Leave mode_array out, or choose"
            f" {HIGHER_MODEL}."
        )


def _multipole_bits(arguments: Mapping[str, Any]) -> int:
    """The switches of PhenomPNRHM's multipoles. The antisymmetric one goes with (2, 2)."""
    modes = arguments.get("mode_array")
    known = [multipole[:2] for multipole in MULTIPOLES[:ANTISYMMETRIC]]
    asked = set(known) if modes is None else asked_modes(modes)
    if not asked or not asked.issubset(known):
        listed = ", ".join(map(str, known))
        raise InputError(f"mode_array is {modes!r}. Give a list of pairs from those that {HIGHER_MODEL} has: {listed}.")
    asymmetry = switch_argument(arguments, "asymmetry", True) and known[DOMINANT] in asked
    return (
        sum(FIRST_BIT << known.index(mode) for mode in known if mode in asked)
        + (FIRST_BIT << ANTISYMMETRIC) * asymmetry
    )


def own_model_name(name: object) -> str:
    """The one of our own models that a `waveform_approximant` names exactly. With none it is PhenomPNR."""
    if name is None:
        return DEFAULT
    if isinstance(name, str) and name in MODELS and not MODELS[name].is_lal:
        return str(name)
    raise _not_among(own_models(), name)


def _not_among(models: list[str], name: object) -> InputError:
    nearest = nearest_name(name, models)
    entry = find_entry(name)
    is_made_elsewhere = entry is not None and (entry.is_lal or entry.name == name)
    hint = f" For {name} itself use pnr_pe.waveform_generator or pnr_pe.analyse." if is_made_elsewhere else ""
    return InputError(
        f"waveform_approximant is {name!r}, but this function makes only {' and '.join(models)}. The nearest is "
        f"{nearest}: choose it with waveform_approximant={nearest!r}, or in an ini with "
        f"waveform-approximant.{hint}"
    )


def common_arguments(arguments: Mapping[str, Any], minimum_frequency: float = 20.0) -> Arguments:
    """The waveform arguments that all our own models take, checked and with bilby's defaults. `switches` is 0.

    A reference frequency of 0 means the minimum frequency.

    Raises
    ------
    InputError
        For a bad frequency, or a key that is not among the `options` of the model's entry in the registry.
    """
    entry = MODELS[own_model_name(arguments.get("waveform_approximant"))]
    if unknown := set(arguments).difference(_KNOWN, entry.options):
        refuse_other_physics(arguments, f"The call of {entry.name}")
        key = min(unknown)
        hint = suggestion(key, [*_KNOWN, *entry.options]) or " Leave it out."
        raise InputError(f"{entry.name} has no waveform argument '{key}'.{hint}")
    if "mode_array" not in entry.options and arguments.get("mode_array") is not None:
        _check_modes(entry, arguments["mode_array"])
    minimum = frequency_argument(arguments, "minimum_frequency", minimum_frequency)
    reference = frequency_argument(arguments, "reference_frequency", 50.0) or minimum
    if reference == 0:
        raise InputError("reference_frequency 0 means minimum_frequency, which is 0 too. Give either one in Hz.")
    maximum = frequency_argument(arguments, "maximum_frequency", math.inf) or math.inf
    return Arguments(reference, minimum, maximum, 0, switch_argument(arguments, "catch_waveform_errors", False))


def parse_arguments(arguments: Mapping[str, Any], minimum_frequency: float = 20.0) -> Arguments:
    """`common_arguments` of PhenomPNR or PhenomPNRHM, with the switches that their options set."""
    name = own_model_name(arguments.get("waveform_approximant"))
    if not MODELS[name].has_parts:
        raise _not_among([DEFAULT, HIGHER_MODEL], name)
    reference, minimum, maximum, _, catches_errors = common_arguments(arguments, minimum_frequency)
    inspiral = arguments.get("inspiral_angles", "msa")
    if inspiral not in ("msa", "integrated"):
        raise InputError(f"inspiral_angles is {inspiral!r}. Give 'msa' or 'integrated'.")
    switches = (
        waveform.TUNED_COPRECESSING * switch_argument(arguments, "tuned_coprecessing", True)
        + waveform.TUNED_ANGLES * switch_argument(arguments, "tuned_angles", True)
        + waveform.INTEGRATED * (inspiral == "integrated")
        + (_multipole_bits(arguments) if name == HIGHER_MODEL else 0)
    )
    return Arguments(reference, minimum, maximum, switches, catches_errors)


def check_parameter(name: str, value: Any) -> None:
    """Raise an InputError for a value, or any of an array's values, that no binary has."""
    if name in ("mass_1", "mass_2", "luminosity_distance"):
        good = (value > 0) & (value < math.inf)
        wanted = "positive and finite"
    elif name in ("a_1", "a_2"):
        good = (value >= 0) & (value <= 1)
        wanted = "between 0 and 1"
    else:
        good = abs(value) < math.inf
        wanted = "finite"
    if good is not True and not np.all(good):
        raise InputError(f"{name} is {np.extract(np.logical_not(good), value)[0]}, but it must be {wanted}.")
