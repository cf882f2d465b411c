"""The values that each parameter can take."""

import math
from collections.abc import Mapping

from bilby.core.prior import Constraint, Prior

from ..errors import InputError
from .transform import Columns, required

MASSES = ("mass_1", "mass_2", "chirp_mass", "total_mass", "mass_ratio", "symmetric_mass_ratio")
SOURCE_MASSES = tuple(f"{name}_source" for name in MASSES[:4])
DISTANCES = ("luminosity_distance", "comoving_distance", "redshift")
RANGES = {
    **dict.fromkeys(("a_1", "a_2", "chi_1_in_plane", "chi_2_in_plane", "chi_single", "chi_perp"), (0.0, 1.0)),
    **dict.fromkeys(("chi_1", "chi_2", "chi_parallel"), (-1.0, 1.0)),
    **dict.fromkeys(("cos_tilt_1", "cos_tilt_2", "cos_theta_jn", "cos_theta_ls"), (-1.0, 1.0)),
    **dict.fromkeys((*MASSES, *SOURCE_MASSES, *DISTANCES), (0.0, float("inf"))),
    # These catch degrees, and leave room for 3.1416 and 1.571.
    **dict.fromkeys(("tilt_1", "tilt_2", "theta_jn"), (0.0, 3.15)),
    **dict.fromkeys(("phi_12", "phi_jl", "psi", "phase", "ra"), (-12.6, 12.6)),
    "dec": (-1.58, 1.58),
    "symmetric_mass_ratio": (0.0, 0.25),
}


def check_range(name: str, low: float, high: float, where: str) -> None:
    """Refuse values that a parameter cannot take, such as a spin above 1 or an angle in degrees."""
    least, most = RANGES.get(name, (-float("inf"), float("inf")))
    if not least <= low <= high <= most:
        value = low if low < least else high
        if most == 1 and not name.startswith("cos"):
            rule = f"a spin lies between {least:g} and 1"
        elif 1 < most < float("inf"):
            rule = "that is outside its range in radians"
        else:
            rule = f"it must lie between {least:g} and {most:g}"
        raise InputError(f"{where}: {name} reaches {value:g}, but {rule}.")


def check_limits(priors: Mapping[str, Prior], where: str) -> None:
    """Refuse priors with a finite limit out of range. An open end, as of a Gaussian, is judged by its draws."""
    for name, prior in priors.items():
        if not isinstance(prior, Constraint) and not required(prior):
            for limit in filter(math.isfinite, (float(prior.minimum), float(prior.maximum))):
                limit = float(f"{limit:.14g}")  # bilby moves a discrete prior's maximum by a part in 10^15
                check_range(name, limit, limit, where)


def check_spin_components(priors: Mapping[str, Prior], draws: Columns) -> None:
    """Refuse a prior that gives both a spin's magnitude and its aligned part, where the part can be the larger."""
    for size, part in ("a_1", "chi_1"), ("a_2", "chi_2"):
        if size in priors and part in priors and (share := (abs(draws[part]) > draws[size]).mean()):
            raise InputError(
                f"The prior gives both {size} and {part}, and |{part}| exceeds {size} in {max(share, 0.01):.0%} of it, "
                f"which no spin can. For an aligned spin remove {size}. For a tilted one give tilt_{size[-1]} in place "
                f"of {part}, or make {size} a ConditionalChiUniformSpinMagnitude."
            )
