"""The frame that follows the direction of strongest emission (Hamilton et al. 2021, Appendix A)."""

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
    angles = np.full((3, scale.size), np.nan)
    if np.count_nonzero(scale) < 2:
        raise InputError("The multipoles are zero at all samples, or all but one. Give a band that holds the signal.")
    h, scale = (h if domain == "time" else h.conj())[:, scale > 0], scale / scale.max()
    h = h / abs(h).max(axis=0)
    turned = generators @ h  # [axis, multipole, sample]
    axis = np.linalg.eigh(np.einsum("ams,bms->sab", turned.conj(), turned).real).eigenvectors[:, :, -1]
    axis[1:] *= np.cumprod(np.where(np.sum(axis[1:] * axis[:-1], axis=1) < 0, -1, 1))[:, None]
    # The tensor does not tell L from -L. The sense in which the radiation turns does.
    moving = 1j * np.gradient(h, axis=1) if domain == "time" else h
    if np.einsum("s,sa,ams,ms->", scale[scale > 0] ** 2, axis, turned.conj(), moving).real < 0:
        axis = -axis
    angles[:, scale > 0] = _minimal_rotation(axis)
    return EulerAngles(*angles)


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
    c, s = np.cos(angles.beta / 2), np.sin(angles.beta / 2)
    return {
        (2, 2 - k): np.sqrt(binomial) * c ** (4 - k) * s**k * np.exp(1j * ((2 - k) * angles.alpha + 2 * angles.gamma))
        for k, binomial in enumerate((1, 4, 6, 4, 1))
    }


def _stacked(multipoles: Multipoles) -> tuple[ComplexArray, ComplexArray]:
    """h[multipole, sample] with every m of each ℓ, and the matrices of L_x, L_y and L_z on it."""
    series = {key: np.asarray(h, dtype=complex) for key, h in multipoles.items()}
    shapes = {h.shape for h in series.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
        raise InputError("The multipoles must be one-dimensional series of one length.")
    for (ell, m), h in series.items():
        if ell < 2 or abs(m) > ell or not np.isfinite(h).all():
            raise InputError(f"The multipole ({ell}, {m}) must have ℓ ≥ 2, |m| ≤ ℓ and finite values.")
    keys = [(ell, m) for ell in sorted({ell for ell, _ in series}) for m in range(-ell, ell + 1)]
    ells, ms = np.transpose(keys)
    raising = np.diag(np.sqrt(ells * (ells + 1) - ms * (ms + 1))[:-1], -1)  # 0 where one ℓ ends and the next begins
    generators = np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(ms)])
    return np.array([series.get(key, np.zeros(shape, complex)) for key in keys]), generators


def _minimal_rotation(axis: Array) -> tuple[Array, Array, Array]:
    """The angles of a path on the sphere. γ = -∫ cos β dα along great circles, which holds at the poles too."""
    x, y, z = axis.T
    alpha, beta = np.unwrap(np.arctan2(y, x)), np.arctan2(np.hypot(x, y), z)
    c, s, half_turn = np.cos(beta / 2), np.sin(beta / 2), np.exp(0.5j * np.diff(alpha))
    steps = 2 * np.angle(c[1:] * c[:-1] * half_turn.conj() + s[1:] * s[:-1] * half_turn)
    return alpha, beta, np.concatenate([[0.0], np.cumsum(steps)])
