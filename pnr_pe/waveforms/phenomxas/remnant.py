"""The final black hole, and the frequencies at which IMRPhenomXAS joins its pieces."""

import math
from typing import NamedTuple

from ...numerics.compilation import kernel
from ...numerics.elementary import clip
from ..phenompnr.binary import Binary, total_spin
from ..phenompnr.remnant import quasinormal_mode
from .fits import XAS, inspiral_fit, merger_fit

REVERSAL = 0.05  # within this aligned final spin of 0 the in-plane spin fades, so that the sign changes with no jump
LARGEST_SPIN = 0.99  # of the remnant. Nearer to 1, the intermediate amplitude can have a pole


class Remnant(NamedTuple):
    """Its spin and (2, 2, 0) mode, and the frequencies from the orbit of least energy and the last stable one."""

    spin: float
    f_ring: float
    f_damp: float
    f_meco: float
    f_isco: float


@kernel
def _isco_frequency(spin: float) -> float:
    """Bardeen, Press and Teukolsky 1972, ApJ 178, 347."""
    above = (1 + spin) ** (1 / 3)
    below = (1 - spin) ** (1 / 3)
    z_1 = min(1 + above * below * (above + below), 3.0)
    z_2 = math.sqrt(3 * spin**2 + z_1**2)
    radius = 3 + z_2 - math.copysign(math.sqrt((3 - z_1) * (3 + z_1 + 2 * z_2)), spin)
    return 1 / (math.pi * (radius * math.sqrt(radius) + spin))


@kernel
def make_remnant(binary: Binary, in_plane: float) -> Remnant:
    """`in_plane` is the spin across L that the final spin takes in, as IMRPhenomXP's does (arXiv:2004.06503)."""
    mass = 1 - merger_fit(XAS.radiated_energy, binary)
    aligned = clip(total_spin(binary)[0] + merger_fit(XAS.final_spin, binary), -1.0, LARGEST_SPIN)
    spin = clip(aligned * math.sqrt(1 + (in_plane / max(abs(aligned), REVERSAL)) ** 2), -1.0, LARGEST_SPIN)
    f_ring, f_damp = quasinormal_mode(mass, spin)
    return Remnant(spin, f_ring, f_damp, inspiral_fit(XAS.f_meco, binary), _isco_frequency(aligned))
