"""The inspiral's precession angles by multiple-scale analysis (Chatziioannou et al. 2017, arXiv:1703.03967).

In this file q = m₂/m₁ ≤ 1, L = η/v, and names that end in `_sq` are squares.
"""

import math
from typing import NamedTuple

from ...numerics.compilation import inline, kernel
from ...numerics.elementary import acos, atan2, clip, log, polynomial, sincos
from .binary import Binary, orbital_momentum, spin_orbit, total_spin
from .elliptic import inverse_sn, jacobi_sn
from .post_newtonian import radiation_series

OSCILLATION_FLOOR = 1e-5  # S² is taken as constant where its range is below this, as in the published model
SINGLE_SPIN_RANGE = 1e-9  # the range given to S² where it is constant, which keeps 1/r finite
LARGEST_PARAMETER = 1 - 1e-12  # the period of sn(ψ | m) is infinite at m = 1


class Spins(NamedTuple):
    """What the precession conserves, and S² at the reference frequency."""

    eta: float
    delta: float
    q: float
    xi: float
    s_1_sq: float
    s_2_sq: float
    s_0_sq: float
    both_tilted: bool


class Msa(NamedTuple):
    """The constants of the solution. `secular` multiplies Φ₀ to Φ₄, and ψ = ψ₀ + Σ psi[n] vⁿ⁻³."""

    spins: Spins
    c: float
    s_mean_sq: float
    secular: tuple[float, float, float, float, float]
    psi: tuple[float, float, float]
    psi_0: float


@inline
def turning_points(spins: Spins, orbital: float, j_sq: float) -> tuple[float, float, float]:
    """S₃² ≤ S₋² ≤ S₊², the roots of the cubic that (dS²/dt)² is proportional to."""
    eta, delta, q, xi, s_1_sq, s_2_sq, s_0_sq, both_tilted = spins
    l_sq = orbital**2
    l_xi = orbital * xi
    u = (1 - q) / q
    split = delta * (s_1_sq - s_2_sq)
    k = j_sq - l_sq
    b = (l_sq + s_1_sq) * q + (l_sq + s_2_sq) * (1 / q) + 2 * l_xi - 2 * j_sq - s_1_sq - s_2_sq
    c = k * (k - 2 * l_xi) - 2 * u * l_sq * (s_1_sq - q * s_2_sq) + 4 * eta * l_xi**2 - 2 * split * l_xi
    c += 2 * u * (q * s_1_sq - s_2_sq) * j_sq
    d = u * (s_2_sq - q * s_1_sq) * k**2 + split**2 / eta * l_sq + 2 * split * l_xi * k

    third = b * (1 / 3)
    p = c - b * third
    radius = math.sqrt(abs(p) * (1 / 3))
    sine, cosine = sincos(acos(1.5 * (2 * third**3 - third * c + d) / (p * radius)) * (1 / 3))
    lowest = -radius * (cosine + math.sqrt(3) * sine) - third
    middle = abs(-radius * (cosine - math.sqrt(3) * sine) - third)
    highest = abs(2 * radius * cosine - third)
    return (lowest, middle, highest) if both_tilted & (p < 0) else (0.0, s_0_sq, s_0_sq + SINGLE_SPIN_RANGE)


@kernel
def _secular_weights(
    spins: Spins, c: float, s_minus_sq: float, s_plus_sq: float, g: tuple[float, float, float, float]
) -> tuple[float, float, float, float, float]:
    eta = spins.eta
    q = spins.q
    xi = spins.xi
    spread = s_plus_sq - s_minus_sq
    c_plus = eta**2 * s_plus_sq - c**2
    c_minus = eta**2 * s_minus_sq - c**2
    # Below this floor r is rounding error, and 1/r would make α as large as it likes.
    r = max(math.sqrt(abs(c_plus * c_minus)), 1e-3 * SINGLE_SPIN_RANGE * eta**2)
    d_2 = (c_plus - r) / eta**2
    d_4 = -spread * r / (2 * eta**2) - c_plus * (r - c_plus) / eta**4
    a = 2 * (1 + q) * eta**2 * xi * c - (1 + q) * c**2 + (1 - q) * eta**2 * (spins.s_1_sq - spins.s_2_sq)
    a *= -3 * (1 + q) / (4 * q * r)
    k = 3 * spread**2 / (128 * eta * r)
    h = -c * (2 * d_2 - spread) / (2 * r)
    p = (spread * d_2 - d_4 - spread**2 / 4) / (4 * r)
    omega_0 = 1 / 2 + 3 / (4 * eta) + a
    omega_1 = -3 * xi / (4 * eta) - a * (xi + h)
    omega_2 = a * h * xi + k - a * p + a * h**2
    omega_3 = (a * p - k - a * h**2) * (xi + h) + a * p * h
    omega_4 = (k + a * h**2 - 2 * a * p) * (h * xi + h**2 - p) - a * p**2
    g_0, g_2, g_3, g_4 = g
    return (
        3 * g_0 * omega_0,
        3 * g_0 * omega_1,
        3 * (g_0 * omega_2 + g_2 * omega_0),
        3 * (g_0 * omega_3 + g_2 * omega_1 + g_3 * omega_0),
        3 * (g_0 * omega_4 + g_2 * omega_2 + g_3 * omega_1 + g_4 * omega_0),
    )


