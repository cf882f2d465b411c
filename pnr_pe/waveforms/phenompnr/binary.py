"""A binary at the reference frequency, its angular momenta, and the single spin that stands in for its two."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.compilation import inline, kernel
from ...numerics.elementary import polynomial


class Binary(NamedTuple):
    """Masses that sum to 1, and dimensionless spins along L and across it. φ₁₂ is the azimuth from spin 1 to spin 2."""

    m_1: float
    m_2: float
    eta: float
    delta: float
    chi_1z: float
    chi_2z: float
    chi_1perp: float
    chi_2perp: float
    cos_12: float
    sin_12: float


class SingleSpin(NamedTuple):
    """The spin on the larger black hole that stands in for both, and the precession spin χ_p that goes into it."""

    chi_parallel: float
    chi_perp: float
    chi: float
    cos_theta_ls: float
    chi_p: float


@kernel
def make_binary(
    mass_1: float, mass_2: float, a_1: float, tilt_1: float, a_2: float, tilt_2: float, phi_12: float
) -> Binary:
    """The binary of bilby's parameters, for mass_1 ≥ mass_2. From Python it takes arrays too."""
    m_1 = mass_1 / (mass_1 + mass_2)
    m_2 = mass_2 / (mass_1 + mass_2)
    # sin π is not 0 in floating point, and the model tells exactly aligned spins apart.
    chi_1perp = a_1 * np.sin(tilt_1) * (tilt_1 != np.pi)
    chi_2perp = a_2 * np.sin(tilt_2) * (tilt_2 != np.pi)
    side = np.sign(chi_1perp * chi_2perp)
    return Binary(
        m_1=m_1,
        m_2=m_2,
        eta=m_1 * m_2,
        delta=m_1 - m_2,
        chi_1z=a_1 * np.cos(tilt_1),
        chi_2z=a_2 * np.cos(tilt_2),
        chi_1perp=np.abs(chi_1perp),
        chi_2perp=np.abs(chi_2perp),
        cos_12=side * np.cos(phi_12),
        sin_12=side * np.sin(phi_12),
    )


@kernel
def total_spin(binary: Binary) -> tuple[float, float]:
    """The components of S₁ + S₂ along L and across it."""
    s_1 = binary.m_1**2 * binary.chi_1perp
    s_2 = binary.m_2**2 * binary.chi_2perp
    # This form is exact where the two cancel, and where one is zero.
    across = np.sqrt((s_1 - s_2) ** 2 + 2 * s_1 * s_2 * (1 + binary.cos_12))
    return binary.m_1**2 * binary.chi_1z + binary.m_2**2 * binary.chi_2z, across


@kernel
def single_spin(binary: Binary) -> SingleSpin:
    """The two-spin to single-spin mapping (Hamilton et al. 2021, Sec. IV). A zero spin counts as aligned."""
    q = binary.m_1 / binary.m_2
    chi_parallel = binary.chi_1z + binary.chi_2z / q
    chi_p = np.maximum(binary.chi_1perp, (4 + 3 * q) / (4 * q + 3) / q * binary.chi_2perp)
    chi_s = total_spin(binary)[1] / binary.m_1**2
    share = np.sin((np.minimum(q, 1.5) - 1) * np.pi) ** 2
    chi_perp = (1 - share) * chi_s + share * chi_p
    chi = np.hypot(chi_parallel, chi_perp)
    return SingleSpin(chi_parallel, chi_perp, chi, (chi_parallel + (chi == 0)) / (chi + (chi == 0)), chi_p)


@inline
def spin_orbit(binary: Binary, a: float, b: float) -> float:
    """The coupling [a, b] = (a + b m₂/m₁) S₁z + (a + b m₁/m₂) S₂z. [1, 1] is χ_eff."""
    return (a * binary.m_1**2 + b * binary.eta) * binary.chi_1z + (a * binary.m_2**2 + b * binary.eta) * binary.chi_2z


@inline
def orbital_momentum(binary: Binary, v: float) -> float:
    """|L| at 3PN order with its spin-orbit terms (Khan et al. 2019, arXiv:1809.10113)."""
    eta = binary.eta
    series = (
        1.0,
        0.0,
        3 / 2 + eta / 6,
        spin_orbit(binary, -7 / 3, -3 / 2),
        27 / 8 - 19 / 8 * eta + eta**2 / 24,
        spin_orbit(binary, 133 / 72 * eta - 11 / 2, 7 / 4 * eta - 33 / 8),
        135 / 16 + (41 * math.pi**2 / 24 - 6889 / 144) * eta + 31 / 24 * eta**2 + 7 / 1296 * eta**3,
    )
    return eta / v * polynomial(v, series)


@kernel
def opening_angle(binary: Binary, orbital: float) -> float:
    """The angle between L and J where |L| = `orbital`. With aligned spins J is taken along L, as bilby takes it."""
    along, across = total_spin(binary)
    return math.atan2(across, orbital + along) if binary.chi_1perp + binary.chi_2perp > 0 else 0.0
