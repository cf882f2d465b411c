"""Elementary functions without branches or library calls.

numba calls the C library for sin, log and the rest, one value at a time, which keeps a whole loop scalar. These are
power series after a range reduction, good to a few units in the last place, and the compiler vectorises them.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from .compilation import compile_as, inline


def _trigonometric(first_power: int, terms: int) -> tuple[float, ...]:
    """The series in x² of cos x or sin x/x, shortened for |x| ≤ π/4 by Chebyshev's economisation. It starts with 1."""
    rest = Polynomial([(-1) ** n / math.factorial(2 * n + first_power) for n in range(1, 12)])
    short = rest.convert(kind=Chebyshev, domain=[0, (math.pi / 4) ** 2]).truncate(terms - 1)
    return 1.0, *map(float, short.convert(kind=Polynomial).coef)


_SIN = _trigonometric(1, 7)
_COS = _trigonometric(0, 8)
_EXP = tuple(1 / math.factorial(n) for n in range(14))
_ATANH = tuple(1 / (2 * n + 1) for n in range(10))
_ATAN = tuple((-1) ** n / (2 * n + 1) for n in range(19))
_INVERSE_CUBE_ROOT = 1 / 3, 2 / 9, 14 / 81  # of ((1 - x)^(-1/3) - 1)/x
_HALF_PI_REST = math.cos(math.pi / 2)  # what the nearest double leaves of π/2
_LN_2 = math.log(2)
_TAN_PI_8 = math.tan(math.pi / 8)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# A number's bits are nearly linear in its log. These less a third of them are those of its power -1/3, within 4%.
_CUBE_ROOT_BITS = round(4 / 3 * (1023 - 0.05) * 2**52)
_INTEGER_SHIFT = 1.5 * 2.0**52  # adding this rounds to an integer, which lands in the low bits


def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Σ coefficients[n] xⁿ."""
    return sum(c * x**n for n, c in enumerate(coefficients))


def _bits(x: float) -> int:
    return int(np.float64(x).view(np.int64))


def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@intrinsic
def _estrin(typing: Any, x: Any, coefficients: Any) -> Any:
    """Estrin's scheme, unrolled: its chain of dependent operations is much shorter than Horner's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        power = arguments[0]
        flags = ("contract",)
        values = [builder.extract_value(arguments[1], n) for n in range(len(coefficients))]
        terms = [context.cast(builder, value, kind, x) for value, kind in zip(values, coefficients, strict=True)]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            sums = [builder.fadd(low, builder.fmul(high, power, flags=flags), flags=flags) for low, high in pairs]
            terms = sums + terms[2 * len(sums) :]
            power = builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), generate


@intrinsic
def _reinterpret(typing: Any, x: Any) -> Any:
    is_float = x == types.float64
    kind = types.int64 if is_float else types.float64
    target = ir.IntType(64) if is_float else ir.DoubleType()
    return kind(x), lambda context, builder, signature, arguments: builder.bitcast(arguments[0], target)


compile_as(polynomial, lambda x, coefficients: _estrin(x, coefficients))  # type: ignore[call-arg]
compile_as(_bits, lambda x: _reinterpret(x))  # type: ignore[call-arg]
compile_as(_from_bits, lambda x: _reinterpret(x))  # type: ignore[call-arg]


@inline
def clip(x: float, low: float, high: float) -> float:
    """x held to [low, high]; NaN becomes low."""
    x = x if x > low else low
    return x if x < high else high


@inline
def sincos(x: float) -> tuple[float, float]:
    """sin x and cos x, as accurate as x itself."""
    shifted = x * (2 / math.pi) + _INTEGER_SHIFT
    quadrant = _bits(shifted)
    turns = shifted - _INTEGER_SHIFT
    r = clip(x - turns * (math.pi / 2) - turns * _HALF_PI_REST, -1.0, 1.0)
    s = r * polynomial(r * r, _SIN)
    c = polynomial(r * r, _COS)
    s, c = (c, s) if quadrant & 1 else (s, c)
    sign_of_sine = -(quadrant & 2) << 62
    sign_of_cosine = -(quadrant + 1 & 2) << 62
    return _from_bits(_bits(s) ^ sign_of_sine), _from_bits(_bits(c) ^ sign_of_cosine)


@inline
def phasor(x: float) -> complex:
    """exp(ix)."""
    s, c = sincos(x)
    return complex(c, s)


@inline
def scaled(x: float, z: complex) -> complex:
    """x z in two multiplications; numba would make x complex first."""
    return complex(x * z.real, x * z.imag)


@inline
def exp(x: float) -> float:
    """eˣ, with x held to ±700."""
    x = clip(x, -700.0, 700.0)
    shifted = x * (1 / _LN_2) + _INTEGER_SHIFT
    power_of_two = _from_bits(((_bits(shifted) + 1023) & 0x7FF) << 52)
    return polynomial(x - (shifted - _INTEGER_SHIFT) * _LN_2, _EXP) * power_of_two


@inline
def log(x: float) -> float:
    """ln |x|, which is about -709 at zero."""
    bits = _bits(abs(x))
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (exponent << 52))
    z = (mantissa - 1) / (mantissa + 1)
    return exponent * _LN_2 + 2 * z * polynomial(z * z, _ATANH)


@inline
def atan2(y: float, x: float) -> float:
    """The azimuth of (x, y), and 0 at the origin."""
    steep = abs(y) > abs(x)
    small, large = (abs(x), abs(y)) if steep else (abs(y), abs(x))
    middle = small > _TAN_PI_8 * large
    numerator = small - large if middle else small
    denominator = small + large if middle else large
    z = numerator / (denominator + 1e-300)
    angle = z * polynomial(z * z, _ATAN) + (math.pi / 4 if middle else 0.0)
    angle = math.pi / 2 - angle if steep else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@inline
def acos(x: float) -> float:
    """arccos of x held to [-1, 1]."""
    x = clip(x, -1.0, 1.0)
    return atan2(math.sqrt((1 - x) * (1 + x)), x)


@inline
def inverse_velocity(f: float) -> float:
    """1/v = (π|f|)^(-1/3), with no division. Each pass raises the relative error to its fourth power."""
    x = math.pi * abs(f)
    root = _from_bits(_CUBE_ROOT_BITS - (_bits(x) >> 32 & 0xFFFFFFFF) * (2**32 // 3))
    for _ in range(2):
        error = 1 - (x * root) * (root * root)
        root += root * error * polynomial(error, _INVERSE_CUBE_ROOT)
    return root


@inline
def velocity(f: float) -> float:
    """The orbital velocity v = (π|f|)^(1/3). Newton's step mends its last bits, which MSA's roots can magnify."""
    x = math.pi * abs(f)
    square = inverse_velocity(f) ** 2
    v = x * square
    return v + (x - v * v * v) * (square * (1 / 3))


@inline
def smooth_step(x: float, width: float) -> float:
    """0 below -width, 1 above width and a cubic between them. With no width it is the switch x > 0."""
    t = clip(0.5 + 0.5 * x / (width + 1e-300), 0.0, 1.0)
    return t * t * (3 - 2 * t)


@inline
def mix(a: float, b: float, weight: float) -> float:
    """a at weight 0, b at weight 1."""
    return a * (1 - weight) + b * weight