@kernel
def _oscillation_series(spins: Spins, c: float, s_mean_sq: float, g_0: float, g_2: float) -> tuple[float, float, float]:
    eta, delta, q, xi, s_1_sq, s_2_sq, _, _ = spins
    if delta < 1e-12:  # at equal masses S² is constant, and ψ has no meaning
        return 0.0, 0.0, 0.0
    y = c / eta
    e = (1 - q**2) ** 2
    w = 4 * math.sqrt(abs(((y * (1 + q) - q * xi) ** 2 - e * s_1_sq) * ((q * (y * (1 + q) - xi)) ** 2 - e * s_2_sq)))
    psi_1 = 3 * (2 * eta**2 * xi - c) / (eta * delta**2)
    bracket = -20 * (y * q * (1 + q)) ** 2 + 2 * e * (q * (2 + q) * s_1_sq + (1 + 2 * q) * s_2_sq - 2 * q * s_mean_sq)
    bracket += 4 * q**2 * (7 + 6 * q + 7 * q**2) * y * xi - 2 * q**2 * (3 + 4 * q + 3 * q**2) * xi**2 + q * w
    psi_2 = 3 * g_2 / g_0 + 3 / 4 * (1 + q) ** 2 / (1 - q) ** 4 * bracket
    scale = -3 / 4 * g_0 * delta
    return scale, scale * psi_1, scale * psi_2


@kernel
def make_msa(binary: Binary, v_ref: float) -> Msa:
    """The constants of the solution that has the binary's spins at `v_ref`."""
    eta = binary.eta
    along, across = total_spin(binary)
    spins = Spins(
        eta,
        binary.delta,
        binary.m_2 / binary.m_1,
        spin_orbit(binary, 1.0, 1.0),
        binary.m_1**4 * (binary.chi_1z**2 + binary.chi_1perp**2),
        binary.m_2**4 * (binary.chi_2z**2 + binary.chi_2perp**2),
        along**2 + across**2,
        binary.chi_1perp > 0 and binary.chi_2perp > 0,
    )
    orbital = eta / v_ref
    s_3_sq, s_minus_sq, s_plus_sq = turning_points(spins, orbital, (orbital + along) ** 2 + across**2)
    s_mean_sq = (s_plus_sq + s_minus_sq) / 2
    spread = s_plus_sq - s_minus_sq
    c = eta * (along + (spins.s_0_sq - s_mean_sq) / (2 * orbital))

    z_1 = binary.m_1 * binary.chi_1z
    z_2 = binary.m_2 * binary.chi_2z
    squares = spins.s_1_sq / binary.m_1**2 + spins.s_2_sq / binary.m_2**2
    product = z_1 * z_2 + eta * binary.chi_1perp * binary.chi_2perp * binary.cos_12
    a_2, a_3, a_4 = radiation_series(binary, z_1, z_2, squares, product)[2:5]
    g_0 = 5 / (96 * eta)
    g = (g_0, -g_0 * a_2, -g_0 * a_3, g_0 * (a_2**2 - a_4))
    psi = _oscillation_series(spins, c, s_mean_sq, g[0], g[1])
    psi_0 = 0.0
    if spread > OSCILLATION_FLOOR:
        sn = math.sqrt(clip((s_plus_sq - spins.s_0_sq) / spread, 0.0, 1.0))
        psi_ref = inverse_sn(sn, clip(spread / (s_plus_sq - s_3_sq), 0.0, LARGEST_PARAMETER))
        psi_0 = (-psi_ref if binary.sin_12 < 0 else psi_ref) - polynomial(v_ref, psi) / v_ref**3
    return Msa(spins, c, s_mean_sq, _secular_weights(spins, c, s_minus_sq, s_plus_sq, g), psi, psi_0)


