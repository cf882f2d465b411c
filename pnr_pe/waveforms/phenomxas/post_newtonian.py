"""What IMRPhenomXAS's post-Newtonian series have beyond PhenomD's (Pratten et al. 2020, Appendices A and B)."""

import math

from ...numerics.compilation import kernel
from ..phenompnr import post_newtonian as phenomd
from ..phenompnr.binary import Binary

PI = math.pi


@kernel
def _phase_of_body(m: float, chi: float, other: float) -> tuple[float, float, float]:
    """One body's share of the terms in v⁶, v⁷ and v⁸ (3 ln v - 1). `other` is its companion's spin."""
    eta = m * (1 - m)
    d = 2 * m - 1
    p_6 = 5 / 4032 * chi * (
        10 * other * eta * (11763 + 12488 * eta) + 7 * chi * (30206 * m - (43366 + 13160 * d) * eta - 9808 * eta**2)
    )  # fmt: skip
    tail = -5 * PI * chi * (114 * m**2 * chi + 110 * eta * other)
    cubic = chi**2 / 48 * (
        chi * (29170 * m - 5 * eta * (8819 + 2985 * d) + 680 * eta**2) + other * eta * (84390 * m + 120 * eta)
    )  # fmt: skip
    p_8 = -5 * PI / 9072 * chi * (2526282 * m - 2 * eta * (794075 + 178533 * d) + 94344 * eta**2)
    return p_6, tail + cubic, p_8


@kernel
def phase_series(binary: Binary) -> tuple[float, ...]:
    """P₀ to P₇, the coefficients of vⁿ, and that of v⁸ (3 ln v - 1)."""
    p = phenomd.phase_series(binary)
    first = _phase_of_body(binary.m_1, binary.chi_1z, binary.chi_2z)
    second = _phase_of_body(binary.m_2, binary.chi_2z, binary.chi_1z)
    p_6 = p[6] + first[0] + second[0]
    p_7 = p[7] + first[1] + second[1]
    return p[0], p[1], p[2], p[3], p[4], p[5], p_6, p_7, first[2] + second[2]


@kernel
def _amplitude_of_body(m: float, chi: float, other: float) -> tuple[float, float]:
    """One body's share of the terms in v⁵ and v⁶."""
    eta = m * (1 - m)
    d = 2 * m - 1
    a_5 = chi * (574426 * m - 4 * eta * (93414 + 2083 * d + 8908 * eta) + 6048 * chi**2 * (2 * m - (3 + d) * eta))
    a_6 = 12 * chi * (
        310464 * eta**2 * (163199 * chi - 133249 * other) - 232848 * m * (147117 * chi + 60928 * PI)
        - 77616 * eta * (319321 * other + chi * (282718 * d - 158633) - 107520 * PI)
    )  # fmt: skip
    return a_5, a_6


@kernel
def amplitude_series(binary: Binary) -> tuple[float, float, float, float, float]:
    """A₂ to A₆, the coefficients of vⁿ."""
    eta = binary.eta
    a_2, a_3, a_4, _, _ = phenomd.amplitude_series(binary)
    first = _amplitude_of_body(binary.m_1, binary.chi_1z, binary.chi_2z)
    second = _amplitude_of_body(binary.m_2, binary.chi_2z, binary.chi_1z)
    a_5 = 42840 * PI * (4 * eta - 1) + first[0] + second[0]
    a_6 = -1242641879927 + 12 * eta * (545384828789 - 21384760320 * PI**2 - 90967773596 * eta + 27026893936 * eta**2)
    return a_2, a_3, a_4, a_5 / 32256, (a_6 + first[1] + second[1]) / 60085960704
