"""What the fit to simulations changes: constants of IMRPhenomXAS's multipole, and PhenomPNR's angles.

Each deviation is a polynomial in δ and the single spin's χ∥ and χ⊥². `scripts/fit_tuning.py` makes its coefficients.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import kernel
from ..phenompnr.angles import Correction
from ..phenompnr.binary import Binary, single_spin
from ..phenompnr.fits import power_table
from ..phenompnr.remnant import aligned_remnant
from ..phenomxas.deviations import DEVIATIONS as OF_MULTIPOLE

# The places of the angles' deviations, after those of the multipole.
ALPHA_SERIES = OF_MULTIPOLE
BETA_SERIES = ALPHA_SERIES + 6
DEVIATIONS = BETA_SERIES + 4

HIGHEST_POWER = 6  # of any variable
MIDDLE = 0.45  # the share of the ringdown frequency at which the variable of the angles' series is 1/2


class Tuning(NamedTuple):
    """A fit, and the edges of its simulations. Beyond those each deviation keeps its value."""

    exponents: Array  # [term, 3]: the powers of the `variables`
    coefficients: Array  # [term, deviation]
    largest_delta: float
    largest_chi: float


@kernel
def variables(binary: Binary, tuning: Tuning) -> tuple[float, float, float]:
    """δ, χ∥ and χ⊥², each over its largest. The symmetric multipole is even in the spin across L."""
    spin = single_spin(binary)
    scale = 1 / max(spin.chi, tuning.largest_chi)
    return min(binary.delta / tuning.largest_delta, 1.0), scale * spin.chi_parallel, (scale * spin.chi_perp) ** 2


@kernel
def term_sum(at: tuple[float, float, float], highest: int, exponents: Array, coefficients: Array) -> Array:
    """Σ coefficients[term] times the product of the three variables to the powers exponents[term]."""
    powers = power_table(at, highest)
    total = np.zeros(coefficients.shape[1])
    for term in range(len(exponents)):
        size = powers[0, exponents[term, 0]] * powers[1, exponents[term, 1]] * powers[2, exponents[term, 2]]
        for n in range(total.size):
            total[n] += size * coefficients[term, n]
    return total


@kernel
def deviations(binary: Binary, tuning: Tuning) -> Array:
    """Those of one binary."""
    return term_sum(variables(binary, tuning), HIGHEST_POWER, tuning.exponents, tuning.coefficients)


@kernel
def angle_correction(binary: Binary, tuning: Tuning) -> Correction:
    """What one binary adds to PhenomPNR's angles."""
    both = deviations(binary, tuning)
    a = both[ALPHA_SERIES:BETA_SERIES]
    b = both[BETA_SERIES:]
    f_middle = MIDDLE * aligned_remnant(binary).f_ring
    return Correction(f_middle, (a[0], a[1], a[2], a[3], a[4], a[5]), (b[0], b[1], b[2], b[3]))
