"""The parameter names that an ini's prior and injections may use, and the refusal of any other."""

from typing import NoReturn

from ...errors import InputError, suggestion
from ...parameters.names import KNOWN, is_known, spelling
from ...parameters.ranges import DISTANCES, MASSES, SOURCE_MASSES, check_range
from ...waveforms.other_physics import lacking, refuse_lacking

__all__ = [
    "DISTANCES",
    "KNOWN",
    "MASSES",
    "SOURCE_MASSES",
    "STANDARD",
    "check_range",
    "is_known",
    "lacking",
    "refuse_lacking",
    "refuse_unknown",
    "spelling",
]

_MASSES_AND_SPINS = ("mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")
_EXTRINSIC = ("luminosity_distance", "theta_jn", "psi", "phase", "ra", "dec", "geocent_time")
STANDARD = (*_MASSES_AND_SPINS, *_EXTRINSIC)  # those that fix a signal


def refuse_unknown(name: str, where: str) -> NoReturn:
    """Raise the InputError for a name that is not known. `where` says where it was given."""
    raise InputError(f"{where}: '{name}' is not a parameter of the model.{suggestion(name, KNOWN)}")
