"""What each key of a prior stands for. A prior with a key too few, too many or of no effect is refused."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from bilby.core.prior import DeltaFunction, JointPrior, Prior

from ..errors import InputError, suggestion
from ..waveforms.other_physics import refuse_lacking
from .conversion import SINGLE_SPIN_KEYS
from .ranges import DISTANCES, MASSES, SOURCE_MASSES
from .transform import is_linked, required

_COMPONENT_SPINS = ("a_{}", "tilt_{}", "cos_tilt_{}", "chi_{}", "chi_{}_in_plane")
INTRINSIC_KEYS = (
    *MASSES,
    *SOURCE_MASSES,
    "phi_12",
    *SINGLE_SPIN_KEYS,
    *(key.format(body) for body in "12" for key in _COMPONENT_SPINS),
)
DISTANCE_KEYS = DISTANCES
INCLINATION_KEYS = ("theta_jn", "cos_theta_jn")
PHASE_KEYS = ("phase", "delta_phase")


class ExtrinsicKeys(NamedTuple):
    """A prior's own names for those extrinsic parameters that have several."""

    distance: str
    inclination: str
    phase: str
    time: str
    sky: tuple[str, str]  # the polar angle and the azimuth

    @property
    def names(self) -> list[str]:
        """Of all eight."""
        return [self.distance, self.inclination, "phi_jl", "psi", self.phase, self.time, *self.sky]


def extrinsic_keys(priors: Mapping[str, Prior], reference_frame: Any, time_reference: str) -> ExtrinsicKeys:
    """Find them in a prior without its constraints. The frame and the time are given as in bilby's likelihood."""
    distance = _one_of(priors, *DISTANCE_KEYS)
    inclination = _one_of(priors, *INCLINATION_KEYS)
    phase = _one_of(priors, *PHASE_KEYS)

    # As bilby does, fall back on the geocentre and on ra and dec where the prior is written in those.
    time = "geocent_time" if "geocent" in time_reference else f"{time_reference}_time"
    if time not in priors and "geocent_time" in priors:
        time = "geocent_time"
    has_frame = not (isinstance(reference_frame, str) and reference_frame == "sky")
    sky = ("zenith", "azimuth") if has_frame and ("zenith" in priors or "ra" not in priors) else ("dec", "ra")
    for key in "psi", time, *sky:
        _one_of(priors, key)
    return ExtrinsicKeys(distance, inclination, phase, time, sky)


def further_keys(priors: Mapping[str, Prior], extrinsic: ExtrinsicKeys) -> list[str]:
    """Those that describe neither an ordinary binary of black holes nor the calibration."""
    usual = {*INTRINSIC_KEYS, *extrinsic.names}
    return [key for key in priors if key not in usual and not key.startswith("recalib_")]


def intrinsic_keys(
    priors: Mapping[str, Prior], extrinsic: ExtrinsicKeys, calibration: list[str], further: Collection[str]
) -> list[str]:
    """The masses and spins, the `further` keys that the user's code reads, and any that shape the priors of others."""
    conditions = _conditions(priors).union(further)
    intrinsic = []
    for key, prior in priors.items():
        if key in extrinsic.names or key in calibration:
            continue
        if key in INTRINSIC_KEYS or key in conditions or isinstance(prior, JointPrior):
            intrinsic.append(key)
        elif not (isinstance(prior, DeltaFunction) and prior.peak == 0):  # a zero switches off what the model lacks
            refuse_lacking([key], "The prior")
            hint = suggestion(key, [*extrinsic.names, *INTRINSIC_KEYS]) or " Remove it."
            raise InputError(f"The prior has '{key}', which has no effect in this analysis.{hint}")
    _refuse_repeats(priors)
    return intrinsic


def linked_keys(priors: Mapping[str, Prior]) -> set[str]:
    """The parameters that are not independent of all others."""
    return _conditions(priors) | {key for key, prior in priors.items() if is_linked(prior)}


def _conditions(priors: Mapping[str, Prior]) -> set[str]:
    """The parameters on which any prior is conditional."""
    return {name for prior in priors.values() for name in required(prior)}


def _one_of(priors: Mapping[str, Prior], *keys: str) -> str:
    given = [key for key in keys if key in priors]
    if not given:
        raise InputError(f"The prior has no '{keys[0]}'. Add it, or fix it at a value.")
    if len(given) > 1:
        raise InputError(f"The prior has both '{given[0]}' and '{given[1]}'. Keep one of them.")
    return given[0]


def _refuse_repeats(priors: Mapping[str, Prior]) -> None:
    """bilby's conversion would take some of these and ignore the rest, with no word."""

    def at_most(count: int, *keys: str) -> None:
        given = [key for key in keys if key in priors]
        if len(given) > count:
            raise InputError(f"The prior has {', '.join(given)}, which is one too many. Make one a Constraint.")

    at_most(2, *(key for key in priors if key in (*MASSES, *SOURCE_MASSES)))
    for body in "12":
        at_most(1, f"tilt_{body}", f"cos_tilt_{body}", f"chi_{body}")
        at_most(1, f"a_{body}", f"chi_{body}_in_plane")
    at_most(2, *SINGLE_SPIN_KEYS)
