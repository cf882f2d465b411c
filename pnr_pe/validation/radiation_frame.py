"""The frame that follows the direction of strongest emission (Hamilton et al. 2021, Appendix A)."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from ..waveforms.frequency_domain import EulerAngles

Multipoles = Mapping[tuple[int, int], ArrayLike]


def radiation_frame_angles(multipoles: Multipoles, *, domain: Literal["time", "frequency"]) -> EulerAngles:
    """The Euler angles of the optimal emission direction, from a signal's multipoles.

    Parameters
    ----------
    multipoles : dict
        {(ℓ, m): complex array of shape (n,)} with any ℓ ≥ 2, in any one unit. A missing m counts as zero. The samples
        must be in order, and so close that the direction turns little between them.
    domain : {"time", "frequency"}
        In the time domain the multipoles are those of h₊ - ih× = Σ hₗₘ ₋₂Yₗₘ, or of ψ₄. In the frequency domain they
        are those of `pnr_pe.multipoles`: the Fourier transforms of conj(hₗₘ) at positive frequencies.

    Returns
    -------
    EulerAngles
        `alpha`, `beta` and `gamma` in radians, each of shape (n,). γ starts from 0. Where all the multipoles vanish,
        the angles are NaN.

    Examples
    --------
    >>> alpha, beta, gamma = radiation_frame_angles(pnr_pe.multipoles(f, parameters), domain="frequency")
    """
    if domain not in ("time", "frequency"):
        raise InputError(f"domain is {domain!r}. Give 'time' or 'frequency'.")
    h, generators = _stacked(multipoles)
    scale = abs(h).max(axis=0)
    heard = scale > 0
    if np.count_nonzero(heard) < 2:
        raise InputError("The multipoles are zero at all samples, or all but one. Give a band that holds the signal.")
    h = h[:, heard] / scale[heard]  # the squares of a strain could underflow
    if domain == "frequency":
        h = h.conj()

    l_of_h = generators @ h  # [axis, multipole, sample]
    axis = _principal_axis(l_of_h)
    # The tensor does not tell L from -L. The sense in which the radiation turns does.
    rotation = 1j * np.gradient(h, axis=1) if domain == "time" else h
    momentum = np.einsum("sa,ams,ms->s", axis, l_of_h.conj(), rotation).real
    if momentum @ (scale[heard] / scale.max()) ** 2 < 0:
        axis = -axis

    angles = np.full((3, scale.size), np.nan)
    angles[:, heard] = _minimal_rotation(axis)
    return EulerAngles(*angles)


def inertial_multipoles(coprecessing: ComplexArray, angles: EulerAngles) -> dict[tuple[int, int], ComplexArray]:
    """{(2, m): series} in the frequency domain, from a co-precessing (2, 2) multipole and angles of its shape."""
    return {key: coprecessing * weight for key, weight in wigner_column(angles).items()}


def coprecessing_multipole(multipoles: Multipoles) -> ComplexArray:
    """The radiation frame's (2, 2) multipole, up to a constant phase.

    `multipoles` holds the five frequency-domain series with ℓ = 2, each of shape (n,). The result has their shape and
    unit.
    """
    weights = wigner_column(radiation_frame_angles(multipoles, domain="frequency"))
    return np.nan_to_num(sum(weights[key].conj() * np.asarray(multipoles[key]) for key in weights))


def wigner_column(angles: EulerAngles) -> dict[tuple[int, int], ComplexArray]:
    """What multiplies the co-precessing (2, 2) multipole in each inertial one, in the frequency domain.

    `angles` are in radians. Returns {(2, m): a dimensionless array of their shape}.
    """
    cosine = np.cos(angles.beta / 2)
    sine = np.sin(angles.beta / 2)
    column = {}
    for m in range(2, -3, -1):
        small_d = np.sqrt(math.comb(4, 2 - m)) * cosine ** (2 + m) * sine ** (2 - m)
        column[2, m] = small_d * np.exp(1j * (m * angles.alpha + 2 * angles.gamma))
    return column


def _stacked(multipoles: Multipoles) -> tuple[ComplexArray, ComplexArray]:
    """h[multipole, sample] with every m of each ℓ, and the matrices of L_x, L_y and L_z on it."""
    series = {key: np.asarray(h, dtype=complex) for key, h in multipoles.items()}
    shapes = list({h.shape for h in series.values()})
    if len(shapes) != 1 or len(shapes[0]) != 1:
        raise InputError("The multipoles must be one-dimensional series of one length.")
    for (ell, m), h in series.items():
        if ell < 2 or abs(m) > ell or not np.isfinite(h).all():
            raise InputError(f"The multipole ({ell}, {m}) must have ℓ ≥ 2, |m| ≤ ℓ and finite values.")

    keys = [(ell, m) for ell in sorted({ell for ell, _ in series}) for m in range(-ell, ell + 1)]
    stacked = np.array([series.get(key, np.zeros(shapes[0], complex)) for key in keys])
    ells, ms = np.transpose(keys)
    raising = np.diag(np.sqrt(ells * (ells + 1) - ms * (ms + 1))[:-1], -1)  # 0 where one ℓ ends and the next begins
    generators = np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(ms)])
    return stacked, generators


def _principal_axis(l_of_h: ComplexArray) -> Array:
    """The dominant eigenvector of ⟨L_a L_b⟩ as [sample, axis], with a sign that is continuous."""
    tensor = np.einsum("ams,bms->sab", l_of_h.conj(), l_of_h).real
    axis = np.linalg.eigh(tensor).eigenvectors[:, :, -1]
    flips = np.where(np.sum(axis[1:] * axis[:-1], axis=1) < 0, -1, 1)
    axis[1:] *= np.cumprod(flips)[:, None]
    return axis


def _minimal_rotation(axis: Array) -> tuple[Array, Array, Array]:
    """The angles of a path on the sphere. γ = -∫ cos β dα along great circles, which holds at the poles too."""
    x, y, z = axis.T
    alpha = np.unwrap(np.arctan2(y, x))
    beta = np.arctan2(np.hypot(x, y), z)
    cosine = np.cos(beta / 2)
    sine = np.sin(beta / 2)
    half_step = np.exp(0.5j * np.diff(alpha))
    gamma_steps = 2 * np.angle(cosine[1:] * cosine[:-1] * half_step.conj() + sine[1:] * sine[:-1] * half_step)
    return alpha, beta, np.concatenate([[0.0], np.cumsum(gamma_steps)])
