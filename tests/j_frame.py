"""The line of sight in the model's J frame, from Cartesian vectors."""

import lal
import numpy as np
from binaries import lal_spins, seconds


def unit(vector):
    return vector / np.linalg.norm(vector)


def line_of_sight(binary, reference_frequency=20.0):
    """θ, from J to the line of sight, and ζ, from the J frame's polarisation axes to LAL's."""
    iota, *spins = lal_spins(binary, reference_frequency)
    masses = np.array([binary["mass_1"], binary["mass_2"]]) / (binary["mass_1"] + binary["mass_2"])
    eta = masses.prod()
    v = np.cbrt(np.pi * reference_frequency * seconds(binary))
    phi = binary["phase"]
    s_1, s_2 = masses[:, None] ** 2 * np.reshape(spins, (2, 3))
    ratio = masses[1] / masses[0]

    def coupling(a, b):
        return (a + b * ratio) * s_1[2] + (a + b / ratio) * s_2[2]

    series = [
        1, 0, 3 / 2 + eta / 6, coupling(-7 / 3, -3 / 2), 27 / 8 - 19 * eta / 8 + eta**2 / 24,
        coupling(133 * eta / 72 - 11 / 2, 7 * eta / 4 - 33 / 8),
        135 / 16 + (41 * np.pi**2 / 24 - 6889 / 144) * eta + 31 * eta**2 / 24 + 7 * eta**3 / 1296,
    ]  # fmt: skip
    z = unit(s_1 + s_2 + [0, 0, eta / v * np.polyval(series[::-1], v)])
    n = np.array([np.sin(iota) * np.sin(phi), np.sin(iota) * np.cos(phi), np.cos(iota)])
    x = np.array([-np.cos(iota) * np.sin(phi), -np.cos(iota) * np.cos(phi), np.sin(iota)])
    y = unit(np.cross(z, n))
    return np.arccos(z @ n), np.arctan2(x @ y, x @ np.cross(y, n))


def circular(multipoles, theta, zeta):
    """Σ h₂ₘ ₋₂Y₂ₘ(θ, 0), on polarisation axes turned by ζ and a right angle."""
    total = sum(np.asarray(h) * lal.SpinWeightedSphericalHarmonic(theta, 0, -2, *lm) for lm, h in multipoles.items())
    return -np.exp(-2j * zeta) * total
