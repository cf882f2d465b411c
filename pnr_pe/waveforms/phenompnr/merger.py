"""The tuned merger-ringdown angles, and where β's part begins (Hamilton et al. 2021, Secs. VII and VIII)."""

import math
from typing import NamedTuple

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ...numerics.elementary import clip, mix, smooth_step
from .binary import Binary, SingleSpin
from .fits import ANGLES, volume
from .remnant import final_tilt

F_JOIN_LOWEST = 0.009  # below this β has no merger part
F_NEVER = 10.0  # stands for a frequency at infinity

# Half-widths of the blends that replace each switch in the continuous model. Each is a small part of its range.
BLEND_SHAPE = 0.15
BLEND_FREQUENCY = 0.003
BLEND_BETA = 0.05


class MergerAlpha(NamedTuple):
    """A₁ to A₄."""

    a_1: float
    a_2: float
    a_3: float
    a_4: float


class MergerBeta(NamedTuple):
    """B₀ to B₅."""

    b_0: float
    b_1: float
    b_2: float
    b_3: float
    b_4: float
    b_5: float


class BetaJoin(NamedTuple):
    """β_MR holds from f_c and is constant from f_flat. `weight` is 1 where it is attached and 0 where it is not."""

    f_c: float
    f_flat: float
    weight: float


@kernel
def _fit(table: Array, binary: Binary, spin: SingleSpin) -> float:
    return volume(table, binary.eta, spin.chi, spin.cos_theta_ls)


@kernel
def calibration_weight(binary: Binary, spin: SingleSpin) -> float:
    """The share of the tuned angles, which falls to 0 at q = 12 and at χ = 1.2 (Thompson et al. 2024)."""
    in_q = math.cos(math.pi * clip((binary.m_1 / binary.m_2 - 8.5) / 3.5, 0.0, 1.0))
    in_chi = math.cos(math.pi * clip((spin.chi - 0.85) / 0.35, 0.0, 1.0))
    return (1 + in_q) * (1 + in_chi) / 4


@kernel
def make_merger_alpha(binary: Binary, spin: SingleSpin) -> MergerAlpha:
    """The coefficients of α_MR."""
    a_3 = max(_fit(ANGLES.A3, binary, spin) ** 2, 1e-5)
    a_2 = max(-spin.chi_perp * _fit(ANGLES.A2, binary, spin) ** 2, -(math.pi**2) * math.sqrt(a_3))
    return MergerAlpha(spin.chi_perp * _fit(ANGLES.A1, binary, spin) ** 2, a_2, a_3, _fit(ANGLES.A4, binary, spin) ** 2)


@kernel
def make_merger_beta(binary: Binary, spin: SingleSpin) -> MergerBeta:
    """The coefficients of β_MR."""
    b_2 = -spin.chi_perp * math.exp(_fit(ANGLES.B2, binary, spin))
    return MergerBeta(
        final_tilt(binary, spin) - spin.chi_perp * _fit(ANGLES.B0, binary, spin),
        spin.chi_perp * math.exp(_fit(ANGLES.B1, binary, spin)),
        b_2,
        b_2 * _fit(ANGLES.B3, binary, spin),
        max(_fit(ANGLES.B4, binary, spin) ** 2, 175.0),
        -(_fit(ANGLES.B5, binary, spin) ** 2),
    )


@kernel
def ringdown_beta(binary: Binary, spin: SingleSpin) -> float:
    """The fit to the opening angle after merger (Sec. IX B). The waveform does not use it."""
    return final_tilt(binary, spin) - spin.chi_perp * _fit(ANGLES.Bf, binary, spin)


@inline
def merger_alpha(c: MergerAlpha, f: float) -> float:
    """α_MR, with the sign that makes it rise."""
    return -c.a_1 / f - c.a_2 * math.sqrt(c.a_3) / (c.a_3 + (f - c.a_4) ** 2)


@inline
def merger_beta(c: MergerBeta, f: float) -> float:
    """β_MR."""
    return c.b_0 + (c.b_1 + c.b_2 * f + c.b_3 * f**2) / (1 + c.b_4 * (f + c.b_5) ** 2)


