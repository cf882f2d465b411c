"""From any of bilby's parametrisations to the component masses and spins that a model takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters

from ..errors import InputError, suggestion
from ..numerics.arrays import Array
from .arguments import check_parameter
from .interface import INTRINSIC
from .other_physics import refuse_other_physics
from .phenompnr.binary import Binary, make_binary


class MissingParameterError(InputError, KeyError):
    """A KeyError too, since bilby's priors try conversions on parts of a sample and expect one."""

    __str__ = InputError.__str__


def with_components(parameters: Any) -> tuple[Any, bool]:
    """A copy with the source function's parameters, and whether its component spins came from a single spin."""
    try:
        converted, _ = convert_to_lal_binary_black_hole_parameters(parameters)
    except KeyError as error:  # bilby stumbles over a lone mass_2, or a source-frame mass with no distance
        raise MissingParameterError(f"The parameters do not determine both masses: {error} is missing.") from None
    return converted, "mass_1" in converted and "mass_2" in converted and _place_single_spin(converted)


def scalar_or_array(value: Any) -> Any:
    """A Python float for a single value, as bilby keeps them, and an array as it is."""
    return float(value) if np.ndim(value) == 0 else value


def _place_single_spin(parameters: Any) -> bool:
    """Turn a single spin into component spins, unless those are there already. Says whether it did."""
    if all(key in parameters for key in ("a_1", "tilt_1", "a_2", "tilt_2")):
        return False
    if "chi_single" in parameters and "cos_theta_ls" in parameters:
        size = parameters["chi_single"]
        tilt = np.arccos(parameters["cos_theta_ls"])
    elif "chi_perp" in parameters and "chi_parallel" in parameters:
        across, along = parameters["chi_perp"], parameters["chi_parallel"]
        size = np.hypot(across, along)
        tilt = np.arctan2(across, along)
    else:
        return False
    for body, larger in ("1", np.greater_equal), ("2", np.less):
        if np.any(parameters.get(f"a_{body}", 0)):
            raise InputError(f"Both a_{body} and a single spin are given. Give component spins or the single spin.")
        takes_it = larger(parameters["mass_1"], parameters["mass_2"])
        parameters[f"a_{body}"] = scalar_or_array(np.where(takes_it, size, 0.0))
        parameters[f"tilt_{body}"] = scalar_or_array(np.where(takes_it, tilt, 0.0))
    return True


def ordered_binary(parameters: Any) -> Binary:
    """The model's binary, heavier body first, of converted parameters: scalars or arrays."""
    m_1, m_2, a_1, tilt_1, a_2, tilt_2, phi_12 = (np.asarray(parameters[key], dtype=float) for key in INTRINSIC)
    given = (m_1, m_2, a_1, tilt_1, a_2, tilt_2, phi_12)
    swapped = (m_2, m_1, a_2, tilt_2, a_1, tilt_1, -phi_12)
    ordered: list[Any] = [np.where(m_1 >= m_2, x, y)[()] for x, y in zip(given, swapped, strict=True)]
    return make_binary(*ordered)


def source_table(parameters: Mapping[str, Any], keys: Sequence[str]) -> Array:
    """The named source parameters, converted, checked and broadcast, along a new last axis."""
    refuse_other_physics(parameters, "The binary")
    converted = with_components({key: np.asarray(value)[()] for key, value in dict(parameters).items()})[0]
    for key in keys:
        if key not in converted:
            hint = suggestion(key, set(dict(parameters)) - set(keys)).replace("Did you mean", "Is it misspelt as")
            raise InputError(f"The parameters lack {key}, or anything that bilby converts to it.{hint}")
        check_parameter(key, np.asarray(converted[key], dtype=float))
    return np.stack(np.broadcast_arrays(*(np.asarray(converted[key], dtype=float) for key in keys)), axis=-1)
