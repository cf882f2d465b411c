"""From the co-precessing multipole to the precession harmonics and the two polarisations.

Directions are spinors (cos(θ/2) e^(-iΦ/2), sin(θ/2) e^(iΦ/2)), which stay regular where Euler angles do not: with the
line of sight along J or L, and with J along L. The J frame is turned so that L has azimuth 0 at the reference
frequency. With C = cos(β/2), S = sin(β/2) and the line of sight (u, w), the circular polarisations are

    h₊ + ih× ∝ (C u + S e^(-iα) w)⁴,    h₊ - ih× ∝ (C w* - S e^(-iα) u*)⁴,

and the powers of S e^(-iα) are the five harmonics of Fairhurst et al. 2020 (arXiv:1908.05707).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, inline, kernel, widest_vectors
from ...numerics.elementary import phasor, scaled, sincos
from .waveform import ALPHA, AMPLITUDE, BETA, EPSILON, PHASE

HARMONICS = 5
NORM = math.sqrt(5 / (16 * math.pi))
BINOMIALS = np.array([1.0, 4.0, 6.0, 4.0, 1.0])


class Observer(NamedTuple):
    """From where a binary is seen: the distance in Mpc, and bilby's angles in radians."""

    distance: float
    theta_jn: float
    phi_jl: float
    phase: float


class View(NamedTuple):
    """The line of sight in the model's J frame, and the unit factor of each circular polarisation."""

    u: complex
    w: complex
    right: complex
    left: complex


@kernel
def tilted(u: complex, w: complex, angle: float) -> tuple[complex, complex]:
    """A spinor turned about the y axis."""
    return np.cos(angle / 2) * u - np.sin(angle / 2) * w, np.sin(angle / 2) * u + np.cos(angle / 2) * w


@kernel
def _unit_fourth_power(z: complex) -> complex:
    z = (z + (z == 0)) / (np.abs(z) + (z == 0))
    return z * z * z * z


@kernel
def seen_from_l(bilby_opening: float, theta_jn: float, phi_jl: float) -> tuple[complex, complex]:
    """The line of sight in the frame whose z axis is L."""
    half_azimuth = np.exp(0.5j * (np.pi / 2 - phi_jl))
    return tilted(np.cos(theta_jn / 2) * np.conj(half_azimuth), np.sin(theta_jn / 2) * half_azimuth, -bilby_opening)


@kernel
def make_view(model_opening: float, bilby_opening: float, theta_jn: float, phi_jl: float, phase: float) -> View:
    """The view that bilby's angles describe, for the opening angles of `evaluate`. From Python it takes arrays too.

    bilby measures θ_JN from a J with a 1PN L, and sets the polarisation axis and the orbital phase by the plane of L
    and the line of sight.
    """
    from_l = seen_from_l(bilby_opening, theta_jn, phi_jl)
    u, w = tilted(from_l[0], from_l[1], model_opening)
    orbit = np.exp(2j * phase)
    return View(u, w, orbit * _unit_fourth_power(np.conj(from_l[0])), orbit * _unit_fourth_power(from_l[1]))