@kernel
def _frequency(c: MergerBeta, t: float) -> float:
    """The frequency at which tan t = √B₄ (f + B₅)."""
    return clip(math.tan(clip(t, -1.57, 1.57)) / math.sqrt(c.b_4) - c.b_5, -F_NEVER, F_NEVER)


@kernel
def _low(f: float, blend: float) -> float:
    """The lower end of the fitted range, for a feature at f."""
    return mix(3 * f / 5, f - 0.03, smooth_step(f - 0.06, blend * BLEND_FREQUENCY))


@kernel
def _join_after_maximum(c: MergerBeta, size: float, shape: float, blend: float) -> float:
    """f_c where β_MR falls from its maximum."""
    t_max = shape / 2
    t_inf = shape / 3 + math.pi / 6
    f_max = _frequency(c, t_max)
    early = _low(_frequency(c, t_inf), blend)
    # The nth derivative of β_MR in f is size n! B₄^(n/2) cosⁿ⁺¹t cos((n + 1)t - shape + nπ/2).
    slope = -size * math.sqrt(c.b_4) * math.cos(t_inf) ** 2 * math.sin(2 * t_inf - shape)
    second = -2 * size * c.b_4 * math.cos(t_max) ** 4
    third = 6 * size * c.b_4**1.5 * math.cos(t_max) ** 4 * math.sin(2 * t_max)
    wanted = -2.5e-3 * slope**2
    step = 2 * wanted / (second - math.sqrt(max(second**2 + 2 * third * wanted, 0.0)) - 1e-300)
    return mix(early, f_max + min(step, F_NEVER), smooth_step(f_max - early, blend * BLEND_FREQUENCY))


@kernel
def beta_join(c: MergerBeta, blend: float) -> BetaJoin:
    """Where β_MR takes over (Secs. VIII B and VIII D). `blend` is 0 for the published switches and 1 for blends.

    With tan t = √B₄ (f + B₅), β_MR is a constant plus size cos t cos(t - shape). So its maximum is at t = shape/2,
    its minimum π/2 from there, and its inflection points at t = shape/3 + π/6 + nπ/3: no cubic needs solving.
    """
    even = c.b_1 - c.b_2 * c.b_5 + c.b_3 * (c.b_5**2 - 1 / c.b_4)
    odd = (c.b_2 - 2 * c.b_3 * c.b_5) / math.sqrt(c.b_4)
    size = math.hypot(even, odd)
    shape = math.atan2(odd, even)
    f_c = _join_after_maximum(c, size, shape, blend)
    f_flat = _frequency(c, shape / 2 + math.pi / 2)

    # Past the paper's threshold the lowest inflection point is taken, and β_MR falls to a minimum below its maximum.
    threshold = math.atan2(1.0, -math.sqrt(c.b_4) * (c.b_5 / 2 + 2141 / 90988))
    lowest = smooth_step(shape - threshold, blend * min(BLEND_SHAPE, threshold, math.pi - threshold))
    if lowest > 0:
        f_min = _frequency(c, shape / 2 - math.pi / 2)
        # At shape = π this branch meets the first one, whose maximum has gone to -∞.
        meeting = smooth_step(shape - math.pi + blend * BLEND_SHAPE, blend * BLEND_SHAPE)
        f_lowest = mix(_low(f_min, blend), _low(_frequency(c, shape / 3 - math.pi / 2), blend), meeting)
        f_c = mix(f_c, f_lowest, lowest)
        f_flat = mix(f_flat, f_min, lowest)

    beta = merger_beta(c, f_c)
    weight = smooth_step(f_c - F_JOIN_LOWEST - blend * BLEND_FREQUENCY, blend * BLEND_FREQUENCY)
    margin = blend * min(BLEND_BETA, size / 4)  # β itself is small where the in-plane spin is
    weight *= smooth_step(beta - margin, margin) * smooth_step(5 * (c.b_0 + 0.1) - beta, blend * BLEND_BETA)
    return BetaJoin(f_c, max(f_flat, f_c), weight)
