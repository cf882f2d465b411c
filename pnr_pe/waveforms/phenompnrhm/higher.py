"""A higher multipole over the mapped (2, 2): its leading post-Newtonian term, and a fitted correction.

The ratio is c vᵖ + vᵖ⁺¹ s(y), at the mapped frequency g, with v = (πg)^(1/3) and y = √(g/f_ring). The complex cubic
spline s corrects amplitude and phase together, and may take the ratio through zero.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ...numerics.elementary import clip, velocity
from ..phenompnr.binary import Binary, total_spin
from ..phenompnr.fits import chebyshev
from .frequency_map import FrequencyMap
from .tuning import term_sum

KNEE = 0.6  # the share of the ringdown frequency of (2, 2) up to which the map is 2f/m
LAST_Y = 1.3  # the ratio is constant above this y, far down the ringdown
LARGEST_DELTA = 19 / 21  # the fits end at q = 20, and keep their values there
HIGHEST_POWER = 8  # of any variable in the fits

POWERS = (0, 1, 1, 2, 2, 3, 1)  # p, in the order of MULTIPOLES


class MultipoleFits(NamedTuple):
    """The fitted tables. Their first axis is the place in MULTIPOLES."""

    ringdown: Array  # [multipole, n]: a Chebyshev series of f_ℓm/f_22, in `ringdown_variable`
    exponents: Array  # [multipole, term, 3]: the powers of the three `fit_variables` in each term
    splines: Array  # [multipole, term, 2 × B-spline]: what each term adds to s, with real and imaginary parts in turn


@kernel
def ringdown_variable(final_spin: float) -> float:
    """From -1 at a final spin of 1 to 1 at a spin of -1. Quasinormal frequencies are smooth in it."""
    return math.sqrt(2 * (1 - clip(final_spin, -1.0, 1.0))) - 1


@kernel
def fit_variables(binary: Binary) -> tuple[float, float, float]:
    """δ, the total spin Ŝ and half the spins' difference. Exchanging the bodies negates the first and the last."""
    s_hat = total_spin(binary)[0] / (binary.m_1**2 + binary.m_2**2)
    return min(binary.delta, LARGEST_DELTA), s_hat, (binary.chi_1z - binary.chi_2z) / 2


@kernel
def higher_map(ringdown: Array, order: int, final_spin: float, f_ring: float) -> FrequencyMap:
    """The map that takes a multipole's ringdown frequency to `f_ring`, that of (2, 2)."""
    own = f_ring * chebyshev(ringdown, ringdown_variable(final_spin))
    return FrequencyMap(order / 2 * KNEE * f_ring, KNEE * f_ring, own, f_ring)


@kernel
def stationary_phase_factor(order: int) -> complex:
    """What the Fourier transform of an order gains over the mapped transform of order 2."""
    angle = math.pi / 4 * (1 - order / 2)
    return complex(math.sqrt(2 / order) * math.cos(angle), math.sqrt(2 / order) * math.sin(angle))


@kernel
def leading_term(binary: Binary, place: int) -> complex:
    """The conjugate of the leading coefficient of ĥ_ℓm (Kidder 2008, arXiv:0710.0614)."""
    odd = binary.delta
    even = math.sqrt(5 / 7) * (1 - 3 * binary.eta)
    terms = (
        complex(1.0, 0.0),
        complex(0.0, -odd / 3),
        complex(0.0, 3 / 4 * math.sqrt(15 / 14) * odd),
        complex(even / 3, 0.0),
        complex(-8 / 9 * even, 0.0),
        complex(0.0, 9 / (4 * math.sqrt(70)) * odd * (1 - 2 * binary.eta)),
    )
    return terms[place]


@kernel
def make_spline(variables: tuple[float, float, float], fits: MultipoleFits, place: int) -> Array:
    """The B-spline coefficients of s for one binary's `fit_variables`, and the multipole at a place in MULTIPOLES."""
    return term_sum(variables, HIGHEST_POWER, fits.exponents[place], fits.splines[place])


@inline
def _spline_value(spline: Array, first: int, x: float) -> float:
    """The uniform cubic B-spline at x from 0 to 1 in the interval whose coefficients are every other from `first`."""
    y = 1 - x
    n = np.uint32(first)
    ends = y * y * y * spline[n] + x * x * x * spline[n + 6]
    return (ends + (4 - 3 * x * x * (1 + y)) * spline[n + 2] + (4 - 3 * y * y * (1 + x)) * spline[n + 4]) * (1 / 6)


@kernel
def fill_ratio(leading: complex, power: int, spline: Array, f_ring: float, g: Array, real: Array, imag: Array) -> None:
    """Write the ratio at mapped frequencies."""
    intervals = spline.size // 2 - 3
    for i in range(g.size):  # v and y in a loop of their own, which is vectorised
        held = clip(g[i], 0.0, LAST_Y**2 * f_ring)
        real[i] = velocity(held)
        imag[i] = math.sqrt(held * (1 / f_ring)) * (intervals / LAST_Y)
    for i in range(g.size):
        v = real[i]
        interval = min(int(imag[i]), intervals - 1)
        x = imag[i] - interval
        size = v * (v if power > 1 else 1.0) * (v if power > 2 else 1.0)
        real[i] = size * (leading.real + v * _spline_value(spline, 2 * interval, x))
        imag[i] = size * (leading.imag + v * _spline_value(spline, 2 * interval + 1, x))
