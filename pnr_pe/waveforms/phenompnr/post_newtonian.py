"""Post-Newtonian series: PhenomD's inspiral (Khan et al. 2016, arXiv:1508.07253, Appendix B), and dv/dt."""

import math

import numpy as np

from ...numerics.compilation import inline, kernel
from .binary import Binary

PI = math.pi
RADIATION_TAIL = -1712 / 105


@kernel
def amplitude_series(binary: Binary) -> tuple[float, float, float, float, float]:
    """A₂ to A₆, the coefficients of vⁿ."""
    eta = binary.eta
    delta = binary.delta
    chi_1 = binary.chi_1z
    chi_2 = binary.chi_2z
    total = chi_1 + chi_2
    product = chi_1 * chi_2
    squares = chi_1**2 + chi_2**2
    linear = total + delta * (chi_1 - chi_2)
    quadratic = squares + delta * (chi_1**2 - chi_2**2)
    a_2 = (1804 * eta - 969) / 672
    a_3 = (81 * linear - 44 * eta * total) / 48
    a_4 = (
        -27312085 - 10287648 * quadratic + 24 * eta * (-1975055 + 857304 * squares - 994896 * product)
        + 35371056 * eta**2
    ) / 8128512  # fmt: skip
    a_5 = (
        285197 * linear - 4 * eta * (91902 * total + 1579 * delta * (chi_1 - chi_2)) - 35632 * eta**2 * total
        + 42840 * PI * (4 * eta - 1)
    ) / 32256  # fmt: skip
    a_6 = (
        324322727232 * eta**3
        + 336 * eta**2 * (-3248849057 + 2943675504 * squares - 3339284256 * product)
        + 7 * (-177520268561 + 107414046432 * quadratic + 11087290368 * PI * linear)
        - 12 * eta * (-545384828789 - 176491177632 * product + 5841690624 * PI * total + 21384760320 * PI**2)
        - 12 * eta * 77616 * (2610335 * squares + 995766 * delta * (chi_1**2 - chi_2**2))
    ) / 60085960704
    return a_2, a_3, a_4, a_5, a_6


@kernel
def phase_series(binary: Binary) -> tuple[float, float, float, float, float, float, float, float]:
    """P₀ to P₇, the coefficients of vⁿ."""
    eta = binary.eta
    spin_1 = binary.m_1 * binary.chi_1z
    spin_2 = binary.m_2 * binary.chi_2z
    by_m = spin_1 + spin_2  # ⟨m⟩
    by_m2 = binary.m_1 * spin_1 + binary.m_2 * spin_2  # ⟨m²⟩
    p_2 = 3715 / 756 + 55 / 9 * eta
    p_3 = -16 * PI + 25 * by_m + 38 / 3 * by_m2
    p_4 = (
        15293365 / 508032 + 27145 / 504 * eta + 3085 / 72 * eta**2
        - 395 / 4 * spin_1 * spin_2 - 405 / 8 * (spin_1**2 + spin_2**2)
    )  # fmt: skip
    p_5 = PI * (38645 / 756 - 65 / 9 * eta) - (13915 / 84 - 10 / 3 * eta) * by_m - (12760 / 81 + 170 / 9 * eta) * by_m2
    p_6 = (
        11583231236531 / 4694215680 - 640 / 3 * PI**2 - 6848 / 21 * (np.euler_gamma + math.log(4))
        + eta * (2255 / 12 * PI**2 - 15737765635 / 3048192) + 76055 / 1728 * eta**2 - 127825 / 1296 * eta**3
        + PI * (1490 / 3 * by_m + 260 * by_m2)
    )  # fmt: skip
    p_7 = (
        PI * (77096675 / 254016 + 378515 / 1512 * eta - 74045 / 756 * eta**2)
        + (-170978035 / 48384 + 2876425 / 672 * eta + 4735 / 144 * eta**2) * by_m
        + (-7189233785 / 1524096 + 458555 / 3024 * eta - 5345 / 72 * eta**2) * by_m2
    )
    return 1.0, 0.0, p_2, p_3, p_4, p_5, p_6, p_7


@inline
def radiation_series(binary: Binary, z_1: float, z_2: float, squares: float, product: float) -> tuple[float, ...]:
    """The coefficients of vⁿ in dv/dt over its leading term (32/5) η v⁹, but for RADIATION_TAIL v⁶ ln v.

    The spins enter as the vectors mᵢχᵢ: their components along L, sum of squares and scalar product. See Buonanno et
    al. 2009 (arXiv:0907.0700) and Chatziioannou et al. 2017 (arXiv:1703.03967).
    """
    m_1, m_2, eta = binary[:3]
    own = m_1 * z_1 + m_2 * z_2
    other = m_2 * z_1 + m_1 * z_2
    a_2 = -(743 / 336 + 11 / 4 * eta)
    a_3 = 4 * PI - 113 / 12 * own - 25 / 4 * other
    a_4 = 34103 / 18144 + 13661 / 2016 * eta + 59 / 18 * eta**2
    a_4 += (1442 * z_1 * z_2 - 494 * product + 719 * (z_1**2 + z_2**2) - 233 * squares) * (1 / 96)
    a_5 = (
        -PI * (4159 / 672 + 189 / 8 * eta) + (1159 / 24 * eta - 31319 / 1008) * own + (281 / 8 * eta - 809 / 84) * other
    )
    a_6 = (
        16447322263 / 139708800 + 16 / 3 * PI**2 + RADIATION_TAIL * (np.euler_gamma + math.log(4))
        + (451 / 48 * PI**2 - 56198689 / 217728) * eta + 541 / 896 * eta**2 - 5605 / 2592 * eta**3
    )  # fmt: skip
    a_7 = PI * (-4415 / 4032 + 358675 / 6048 * eta + 91495 / 1512 * eta**2)
    return 1.0, 0.0, a_2, a_3, a_4, a_5, a_6, a_7