@inline
def _secular_alpha(msa: Msa, v: float, orbital: float, j: float) -> float:
    y = msa.c / msa.spins.eta
    s_sq = msa.s_mean_sq
    w = msa.secular
    eta = msa.spins.eta
    s = math.sqrt(s_sq)
    l_1 = log(eta * (y + j + orbital))
    l_2 = log(msa.c + j * s * v + s_sq * v)
    gap = y**2 - s_sq
    phi_0 = (j * (y**2 / 2 - y * orbital * (1 / 6) - (s_sq + orbital**2) * (1 / 3)) - y * gap / 2 * l_1) * (1 / eta**2)
    phi_1 = (gap * l_1 - j * (y + orbital)) * (0.5 / eta)
    phi_2 = -j + s * l_2 - y * l_1
    phi_3 = j * v - eta * l_1 + msa.c / s * l_2
    phi_4 = (j * v * (msa.c + v * s_sq) - eta**2 * gap / s * l_2) * (0.5 / s_sq)
    return w[0] * phi_0 + w[1] * phi_1 + w[2] * phi_2 + w[3] * phi_3 + w[4] * phi_4


@inline
def _lag(n: float, sine: float, cosine: float) -> float:
    """√|n| (arctan(tan ψ) - arctan(√|n| tan ψ))/(n - 1), with the two arctangents as one."""
    root = math.sqrt(abs(n))
    return root * atan2((1 - root) * sine * cosine, cosine**2 + root * sine**2) / (n - 1)


@inline
def _periodic_alpha(spins: Spins, v: float, j: float, roots: tuple[float, float, float], psi: float) -> float:
    eta = spins.eta
    xi = spins.xi
    s_3_sq, s_minus_sq, s_plus_sq = roots
    orbital = eta / v
    spread = s_plus_sq - s_minus_sq
    t = j**2 - s_plus_sq
    s_plus = math.sqrt(s_plus_sq)
    split = 2 * (spins.s_1_sq - spins.s_2_sq) * spins.delta
    # The c's leave out their common factor z = ¾J(1 - ξv), which all but cancels against dψ/dt.
    c_0 = v**2 * polynomial(v, (eta**3, 4 * eta**3 * xi, -2 * eta * (t + split), -4 * eta * xi * t, t**2 * (1 / eta)))
    c_2 = -2 * eta * spread * (1 + 2 * xi * v - t * v**2 * (1 / eta**2)) * v**4
    c_4 = spread**2 * v**6 * (1 / eta)
    d_0 = -(j**2 - (orbital + s_plus) ** 2) * (j**2 - (orbital - s_plus) ** 2)
    d_2 = -2 * spread * (t + orbital**2)
    d_4 = -(spread**2)
    s = math.sqrt(abs(d_2**2 - 4 * d_0 * d_4))
    n_c = 2 * (d_0 + d_2 + d_4) / (2 * d_0 + d_2 + s)
    n_d = (2 * d_0 + d_2 + s) / (2 * d_0)
    top_c = c_4 * d_0 * (2 * d_0 + d_2 + s) - c_2 * d_0 * (d_2 + 2 * d_4 - s)
    top_c -= c_0 * (2 * d_0 * d_4 - (d_2 + d_4) * (d_2 - s))
    top_d = -c_4 * d_0 * (2 * d_0 + d_2 - s) + c_2 * d_0 * (d_2 + 2 * d_4 + s)
    top_d += c_0 * (2 * d_0 * d_4 - (d_2 + d_4) * (d_2 + s))
    bottom = 2 * d_0 * s * (d_0 + d_2 + d_4)
    sine, cosine = sincos(psi)
    total = abs(top_c) / abs(bottom) * _lag(n_c, sine, cosine) + abs(top_d) / bottom * _lag(n_d, sine, cosine)
    alpha = (-j if xi * v < 1 else j) * total / (v**6 * math.sqrt((s_plus_sq - s_3_sq) * (1 / eta)))
    return alpha if abs(alpha) < math.inf else 0.0


@inline
def msa_angles(binary: Binary, msa: Msa, v: float) -> tuple[float, float]:
    """α, up to a constant, and the opening angle ι."""
    orbital = binary.eta / v
    twice_y = 2 * msa.c / binary.eta
    j_sq = abs(orbital * (orbital + twice_y) + msa.s_mean_sq)
    roots = s_3_sq, s_minus_sq, s_plus_sq = turning_points(msa.spins, orbital, j_sq)
    j = math.sqrt(j_sq)
    spread = s_plus_sq - s_minus_sq
    psi = msa.psi_0 + polynomial(v, msa.psi) / v**3
    alpha = _secular_alpha(msa, v, orbital, j)
    s_sq = s_plus_sq if msa.spins.both_tilted else msa.spins.s_0_sq
    if spread > OSCILLATION_FLOOR:
        alpha += _periodic_alpha(msa.spins, v, j, roots, psi)
        s_sq -= spread * jacobi_sn(psi, clip(spread / (s_plus_sq - s_3_sq), 0.0, LARGEST_PARAMETER)) ** 2
    orbital = orbital_momentum(binary, v)
    j_sq = abs(orbital * (orbital + twice_y) + msa.s_mean_sq)
    return alpha, acos((j_sq + orbital**2 - s_sq) / (2 * math.sqrt(j_sq) * orbital))
