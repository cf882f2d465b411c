"""The parameter names that priors and injections may use, and the physics that PhenomPNR lacks."""

import re
from collections.abc import Iterable

from ...errors import InputError, suggestion

MASSES = ("mass_1", "mass_2", "chirp_mass", "total_mass", "mass_ratio", "symmetric_mass_ratio")
SOURCE_MASSES = tuple(f"{name}_source" for name in MASSES[:4])
DISTANCES = ("luminosity_distance", "comoving_distance", "redshift")
STANDARD = (
    *("mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"),
    *("luminosity_distance", "theta_jn", "psi", "phase", "ra", "dec", "geocent_time"),
)
# The values that a parameter can take. Those that must be positive have a range of their own below.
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
KNOWN = (*RANGES, "geocent_time", "azimuth", "zenith", "delta_phase", "chi_eff", "chi_p")

_OF_A_DETECTOR = re.compile(r"([a-z]\d|ce|et\d?|geo600)(_time)|recalib_(\w+?)(_(?:amplitude|phase|frequency)_\d+)")
_LACKING = {
    "tides": re.compile(r"(delta_)?lambda_(\d|tilde|symmetric)|eos_.*|dquadmon.*"),
    "eccentricity": re.compile(r".*eccentricity|mean_(per_)?ano(maly)?"),
    "test-of-GR parameters": re.compile(
        r"d_?(chi|phi|alpha|beta|sigma|xi|kappa|omega|tau)_?.*|(log_?)?lambda_(g|a|eff)"
    ),
}


def spelling(name: str) -> str:
    """A parameter's name with bilby's capitals and underscores."""
    lower = re.sub(r"[-\s]+", "_", name.strip().lower())
    if match := _OF_A_DETECTOR.fullmatch(lower):
        return f"{match[1].upper()}{match[2]}" if match[1] else f"recalib_{match[3].upper()}{match[4]}"
    return lower if lower in KNOWN else name.strip()


def is_known(name: str) -> bool:
    return name in KNOWN or bool(_OF_A_DETECTOR.fullmatch(name.lower()))


def lacking(name: str) -> str | None:
    """The physics that a parameter describes, if PhenomPNR has none of it."""
    return next((physics for physics, pattern in _LACKING.items() if pattern.fullmatch(name.lower())), None)


def refuse_lacking(names: Iterable[str], where: str) -> None:
    """Refuse parameters that the model would ignore. Pass only those that are not fixed at zero."""
    if found := {name: physics for name in names if (physics := lacking(name))}:
        raise InputError(
            f"{where} uses {', '.join(found)}, but PhenomPNR has no {' and no '.join(dict.fromkeys(found.values()))}. "
            "It models black holes on circular orbits in general relativity: use another model for this analysis."
        )


def refuse_unknown(name: str, where: str) -> None:
    raise InputError(f"{where}: '{name}' is not a parameter of the model.{suggestion(name, KNOWN)}")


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
