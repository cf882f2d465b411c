"""The black hole that is left, and how it rings."""

import math
from typing import NamedTuple

from ...numerics.compilation import kernel
from ...numerics.elementary import clip
from .binary import Binary, SingleSpin, total_spin
from .fits import REMNANT, RINGDOWN, chebyshev, surface


class AlignedRemnant(NamedTuple):
    """Mass and spin, and the frequency and damping frequency of the (2, 2, 0) quasinormal mode."""

    mass: float
    spin: float
    f_ring: float
    f_damp: float


@kernel
def quasinormal_mode(mass: float, spin: float) -> tuple[float, float]:
    """The frequency and the damping frequency of (2, 2, 0). A negative spin gives the counter-rotating mode."""
    low, high = RINGDOWN.domain[0], RINGDOWN.domain[1]
    x = clip((2 * math.sqrt(max(1 - spin, 0.0)) - low - high) / (high - low), -1.0, 1.0)
    scale = 1 / (2 * math.pi * mass)
    return scale * chebyshev(RINGDOWN.real, x), scale * chebyshev(RINGDOWN.imaginary, x)


@kernel
def aligned_remnant(binary: Binary) -> AlignedRemnant:
    """PhenomD's remnant, from the spins along L (Husa et al. 2016, arXiv:1508.07250)."""
    eta = binary.eta
    s = total_spin(binary)[0]
    s_hat = s / (binary.m_1**2 + binary.m_2**2)
    spin = surface(REMNANT.spin, s, eta)
    spin_factor = surface(REMNANT.energy_numerator, s_hat, eta) / surface(REMNANT.energy_denominator, s_hat, eta)
    mass = 1 - surface(REMNANT.energy, s_hat, eta) * spin_factor
    f_ring, f_damp = quasinormal_mode(mass, spin)
    return AlignedRemnant(mass, spin, f_ring, f_damp)


@kernel
def parallel_spin(binary: Binary, spin: SingleSpin) -> float:
    """The final spin along L of the single-spin binary (Jiménez-Forteza et al. 2017, arXiv:1611.00332)."""
    eta = binary.eta
    chi = spin.chi_parallel
    d = REMNANT.parallel_difference
    s = binary.m_1**2 * chi / (binary.m_1**2 + binary.m_2**2)
    return (
        surface(REMNANT.parallel_orbit_numerator, s, eta) / surface(REMNANT.parallel_orbit_denominator, s, eta)
        + binary.m_1**2 * chi
        + surface(REMNANT.parallel_spin_numerator, s, eta) / surface(REMNANT.parallel_spin_denominator, s, eta)
        + d[0] * chi * binary.delta * eta**2 * (1 + d[1] * eta)
        + d[2] * chi**2 * eta**3
        + d[3] * chi * binary.delta * eta**3 * (1 + d[4] * eta) * s
    )


@kernel
def final_tilt(binary: Binary, spin: SingleSpin) -> float:
    """θ_f, the angle between L and the final spin."""
    return math.atan2(binary.m_1**2 * spin.chi_perp, parallel_spin(binary, spin))
