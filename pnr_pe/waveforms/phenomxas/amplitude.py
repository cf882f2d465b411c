"""The amplitude of IMRPhenomXAS (Pratten et al. 2020, Sec. VI), with deviations."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel, widest_vectors
from ...numerics.elementary import exp, inverse_velocity, polynomial, velocity
from ...numerics.indexing import count_below, span
from ..phenompnr.binary import Binary
from ..phenompnr.coprecessing import F_CUT
from . import deviations as at
from .fits import XAS, inspiral_fit, merger_fit, solve
from .post_newtonian import amplitude_series
from .remnant import Remnant

_ROOT_PI = math.pi ** (7 / 6)  # f^(-7/6) is this times v^(-7/2)


class Lorentzian(NamedTuple):
    """The merger-ringdown amplitude."""

    height: float
    decay: float
    f_ring: float
    width: float


class Amplitude(NamedTuple):
    """The three pieces of Â: a series in v, then from `f_join` a quartic for v^(7/2)/Â, and the Lorentzian."""

    inspiral: tuple[float, ...]
    quartic: tuple[float, ...]
    merger: Lorentzian
    f_join: float
    f_peak: float


@inline
def _lorentzian(merger: Lorentzian, f: float) -> float:
    x = (f - merger.f_ring) * (1 / merger.width)
    return merger.height * exp(-merger.decay * x) / (1 + x * x)


@inline
def _newtonian(f: float) -> float:
    """v^(-7/2)."""
    inverse = inverse_velocity(f)
    return inverse**3 * math.sqrt(inverse)


@kernel
def _inspiral(binary: Binary, f_join: float, deviation: float) -> tuple[float, ...]:
    """The series, whose last three terms have fitted sums at 1/2, 3/4 and all of `f_join`."""
    sums = (
        inspiral_fit(XAS.inspiral_amplitude_0, binary),
        inspiral_fit(XAS.inspiral_amplitude_1, binary),
        inspiral_fit(XAS.inspiral_amplitude_2, binary),
    )
    system = np.empty((3, 4))
    for row in range(3):
        v = velocity(f_join * (2 + row) / 4)
        system[row, 0] = 1.0
        system[row, 1] = v
        system[row, 2] = v * v
        system[row, 3] = sums[row] / v**7
    fitted = solve(system)
    a_2, a_3, a_4, a_5, a_6 = amplitude_series(binary)
    return 1.0, 0.0, a_2, a_3, a_4, a_5, a_6, fitted[0] + deviation / velocity(f_join) ** 7, fitted[1], fitted[2]


@kernel
def make_amplitude(binary: Binary, remnant: Remnant, deviations: Array) -> Amplitude:
    """The coefficients of the amplitude."""
    f_join = remnant.f_meco + (remnant.f_isco - remnant.f_meco) / 4
    a = _inspiral(binary, f_join, deviations[at.LATE_INSPIRAL_AMPLITUDE])

    decay = merger_fit(XAS.gamma_2, binary) * exp(deviations[at.AMPLITUDE_DECAY])
    width = merger_fit(XAS.gamma_3, binary) * remnant.f_damp * exp(deviations[at.AMPLITUDE_WIDTH])
    f_ring = remnant.f_ring * exp(deviations[at.AMPLITUDE_RING])
    peak = merger_fit(XAS.peak_amplitude, binary) * exp(deviations[at.PEAK_AMPLITUDE])
    x = (math.sqrt(max(1 - decay**2, 0.0)) - 1) / decay
    f_peak = f_ring + width * x
    merger = Lorentzian(peak * (1 + x * x) * exp(decay * x), decay, f_ring, width)

    # The quartic is the cubic with the right values and slopes at t = 0 and 1, plus a multiple of t²(1 - t)².
    length = f_peak - f_join
    v = velocity(f_join)
    joined = polynomial(v, a)
    by_ln_v = polynomial(v, (0.0, 0.0, 2 * a[2], 3 * a[3], 4 * a[4], 5 * a[5], 6 * a[6], 7 * a[7], 8 * a[8], 9 * a[9]))
    start = 1 / (joined * _newtonian(f_join))
    middle = _ROOT_PI / merger_fit(XAS.intermediate_amplitude, binary) * exp(-deviations[at.INTERMEDIATE_AMPLITUDE])
    end = 1 / (peak * _newtonian(f_peak))
    slope_0 = length * start * (7 / 2 - by_ln_v / joined) / (3 * f_join)
    slope_1 = length * end * (7 / (6 * f_peak) + (decay + 2 * x / (1 + x * x)) / width)
    bump = 16 * (middle - (start + end) / 2 - (slope_0 - slope_1) / 8)
    square = 3 * (end - start) - 2 * slope_0 - slope_1
    cube = 2 * (start - end) + slope_0 + slope_1
    return Amplitude(a, (start, slope_0, square + bump, cube - 2 * bump, bump), merger, f_join, f_peak)


@kernel
def fill_amplitude(c: Amplitude, eta: float, scale: float, f: Array, out: Array) -> None:
    """Write `scale` times A at increasing frequencies."""
    widest_vectors()
    scale *= math.sqrt(2 * eta / 3) * math.pi  # as f^(-7/6) π^(-1/6) = π v^(-7/2)
    middle = count_below(f, c.f_join)
    late = count_below(f, c.f_peak)
    end = count_below(f, F_CUT)
    for i in span(0, middle):
        out[i] = scale * polynomial(velocity(f[i]), c.inspiral) * _newtonian(f[i])
    for i in span(middle, late):
        out[i] = scale / polynomial((f[i] - c.f_join) * (1 / (c.f_peak - c.f_join)), c.quartic)
    for i in span(max(middle, late), end):
        out[i] = scale * _lorentzian(c.merger, f[i]) * _newtonian(f[i])
    for i in span(end, f.size):
        out[i] = 0.0
