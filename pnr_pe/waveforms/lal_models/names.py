"""Which of LAL's models the fast path takes, and what each has."""

from typing import NamedTuple

QUADRUPOLE = ((2, 2),)
FIVE_MULTIPOLES = ((2, 2), (2, 1), (3, 3), (3, 2), (4, 4))


class Traits(NamedTuple):
    multipoles: tuple[tuple[int, int], ...]  # co-precessing, as (ℓ, |m|)
    precesses: bool
    asymmetric: bool = False  # whether (2, 2) has its antisymmetric part by default
    integrated: bool = False  # whether the angles are SpinTaylor's by default


LAL_MODELS = {
    "IMRPhenomXPHM": Traits(FIVE_MULTIPOLES, True),
    "IMRPhenomXO4a": Traits(FIVE_MULTIPOLES, True, True),
    "IMRPhenomXPNR": Traits(FIVE_MULTIPOLES, True, True, True),
    "IMRPhenomXP": Traits(QUADRUPOLE, True),
    "IMRPhenomPv2": Traits(QUADRUPOLE, True),
    "IMRPhenomXHM": Traits(FIVE_MULTIPOLES, False),
    "IMRPhenomXAS": Traits(QUADRUPOLE, False),
    "IMRPhenomD": Traits(QUADRUPOLE, False),
}


def lal_name(name: object) -> str | None:
    """The table's spelling of a name, whose case LAL ignores. None if it is not there."""
    return next((known for known in LAL_MODELS if known.lower() == str(name).lower()), None)
