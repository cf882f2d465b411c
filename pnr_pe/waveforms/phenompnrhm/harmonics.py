"""The precession harmonics and the J-frame multipoles, for the Python API.

Each co-precessing multipole (ℓ, m) is spread over 2ℓ + 1 harmonics by Wigner's matrix of the precession. They go from
the J frame's m' = ℓ down to -ℓ, and those of (2, 2) are PhenomPNR's five. The polarisations are not made this way:
`twist` turns the line of sight instead, which is far quicker.
"""

import math
from typing import Any

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..arguments import Arguments
from ..multipole_names import MULTIPOLES, Multipole, chosen
from ..phenompnr.twist import seen_from_l, tilted
from .series import ALPHA, AMPLITUDE, BETA, EPSILON, IMAG, PHASE, REAL, evaluate
from .twist import OFF_AXIS
from .waveform import make_batch


def wigner(ell: int, row: int, column: int, a: Any, b: Any) -> Any:
    """An element of Wigner's matrix of the rotation [[a, -b*], [b, a*]], which takes the pole to the spinor (a, b)."""
    total = 0
    up = ell + row
    down = ell - row
    for n in range(max(0, row + column), min(up, ell + column) + 1):
        k = ell + column - n
        total += (
            math.comb(up, n) * math.comb(down, k) * a**n * (-np.conj(b)) ** (up - n) * b**k * np.conj(a) ** (down - k)
        )
    return total * math.sqrt(math.comb(2 * ell, up) / math.comb(2 * ell, ell + column))


def terms(switches: int) -> list[tuple[Multipole, int]]:
    """The co-precessing multipole and the J frame's m' of each harmonic."""
    multipoles = [MULTIPOLES[place] for place in chosen(switches)]
    return [(one, k) for one in multipoles for k in range(one.ell, -one.ell - 1, -1)]


def _norm(ell: int, k: int) -> float:
    return math.sqrt((2 * ell + 1) / (16 * math.pi * math.comb(2 * ell, ell + k)))


def harmonics(binaries: Array, f: Array, arguments: Arguments) -> ComplexArray:
    """H[binary, harmonic, frequency] at 1 Mpc, at increasing, positive frequencies in Hz."""
    batch = make_batch(binaries, f, arguments)
    parts = []
    for place in chosen(arguments.switches):
        ell, m, *_ = MULTIPOLES[place]
        series = np.moveaxis(evaluate(batch, place, f, True), 1, 0)
        h = series[AMPLITUDE] * (series[REAL] + 1j * series[IMAG]) * np.exp(1j * (m * series[EPSILON] - series[PHASE]))
        a = np.cos(series[BETA] / 2)
        b = -np.sin(series[BETA] / 2) * np.exp(1j * series[ALPHA])
        parts += [_norm(ell, k) * h * wigner(ell, m, k, a, b) for k in range(ell, -ell - 1, -1)]
    return np.stack(parts, axis=1)


def _view(opening_angles: Array, orientation: Array) -> tuple[Any, Any, Any, Any]:
    """The line of sight (u, w), and the unit factors of the orbital phase and of the polarisation."""
    theta_jn, phi_jl, phase = np.moveaxis(orientation, -1, 0)
    from_l = seen_from_l(opening_angles[..., 1], theta_jn + OFF_AXIS, phi_jl)  # type: ignore[arg-type]
    first, second = np.angle(from_l)
    u, w = tilted(*from_l, opening_angles[..., 0])  # type: ignore[arg-type]
    return u, w, np.exp(1j * (phase + second - first)), np.exp(-2j * (first + second))


def polarization_coefficients(
    opening_angles: Array, orientation: Array, switches: int
) -> tuple[ComplexArray, ComplexArray]:
    """What multiplies each harmonic in h₊ and in h×. `orientation` has θ_JN, φ_JL and the phase on its last axis."""
    u, w, orbit, polarization = _view(opening_angles, orientation)
    rights = []
    lefts = []
    for (ell, m, order, parity), k in terms(switches):
        common = math.sqrt(math.comb(2 * ell, ell + k)) * orbit**order
        rights.append(common * polarization * wigner(ell, k, 2, u, w))
        lefts.append(common / polarization * parity * (-1) ** (m - k) * wigner(ell, k, 2, np.conj(w), np.conj(u)))
    right = np.stack(rights, axis=-1)
    left = np.stack(lefts, axis=-1)
    return right + left, -1j * (right - left)


def multipole_coefficients(opening_angles: Array, orientation: Array, switches: int) -> ComplexArray:
    """What multiplies each harmonic in its multipole, in the J frame that has the line of sight at azimuth 0."""
    u, w, orbit, _ = _view(opening_angles, orientation)
    turn = np.exp(1j * (np.angle(u) - np.angle(w)))
    return np.stack([-(orbit**one.order) * turn**k / _norm(one.ell, k) for one, k in terms(switches)], axis=-1)
