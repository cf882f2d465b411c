"""Wigner's matrices, and the frame of the total angular momentum J in which multipoles are taken."""

import math
from functools import cache

import numpy as np
from lal import MTSUN_SI

from ...numerics.arrays import Array, ComplexArray

_ALONG_ORBIT = 1e-12  # the tangent of an angle between J and L that is only the rounding of a tilt of π
# About J, so that the line of sight has the azimuth -φ_JL.
_LAST_TURN = 3 * math.pi / 2


@cache
def _eigenvectors(ell: int) -> ComplexArray:
    """Of the generator of turns about y, as columns. Both their rows and their eigenvalues are m = -ℓ, ..., ℓ."""
    m = np.arange(-ell, ell)
    raising = np.diag(np.sqrt(ell * (ell + 1) - m * (m + 1)), -1)
    return np.linalg.eigh((raising - raising.T) / 2j).eigenvectors


def harmonics(ell: int, theta: Array) -> Array:
    """₋₂Y_ℓm(θ, 0), as [angle, m] for m = -ℓ, ..., ℓ."""
    vectors = _eigenvectors(ell)
    turns = np.exp(-1j * np.outer(theta, np.arange(-ell, ell + 1)))
    wigner = (turns * vectors[ell + 2].conj()) @ vectors.T
    return math.sqrt((2 * ell + 1) / (4 * math.pi)) * wigner.real


def into_j_frame(ell: int, polar: float, azimuth: float) -> ComplexArray:
    """The matrix that takes a column of h_ℓm from LAL's frame to that of a J with these angles in it."""
    m = np.arange(-ell, ell + 1)
    vectors = _eigenvectors(ell)
    wigner = ((vectors * np.exp(-1j * polar * m)) @ vectors.conj().T).real
    return np.exp(1j * _LAST_TURN * m)[:, None] * wigner.T * np.exp(1j * azimuth * m)


def direction_of_j(masses: Array, spins: Array, frequency: float) -> Array:
    """The polar angle and the azimuth of J in LAL's frame, [binary, 2], with L to the first order as bilby takes it.

    Parameters
    ----------
    masses
        [binary, body], in solar masses.
    spins
        [binary, body, 3], dimensionless.
    frequency
        The reference frequency, in Hz.
    """
    total = masses.sum(axis=1)
    eta = masses.prod(axis=1) / total**2
    v = np.cbrt(math.pi * total * MTSUN_SI * frequency)
    orbital = total**2 * eta / v * (1 + v**2 * (3 / 2 + eta / 6))
    x, y, z = np.sum(masses[..., None] ** 2 * spins, axis=1).T
    across = np.hypot(x, y)
    precesses = across > _ALONG_ORBIT * orbital  # otherwise bilby takes θ_JN from L, even if J opposes it
    return np.column_stack([np.arctan2(across, orbital + z), np.arctan2(y, x)]) * precesses[:, None]
