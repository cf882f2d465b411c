"""The values that each parameter can take."""

import math
from collections.abc import Mapping

from bilby.core.prior import Constraint, DeltaFunction, Prior

from ..errors import InputError
from ..waveforms.arguments import check_parameter
from ..waveforms.interface import SOURCE_PARAMETERS
from .conversion import SINGLE_SPIN_KEYS
from .transform import Bounds, Columns, required

MASSES = ("mass_1", "mass_2", "chirp_mass", "total_mass", "mass_ratio", "symmetric_mass_ratio")
SOURCE_MASSES = tuple(f"{name}_source" for name in MASSES[:4])
DISTANCES = ("luminosity_distance", "comoving_distance", "redshift")
_SPIN_SIZES = ("a_1", "a_2", "chi_1_in_plane", "chi_2_in_plane", "chi_single", "chi_perp")
_ALIGNED_SPINS = ("chi_1", "chi_2", "chi_parallel")
_SPIN_COSINES = ("cos_tilt_1", "cos_tilt_2", "cos_theta_ls")
RANGES = {
    **dict.fromkeys(_SPIN_SIZES, (0.0, 1.0)),
    **dict.fromkeys((*_ALIGNED_SPINS, *_SPIN_COSINES, "cos_theta_jn"), (-1.0, 1.0)),
    **dict.fromkeys((*MASSES, *SOURCE_MASSES, *DISTANCES), (0.0, math.inf)),
    # These catch degrees, and leave room for 3.1416 and 1.571.
    **dict.fromkeys(("tilt_1", "tilt_2", "theta_jn"), (0.0, 3.15)),
    **dict.fromkeys(("phi_12", "phi_jl", "psi", "phase", "ra"), (-12.6, 12.6)),
    "dec": (-1.58, 1.58),
    "symmetric_mass_ratio": (0.0, 0.25),
}
# Beyond the range of one of these there is no binary. An angle only goes round again.
_STRICT = (*MASSES, *SOURCE_MASSES, *DISTANCES, *_SPIN_SIZES, *_ALIGNED_SPINS, *_SPIN_COSINES)


def check_range(name: str, low: float, high: float, where: str) -> None:
    """Refuse values that a parameter cannot take, such as a spin above 1 or an angle in degrees.

    Parameters
    ----------
    name
        bilby's name of the parameter. One that is not in RANGES may take any value.
    low, high
        The least and the greatest of the values, in bilby's units.
    where
        The words with which the message begins.
    """
    least, most = RANGES.get(name, (-math.inf, math.inf))
    if least <= low <= high <= most:
        return
    if most == 1 and not name.startswith("cos"):
        rule = f"a spin lies between {least:g} and 1"
    elif 1 < most < math.inf:
        rule = "that is outside its range in radians"
    else:
        rule = f"it must lie between {least:g} and {most:g}"
    value = low if low < least else high
    raise InputError(f"{where}: {name} reaches {value:g}, but {rule}.")


def check_limits(priors: Mapping[str, Prior], where: str) -> None:
    """Refuse priors with a finite limit out of range. An open end, as of a Gaussian, is judged by its draws.

    Parameters
    ----------
    priors
        bilby's, with any constraints.
    where
        The words with which the message begins.
    """
    for name, prior in priors.items():
        if isinstance(prior, Constraint) or required(prior):
            continue
        for limit in filter(math.isfinite, (float(prior.minimum), float(prior.maximum))):
            rounded = float(f"{limit:.14g}")  # bilby moves a discrete prior's maximum by a part in 10^15
            check_range(name, rounded, rounded, where)


def check_spins(priors: Mapping[str, Prior], draws: Columns) -> None:
    """Refuse a prior that gives a spin in two ways that can disagree. `draws` are some of its converted points."""
    single = [key for key in SINGLE_SPIN_KEYS if key in priors]
    components = [key for key in priors if key.startswith(("a_", "chi_1", "chi_2"))]
    has_free_component = any(not isinstance(priors[key], DeltaFunction) for key in components)
    if single and (has_free_component or len(components) > 1):
        raise InputError(f"The prior has both {single[0]} and {components[0]}. Make {single[0]} a Constraint.")

    for body in "12":
        size = f"a_{body}"
        part = f"chi_{body}"
        if size not in priors or part not in priors:
            continue
        if share := (abs(draws[part]) > draws[size]).mean():
            raise InputError(
                f"The prior gives both {size} and {part}, and |{part}| exceeds {size} in {max(share, 0.01):.0%} of it, "
                f"which no spin can. For an aligned spin remove {size}. For a tilted one give tilt_{body} in place "
                f"of {part}, or make {size} a ConditionalChiUniformSpinMagnitude."
            )


def check_source_parameters(draws: Columns) -> None:
    """Refuse a prior some of whose converted draws the source function would refuse."""
    for key in SOURCE_PARAMETERS:
        if key in draws:
            try:
                check_parameter(key, draws[key])
            except InputError as error:
                raise InputError(f"In part of the prior, {error} Narrow the prior, or add a Constraint.") from None


def open_prior_bounds(priors: Mapping[str, Prior], draws: Columns, known: Bounds) -> Bounds:
    """Where to cut those priors that have no limits of their own, within the bounds that are `known` already.

    An open prior, such as a Gaussian, may leave the range of a mass or a spin too seldom for its draws to show. One
    whose draws do show it is refused.
    """
    bounds = {}
    for key, prior in priors.items():
        if key not in _STRICT:
            continue
        if required(prior) or not (math.isfinite(prior.minimum) and math.isfinite(prior.maximum)):
            check_range(key, draws[key].min(), draws[key].max(), "In part of the prior")
            least, most = RANGES[key]
            low, high = known.get(key, (least, most))
            bounds[key] = max(low, least), min(high, most)
    return bounds
