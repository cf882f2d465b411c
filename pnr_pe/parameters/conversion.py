"""The two-spin to single-spin mapping (Hamilton et al. 2021, Sec. IV) as a bilby parameter conversion."""

from typing import Any

from ..waveforms.inputs import ordered_binary, scalar_or_array, with_components
from ..waveforms.interface import INTRINSIC
from ..waveforms.other_physics import OF_THE_SOURCE, refuse_other_physics
from ..waveforms.phenompnr.binary import single_spin

SINGLE_SPIN_KEYS = ("chi_perp", "chi_parallel", "chi_single", "cos_theta_ls")


def convert_parameters(parameters: Any) -> tuple[Any, list[str]]:
    """Add the source function's parameters, and `chi_perp`, `chi_parallel`, `chi_single` and `cos_theta_ls`.

    Parameters
    ----------
    parameters : dict or DataFrame
        Scalars or arrays, in any of bilby's mass and spin parametrisations. Where the component spins are absent,
        (`chi_single`, `cos_theta_ls`) or (`chi_perp`, `chi_parallel`) is the spin of the larger black hole, and the
        smaller has none.

    Returns
    -------
    dict or DataFrame, list of str
        A copy, and the keys that were added to it.

    Raises
    ------
    InputError
        For tides and eccentricity that are not zero, since a generator of our models would drop them.

    Examples
    --------
    >>> convert_parameters(dict(chirp_mass=30, mass_ratio=0.5, chi_single=0.8, cos_theta_ls=0.6))[0]["chi_perp"]
    0.64
    """
    refuse_other_physics(parameters, "The binary", OF_THE_SOURCE)
    return with_single_spin(parameters)


def with_single_spin(parameters: Any) -> tuple[Any, list[str]]:
    """The same for parameters that no waveform is made from, whatever else they hold."""
    converted, from_single_spin = with_components(parameters)
    if all(key in converted for key in INTRINSIC):
        spin = single_spin(ordered_binary(converted))
        values = spin.chi_perp, spin.chi_parallel, spin.chi, spin.cos_theta_ls
        for key, value in zip(SINGLE_SPIN_KEYS, values, strict=True):
            is_given = from_single_spin and key in parameters
            if not is_given:
                converted[key] = scalar_or_array(value)
    return converted, [key for key in converted if key not in parameters]
