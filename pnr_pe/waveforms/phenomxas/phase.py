"""The phase φ of IMRPhenomXAS (Pratten et al. 2020, Sec. VII), with deviations. The multipole is A exp(-iφ).

Each of its three pieces is fixed by fitted values of the slope at a few frequencies. The fits are of -η dφ/df.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel, widest_vectors
from ...numerics.elementary import atan2, exp, inverse_velocity, log, polynomial, velocity
from ...numerics.indexing import count_below, span
from ..phenompnr.binary import Binary
from . import deviations as at
from .fits import XAS, inspiral_fit, merger_fit, solve
from .post_newtonian import phase_series
from .remnant import Remnant

F_LOWEST = 0.0026  # of the inspiral's fits
_TAIL = -6848 / 21  # the coefficient of v⁶ ln v
_FITTED_UNIT = 5 / (128 * math.pi ** (5 / 3))  # of the inspiral's fitted slopes
_FOUR_PLACES = (0.0, 0.25, 0.75, 1.0)  # Chebyshev's, within a piece
_FIVE_PLACES = (0.0, (1 - math.sqrt(0.5)) / 2, 0.5, (1 + math.sqrt(0.5)) / 2, 1.0)


class Inspiral(NamedTuple):
    """v⁻⁵ times a series in v, and ln v times another."""

    series: tuple[float, ...]
    logs: tuple[float, float, float, float]


class Dip(NamedTuple):
    """The Lorentzian in the slope, which is strength/(width² + (f - f_ring)²)."""

    strength: float
    f_ring: float
    width: float


class Intermediate(NamedTuple):
    """Its slope is a quartic in 1/f, and a dip."""

    quartic: tuple[float, float, float, float, float]
    dip: Dip


class Ringdown(NamedTuple):
    """Its slope is constant + by_v/v + by_f2/f² + by_f4/f⁴, and a dip."""

    constant: float
    by_v: float
    by_f2: float
    by_f4: float
    dip: Dip


class Phase(NamedTuple):
    """The three pieces of φ, their joins, and the line a + bf that each gains from those and the origin of time."""

    inspiral: Inspiral
    intermediate: Intermediate
    ringdown: Ringdown
    f_1: float
    f_2: float
    lines: tuple[tuple[float, float], tuple[float, float], tuple[float, float]]


@inline
def _inspiral_phase(c: Inspiral, f: float) -> float:
    v = velocity(f)
    return polynomial(v, c.series) * inverse_velocity(f) ** 5 + polynomial(v, c.logs) * log(math.pi * f) * (1 / 3)


@kernel
def _inspiral_slope(c: Inspiral, f: float) -> float:
    v = velocity(f)
    ln_v = log(v)
    of_series = 0.0
    for n in range(len(c.series) - 1, -1, -1):
        of_series = of_series * v + (n - 5) * c.series[n]
    of_logs = 0.0
    for n in range(len(c.logs) - 1, -1, -1):
        of_logs = of_logs * v + c.logs[n] * (1 + n * ln_v)
    return (of_series / v**5 + of_logs) / (3 * f)


@inline
def _dip_phase(c: Dip, f: float) -> float:
    return c.strength / c.width * atan2(f - c.f_ring, c.width)


@inline
def _dip_slope(c: Dip, f: float) -> float:
    return c.strength / (c.width**2 + (f - c.f_ring) ** 2)


@inline
def _intermediate_phase(c: Intermediate, f: float) -> float:
    b = c.quartic
    return b[0] * f + b[1] * log(f) - polynomial(1 / f, (0.0, b[2], b[3] / 2, b[4] / 3)) + _dip_phase(c.dip, f)


@kernel
def _intermediate_slope(c: Intermediate, f: float) -> float:
    return polynomial(1 / f, c.quartic) + _dip_slope(c.dip, f)


@inline
def _ringdown_phase(c: Ringdown, f: float) -> float:
    inverse = inverse_velocity(f)
    falling = polynomial(math.pi * inverse**3, (0.0, c.by_f2, 0.0, c.by_f4 / 3))
    return f * (c.constant + 1.5 * c.by_v * inverse) - falling + _dip_phase(c.dip, f)


@kernel
def _ringdown_slope(c: Ringdown, f: float) -> float:
    return c.constant + c.by_v * inverse_velocity(f) + c.by_f2 / f**2 + c.by_f4 / f**4 + _dip_slope(c.dip, f)


@kernel
def _make_inspiral(binary: Binary, f_meco: float) -> Inspiral:
    """The post-Newtonian series, and four fitted terms whose slope is a cubic in v."""
    third = inspiral_fit(XAS.inspiral_slope_2, binary)
    slopes = (
        inspiral_fit(XAS.inspiral_slope_0, binary) + third,
        inspiral_fit(XAS.inspiral_slope_1, binary) + third,
        third,
        inspiral_fit(XAS.inspiral_slope_3, binary) + third,
    )
    system = np.empty((4, 5))
    for row in range(4):
        v = velocity(F_LOWEST + (1.02 * f_meco - F_LOWEST) * _FOUR_PLACES[row])
        for n in range(4):
            system[row, n] = (n + 3) * v**n
        system[row, 4] = -3 / math.pi * _FITTED_UNIT / binary.eta * slopes[row]
    fitted = solve(system)

    p = phase_series(binary)
    k = 3 / (128 * binary.eta)
    known = (k * p[0], k * p[1], k * p[2], k * p[3], k * p[4], 0.0, k * p[6], k * p[7])
    series = (*known, fitted[0] - k * p[8], fitted[1], fitted[2], fitted[3])
    return Inspiral(series, (3 * k * p[5], k * _TAIL, 0.0, 3 * k * p[8]))


@kernel
def _make_ringdown(binary: Binary, f_start: float, f_ring: float, f_damp: float, deviations: Array) -> Ringdown:
    at_ring = merger_fit(XAS.ringdown_slope_3, binary)
    second = merger_fit(XAS.ringdown_slope_1, binary) + at_ring
    slopes = (
        merger_fit(XAS.ringdown_slope_0, binary) + second,
        second,
        merger_fit(XAS.ringdown_slope_2, binary) + at_ring,
        at_ring,
        merger_fit(XAS.ringdown_slope_4, binary) + at_ring,
    )
    system = np.empty((5, 6))
    for row in range(5):
        f = f_ring if row == 3 else f_start + (f_ring + 1.25 * f_damp - f_start) * _FIVE_PLACES[row]
        system[row, 0] = 1.0
        system[row, 1] = inverse_velocity(f)
        system[row, 2] = 1 / f**2
        system[row, 3] = 1 / f**4
        system[row, 4] = _dip_slope(Dip(1.0, f_ring, f_damp), f)
        deviation = deviations[at.RINGDOWN_SLOPES + row - 1] if row else 0.0
        system[row, 5] = (deviation - slopes[row]) / binary.eta
    c = solve(system)
    return Ringdown(c[0], c[1], c[2], c[3], Dip(c[4], f_ring, f_damp))


@kernel
def _make_intermediate(
    binary: Binary, joins: tuple[float, float], end_slopes: tuple[float, float], narrow: Dip, deviations: Array
) -> Intermediate:
    at_ring = merger_fit(XAS.ringdown_slope_3, binary)
    from_ring = merger_fit(XAS.intermediate_slope_1, binary) + at_ring
    middle = merger_fit(XAS.intermediate_slope_2, binary) + at_ring
    slopes = (
        end_slopes[0],
        -(0.75 * from_ring + 0.25 * merger_fit(XAS.intermediate_slope_1_direct, binary)) / binary.eta,
        -middle / binary.eta,
        -(merger_fit(XAS.intermediate_slope_3, binary) + middle) / binary.eta,
        end_slopes[1],
    )
    dip = Dip(4 * narrow.strength, narrow.f_ring, 2 * narrow.width)
    system = np.empty((5, 6))
    for row in range(5):
        f = joins[0] + (joins[1] - joins[0]) * _FIVE_PLACES[row]
        for n in range(5):
            system[row, n] = 1 / f**n
        deviation = deviations[at.INTERMEDIATE_SLOPES + row - 1] / binary.eta if row else 0.0
        system[row, 5] = slopes[row] + deviation - _dip_slope(dip, f)
    b = solve(system)
    return Intermediate((b[0], b[1], b[2], b[3], b[4]), dip)


@kernel
def make_phase(binary: Binary, remnant: Remnant, deviations: Array) -> Phase:
    """The coefficients of the phase, up to a constant, with the strain's peak near t = 0."""
    f_ring = remnant.f_ring * exp(deviations[at.PHASE_RING])
    f_damp = remnant.f_damp * exp(deviations[at.PHASE_DAMP])
    f_late = 0.6 * (f_ring / 2 + remnant.f_isco)
    overlap = 0.03 * (f_late - remnant.f_meco)
    f_1 = remnant.f_meco - overlap
    f_2 = f_late + overlap / 2

    inspiral = _make_inspiral(binary, remnant.f_meco)
    ringdown = _make_ringdown(binary, f_late, f_ring, f_damp, deviations)
    end_slopes = (_inspiral_slope(inspiral, f_1), _ringdown_slope(ringdown, f_late))
    intermediate = _make_intermediate(binary, (f_1, f_2), end_slopes, ringdown.dip, deviations)

    delay = 2 * math.pi * (500 + merger_fit(XAS.psi4_to_strain, binary)) - merger_fit(XAS.peak_slope, binary)
    b_2 = delay - _ringdown_slope(ringdown, max(f_ring - f_damp, f_2))
    b_1 = b_2 + _ringdown_slope(ringdown, f_2) - _intermediate_slope(intermediate, f_2)
    a_1 = _inspiral_phase(inspiral, f_1) - _intermediate_phase(intermediate, f_1)
    a_2 = a_1 + _intermediate_phase(intermediate, f_2) - _ringdown_phase(ringdown, f_2) + (b_1 - b_2) * f_2
    return Phase(inspiral, intermediate, ringdown, f_1, f_2, ((0.0, b_1), (a_1, b_1), (a_2, b_2)))


@kernel
def fill_phase(c: Phase, origin: float, f: Array, out: Array) -> None:
    """Write φ - `origin` at increasing frequencies."""
    widest_vectors()
    middle = count_below(f, c.f_1)
    late = count_below(f, c.f_2)
    for i in span(0, middle):
        out[i] = _inspiral_phase(c.inspiral, f[i]) + polynomial(f[i], c.lines[0]) - origin
    for i in span(middle, late):
        out[i] = _intermediate_phase(c.intermediate, f[i]) + polynomial(f[i], c.lines[1]) - origin
    for i in span(late, f.size):
        out[i] = _ringdown_phase(c.ringdown, f[i]) + polynomial(f[i], c.lines[2]) - origin