def circular_coefficients(u: ComplexArray, w: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """What multiplies each harmonic, along a new last axis, in (h₊ + ih×)/2 and (h₊ - ih×)/2, before unit factors."""
    u_2 = u * u
    both = u * w
    w_2 = w * w
    right = np.stack([u_2 * u_2, 4 * u_2 * both, 6 * both * both, 4 * w_2 * both, w_2 * w_2], axis=-1)
    return right, right[..., ::-1].conj() * np.array([1, -1, 1, -1, 1])


@entry
def inclination_coefficients(theta_jn: Array) -> Array:
    """The `circular_coefficients` of a line of sight at azimuth 0, as [angle, 2, harmonic]."""
    out = np.empty((theta_jn.size, 2, HARMONICS))
    for n in range(theta_jn.size):
        sine, cosine = sincos(theta_jn[n] / 2)
        for k in range(HARMONICS):
            term = BINOMIALS[k]
            for power in range(HARMONICS - 1):
                term *= sine if power < k else cosine
            out[n, 0, k] = term
            out[n, 1, HARMONICS - 1 - k] = -term if k % 2 else term
    return out


def offsets(bilby_opening: Any, theta_jn: Any, phi_jl: Any) -> tuple[Array, Array]:
    """Δψ and Δφ: from the plane of bilby's J and the line of sight to that of L and the line of sight."""
    first, second = np.angle(seen_from_l(bilby_opening, theta_jn, phi_jl))
    return -first - second, second - first + phi_jl - np.pi / 2


def polarization_coefficients(
    opening_angles: Array, theta_jn: Any, phi_jl: Any, phase: Any
) -> tuple[ComplexArray, ComplexArray]:
    """What multiplies each harmonic in h₊ and in h×."""
    model_opening, bilby_opening = np.moveaxis(opening_angles, -1, 0)
    view: Any = make_view(model_opening, bilby_opening, theta_jn, phi_jl, phase)
    right, left = circular_coefficients(view.u, view.w)
    right = right * np.asarray(view.right)[..., None]
    left = left * np.asarray(view.left)[..., None]
    return right + left, -1j * (right - left)


def reference_angles(
    model_opening: Any, bilby_opening: Any, theta_jn: Any, phi_jl: Any, phase: Any
) -> tuple[Array, Array]:
    """α and γ at the reference frequency, in the J frame that has the line of sight at azimuth 0."""
    from_l = seen_from_l(bilby_opening, theta_jn, phi_jl)
    u, w = tilted(*from_l, model_opening)
    gamma = np.angle(from_l[1]) - np.angle(from_l[0]) + phase - np.pi / 2
    return np.asarray(np.angle(u) - np.angle(w)), np.asarray(gamma)


@inline
def _parts(amplitude: float, phase: float, alpha: float, beta: float, epsilon: float) -> tuple[complex, float, complex]:
    """The factor common to all harmonics, C, and S e^(-iα)."""
    sine, cosine = sincos(beta / 2)
    carrier = phasor(2 * epsilon - phase)
    turn = phasor(-alpha)
    return scaled(NORM * amplitude, carrier), cosine, scaled(sine, turn)


@inline
def _fourth_power(z: complex) -> complex:
    square = z * z
    return square * square


@entry
def fill_polarizations(
    series: Array, opening_angles: Array, observer: Observer, plus: ComplexArray, cross: ComplexArray
) -> None:
    """Write h₊ and h× of one binary, from the series and the two opening angles that `evaluate` gives."""
    widest_vectors()
    distance, theta_jn, phi_jl, phase = observer
    u, w, right, left = make_view(opening_angles[0], opening_angles[1], theta_jn, phi_jl, phase)
    right = (right / distance) ** 0.25  # within the fourth powers they cost nothing
    left = (left / distance) ** 0.25
    right_c = right * u
    right_s = right * w
    left_c = left * w.conjugate()
    left_s = -left * u.conjugate()
    amplitude, phi = series[AMPLITUDE], series[PHASE]
    alpha, beta, epsilon = series[ALPHA], series[BETA], series[EPSILON]
    end = plus.size
    while end > 0 and amplitude[end - 1] == 0:
        end -= 1
    plus[end:] = cross[end:] = 0
    for i in range(end):
        common, c, s = _parts(amplitude[i], phi[i], alpha[i], beta[i], epsilon[i])
        r = scaled(c, right_c) + s * right_s
        ell = scaled(c, left_c) + s * left_s
        r = _fourth_power(r)
        ell = _fourth_power(ell)
        difference = common * (r - ell)
        plus[i] = common * (r + ell)
        cross[i] = complex(difference.imag, -difference.real)


@entry
def tilted_harmonics(series: Array, tilts: Array) -> ComplexArray:
    """The harmonics about an axis that lies nearer than J to the reference L by each binary's tilt."""
    out = np.empty((series.shape[0], HARMONICS, series.shape[2]), np.complex128)
    for b in range(series.shape[0]):
        one = series[b]
        h = out[b]
        sine, cosine = sincos(tilts[b] / 2)
        amplitude, phi, alpha, beta, epsilon = one[AMPLITUDE], one[PHASE], one[ALPHA], one[BETA], one[EPSILON]
        h_0, h_1, h_2, h_3, h_4 = h[0], h[1], h[2], h[3], h[4]
        for i in range(amplitude.size):  # in two passes, as one with ten arrays would not be vectorised
            h_0[i], c, s = _parts(amplitude[i], phi[i], alpha[i], beta[i], epsilon[i])
            h_1[i] = cosine * c + scaled(sine, s)
            h_4[i] = scaled(cosine, s) - sine * c
        for i in range(amplitude.size):
            common = h_0[i]
            near = h_1[i]
            far = h_4[i]
            near_2 = near * near
            both = near * far
            far_2 = far * far
            low = common * near_2
            high = common * far_2
            h_0[i] = low * near_2
            h_1[i] = low * both
            h_2[i] = low * far_2
            h_3[i] = high * both
            h_4[i] = high * far_2
    return out


def harmonics(series: Array) -> ComplexArray:
    """H[binary, k, frequency] = √(5/16π) A e^(-iφ) e^(2i(α + γ)) C^(4-k) S^k e^(-ikα), at 1 Mpc."""
    return tilted_harmonics(series, np.zeros(len(series)))
