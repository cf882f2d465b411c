"""The source function against the twist written out with vectors and Euler angles, and γ summed by brute force."""

import numpy as np
import pytest
from binaries import BAND, difference, lal_spins, population, seconds, strain

import pnr_pe

pytestmark = pytest.mark.slow


def j_frame(binary):
    """θ, ζ, and α and γ at the reference frequency, from LAL's Cartesian spins."""
    iota, *spins = lal_spins(binary)
    m_1, m_2 = np.array([binary["mass_1"], binary["mass_2"]]) / (binary["mass_1"] + binary["mass_2"])
    eta = m_1 * m_2
    v = np.cbrt(np.pi * 20 * seconds(binary))
    s_1 = m_1**2 * np.array(spins[:3])
    s_2 = m_2**2 * np.array(spins[3:])

    def coupling(a, b):
        return (a + b * m_2 / m_1) * s_1[2] + (a + b * m_1 / m_2) * s_2[2]

    series = [
        1, 0, 3 / 2 + eta / 6, coupling(-7 / 3, -3 / 2), 27 / 8 - 19 * eta / 8 + eta**2 / 24,
        coupling(133 * eta / 72 - 11 / 2, 7 * eta / 4 - 33 / 8),
        135 / 16 + (41 * np.pi**2 / 24 - 6889 / 144) * eta + 31 * eta**2 / 24 + 7 * eta**3 / 1296,
    ]  # fmt: skip
    z = s_1 + s_2 + [0, 0, eta / v * np.polyval(series[::-1], v)]
    z /= np.linalg.norm(z)
    around = np.array([np.sin(binary["phase"]), np.cos(binary["phase"])])
    sight = np.append(np.sin(iota) * around, np.cos(iota))
    axis = np.append(-np.cos(iota) * around, np.sin(iota))
    y = np.cross(z, sight) / np.linalg.norm(np.cross(z, sight))
    x = np.cross(y, z)
    alpha = np.arctan2(y[2], x[2])
    nodes = y * np.cos(alpha) - x * np.sin(alpha)
    return np.arccos(z @ sight), np.arctan2(axis @ y, axis @ np.cross(y, sight)), alpha, np.arctan2(nodes[0], nodes[1])


def direct(f, binary, **arguments):
    theta, zeta, alpha_ref, gamma_ref = j_frame(binary)
    alpha, beta, _ = pnr_pe.precession_angles(f, binary, **BAND, **arguments)
    amplitude, phase = pnr_pe.coprecessing(f, binary, **BAND, **arguments)
    gamma = gamma_ref - np.append(0, np.cumsum(np.cos((beta[1:] + beta[:-1]) / 2) * np.diff(alpha)))
    alpha = alpha - alpha[0] + alpha_ref
    k = np.arange(5)[:, None]
    c = np.cos(theta)
    s = np.sin(theta)
    h = np.sqrt(5 / 16 / np.pi) * amplitude * np.exp(1j * (2 * (alpha + gamma) - phase - k * alpha))
    h = h * np.cos(beta / 2) ** (4 - k) * np.sin(beta / 2) ** k
    plus = np.array([(1 + c**2) / 2, 2 * s * c, 3 * s**2, -2 * s * c, (1 + c**2) / 2]) @ h
    cross = -1j * np.array([c, 2 * s, 0, 2 * s, -c]) @ h
    return -np.array(
        [plus * np.cos(2 * zeta) + cross * np.sin(2 * zeta), cross * np.cos(2 * zeta) - plus * np.sin(2 * zeta)]
    )


@pytest.mark.parametrize("inspiral_angles", ["msa", "integrated"])
def test_interpolated_waveform_is_within_1e_6_of_direct_evaluation(inspiral_angles):
    for binary in population(60, seed=4, mass=(8, 200), ratio=(0.05, 1)):
        f = np.geomspace(20, 0.19 / seconds(binary), 60_000)
        ours = strain(f, binary, inspiral_angles=inspiral_angles)
        plain = direct(f, binary, inspiral_angles=inspiral_angles)
        assert difference(ours * f, plain * f) ** 2 / 2 < 1e-6
