"""From the co-precessing multipoles to the two circular polarisations.

As in `phenompnr.twist`, the line of sight is a spinor (u, w) in the J frame. In the co-precessing frame it is
a = C u + S e^(-iα) w and b = C w - S e^(iα) u, and a multipole adds to (h₊ + ih×)/2 in proportion to

    ₋₂Y_ℓm ∝ a⁴ (a b*)^(m-2) (k₀ + k₁ cos θ),    with cos θ = |a|² - |b|², and a³b for m = 1.

(h₊ - ih×)/2 is the same with b* for a and a* for b, and with the opposite sign for the antisymmetric multipole.
"""

import math

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel, widest_vectors
from ...numerics.elementary import phasor, scaled, sincos
from ..multipole_names import FIRST_BIT, MULTIPOLES
from ..phenompnr.twist import View, seen_from_l, tilted
from .series import (
    ALPHA,
    BETA,
    EPSILON,
    IMAG,
    ORDERS,
    PHASE,
    REAL,
    SERIES,
    BinaryBatch,
    count_below_cut,
    fill_series,
    make_constants,
    make_dominant,
    make_tables,
)

BLOCK = 384  # frequencies at a time, so that the series stay in the processor's first cache
OFF_AXIS = 1e-100  # added to θ_JN, so that a line of sight along J keeps the azimuth that φ_JL gives it

_POLYNOMIALS = {
    (2, 2): (1.0, 0.0),
    (2, 1): (2.0, 0.0),
    (3, 3): (-math.sqrt(6), 0.0),
    (3, 2): (-2.0, 3.0),
    (4, 4): (math.sqrt(28), 0.0),
    (4, 3): (math.sqrt(14), -2 * math.sqrt(14)),
}
_K = np.array(
    [np.multiply(_POLYNOMIALS[ell, m], math.sqrt((2 * ell + 1) / (16 * math.pi))) for ell, m, *_ in MULTIPOLES]
)
_M = tuple(multipole.m for multipole in MULTIPOLES)
_PARITIES = tuple(multipole.parity for multipole in MULTIPOLES)


@kernel
def _add_multipole(place: int, view: View, series: Array, right: ComplexArray, left: ComplexArray) -> None:
    """Add one multipole to the circular polarisations. It overwrites the series, in loops that can be vectorised."""
    widest_vectors()
    m = _M[place]
    k_0 = _K[place, 0]
    k_1 = _K[place, 1]
    n = right.size
    real, imag, phase = series[REAL], series[IMAG], series[PHASE]
    alpha, beta, epsilon = series[ALPHA], series[BETA], series[EPSILON]
    for i in range(n):
        h = complex(real[i], imag[i]) * phasor(m * epsilon[i] - phase[i])
        real[i], imag[i] = h.real, h.imag
    for i in range(n):
        sine, beta[i] = sincos(beta[i] / 2)
        turn = scaled(sine, phasor(-alpha[i]))
        alpha[i], epsilon[i] = turn.real, turn.imag
    for i in range(n):
        c = beta[i]
        s = complex(alpha[i], epsilon[i])
        h = complex(real[i], imag[i])
        a = scaled(c, view.u) + s * view.w
        b_star = scaled(c, view.w.conjugate()) - s * view.u.conjugate()
        both = a * b_star
        tilt = k_1 * (2 * (a.real**2 + a.imag**2) - 1)
        h = h * both if m > 2 else h
        h = h * both if m > 3 else h
        last_right, last_left = (b_star.conjugate(), a.conjugate()) if m == 1 else (a, b_star)
        right[i] += scaled(k_0 + tilt, view.right) * h * (a * a) * (a * last_right)
        left[i] += scaled(k_0 - tilt, view.left) * h * (b_star * b_star) * (b_star * last_left)


@kernel
def _unit(z: complex) -> complex:
    return phasor(math.atan2(z.imag, z.real))


@entry
def fill_terms(
    batch: BinaryBatch, frequencies: Array, rows: Array, whole: bool, rights: ComplexArray, lefts: ComplexArray
) -> None:
    """Write two arrays [binary, term, frequency], which may be one and the same.

    The circular polarisations of the multipole at each place go to the terms rows[place, 0] and rows[place, 1].
    Without `whole`, binaries end in θ_JN and φ_JL, and the terms are the basis of `model.PhenomPNRHM`. With it they
    hold all SOURCE_PARAMETERS, and the one term of each array becomes h₊ and h×.
    """
    series = np.zeros((SERIES, BLOCK))
    panels, starts, opening_angles = batch.rotations
    rights[:] = lefts[:] = 0
    for b in range(len(rights)):
        row = batch.binaries[b]
        theta_jn, phi_jl = (row[8], row[9]) if whole else (row[7], row[8])
        from_l = seen_from_l(opening_angles[b, 1], theta_jn + OFF_AXIS, phi_jl)
        u, w = tilted(from_l[0], from_l[1], opening_angles[b, 0])
        orbit = phasor(math.pi / 2 - phi_jl)
        polarization = 1 + 0j
        scale = 1.0
        if whole:  # bilby sets the orbital phase and the polarisation axis by the plane of L and the line of sight
            first = _unit(from_l[0])
            second = _unit(from_l[1])
            orbit = phasor(row[10]) * first.conjugate() * second
            scale = 1 / row[7]
            polarization = (first * second * first * second).conjugate()
        c = make_dominant(row, batch.reference_frequency, batch.switches, batch.tuning)
        for place in range(len(ORDERS)):
            if not batch.switches & FIRST_BIT << place:
                continue
            own = make_constants(c, batch.fits, place)
            factor = complex(scale)
            for _ in range(ORDERS[place]):
                factor *= orbit
            view = View(u, w, factor * polarization, _PARITIES[place] * factor * polarization.conjugate())
            n = count_below_cut(c, own, frequencies)
            right = rights[b, rows[place, 0]]
            left = lefts[b, rows[place, 1]]
            tables = make_tables(c, own, panels[starts[b] : starts[b + 1]], frequencies[:n])
            for start in range(0, n, BLOCK):
                end = min(start + BLOCK, n)
                fill_series(c, own, tables, frequencies[start:end], series)
                _add_multipole(place, view, series, right[start:end], left[start:end])
        if whole:
            plus = rights[b, 0]
            cross = lefts[b, 0]
            for i in range(frequencies.size):
                difference = plus[i] - cross[i]
                plus[i] += cross[i]
                cross[i] = complex(difference.imag, -difference.real)
