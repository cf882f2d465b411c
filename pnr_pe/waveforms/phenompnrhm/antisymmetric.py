"""The antisymmetric part of the co-precessing (2, ±2) multipoles.

It comes from the current quadrupole of the spins, as the spins' part of (2, 1) does. Where that part has the component
along L of Σ = m₂χ₂ - m₁χ₁, this one has -Σ⊥*, with the in-plane components as a complex number. So it has order 1, and
takes its phase from (2, 1). Its size is the fit of Ghosh et al. 2024 (arXiv:2310.16980), with Σ⊥ for their one spin.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ...numerics.elementary import clip, log, polynomial, sincos, velocity
from ..phenompnr.binary import Binary, single_spin
from ..phenompnr.evolution import spin_orbit_rate
from ..phenomxas.phase import Phase, fill_phase

TRANSITION = 0.85  # the share of the ringdown frequency at which the two spins stop turning, as in Ghosh et al.
LOWEST_ETA = 8 / 81  # their fit saw q ≤ 8
STAGES = 28  # of the inspiral. They reach down to v = 0.07, where it is all but Newtonian
STAGE_WIDTH = 0.08  # in ln v
DIFFERENCE = 1e-4  # the relative step in frequency with which the slope of the phase is found
_STAGE_STARTS = np.exp(np.arange(-STAGES, 1) * STAGE_WIDTH)


class InPlaneSpin(NamedTuple):
    """One body's mχ⊥. Its azimuth in the co-precessing frame is starts[stage] + paces[stage] Σ newtonian[n] v⁻ⁿ."""

    size: float
    newtonian: tuple[float, float, float, float]
    starts: Array


class Stages(NamedTuple):
    """Stages that end at `v_end`. Each one's pace is the number of its orbits over their Newtonian number."""

    v_end: float
    paces: Array


class Antisymmetric(NamedTuple):
    """The two spins, and the coefficients of κ/|Σ⊥| = v² (1 + b v⁵)/(2 Σ denominator[n] vⁿ)."""

    inspiral: Stages
    first: InPlaneSpin
    second: InPlaneSpin
    b: float
    denominator: tuple[float, float, float, float]
    f_ring: float


@inline
def _stage_start(v_end: float, stage: int) -> float:
    return v_end * _STAGE_STARTS[stage]


@inline
def _stage(v_end: float, v: float) -> float:
    """The number of v's stage, and a fraction."""
    return clip(STAGES + log(v * (1 / v_end)) * (1 / STAGE_WIDTH), 0.0, STAGES - 0.5)


@kernel
def _make_inspiral(eta: float, phase: Phase, v_end: float) -> Stages:
    """From the (2, 2) phase φ, which holds where post-Newtonian series fail. Twice the orbital phase is f dφ/df - φ."""
    f = np.empty(2 * STAGES + 2)
    phi = np.empty(2 * STAGES + 2)
    paces = np.empty(STAGES)
    for n in range(STAGES + 1):
        middle = _stage_start(v_end, n) ** 3 / math.pi
        f[2 * n] = middle * (1 - DIFFERENCE)
        f[2 * n + 1] = middle * (1 + DIFFERENCE)
    fill_phase(phase, 0.0, f, phi)
    for n in range(STAGES):
        below = phi[2 * n + 2] - phi[2 * n]
        above = phi[2 * n + 3] - phi[2 * n + 1]
        gain = (above - below) / (2 * DIFFERENCE) - (above + below) / 2
        paces[n] = 16 * eta * gain * _stage_start(v_end, n) ** 5 / (1 - math.exp(-5 * STAGE_WIDTH))
    return Stages(v_end, paces)


@kernel
def _make_spin(binary: Binary, heavier: bool, azimuth: float, v_ref: float, inspiral: Stages) -> InPlaneSpin:
    """One body's share of Σ⊥, which turns as the orbit-averaged equations have it (Racine 2008, arXiv:0803.1820)."""
    z_1 = binary.m_1 * binary.chi_1z
    z_2 = binary.m_2 * binary.chi_2z
    m, chi_perp, own_z, other_z = (
        (binary.m_1, binary.chi_1perp, z_1, z_2) if heavier else (binary.m_2, binary.chi_2perp, z_2, z_1)
    )
    # The rate in time is v⁵ Σ wₙvⁿ. The first term of w₁ comes from the tilting of the co-precessing frame itself.
    w_0 = spin_orbit_rate(m, binary.eta, 0.0)
    w_1 = w_0 * (own_z - other_z) / (1 - m) + other_z / 2 - 1.5 * (1 - m) * (own_z + other_z)
    w_2 = spin_orbit_rate(m, binary.eta, 1.0) - w_0
    k = -5 / (32 * binary.eta)
    newtonian = (0.0, k * w_2, k * w_1 / 2, k * w_0 / 3)
    v_end, paces = inspiral
    starts = np.zeros(STAGES)
    for n in range(1, STAGES):
        starts[n] = starts[n - 1] + (paces[n - 1] - paces[n]) * polynomial(1 / _stage_start(v_end, n), newtonian)
    stage = int(_stage(v_end, v_ref))
    shift = azimuth - starts[stage] - paces[stage] * polynomial(1 / v_ref, newtonian)
    for n in range(STAGES):
        starts[n] += shift
    return InPlaneSpin(m * chi_perp, newtonian, starts)


@kernel
def make_antisymmetric(binary: Binary, phase: Phase, f_ref: float, f_ring: float) -> Antisymmetric:
    """The constants, in the frame where S₁⊥ + S₂⊥ has azimuth π at the reference frequency."""
    m_1, m_2, eta, delta = binary[:4]
    size_1 = m_1 * binary.chi_1perp
    size_2 = m_2 * binary.chi_2perp
    cos_12 = binary.cos_12 if size_1 * size_2 > 0 else 1.0
    azimuth_1 = math.pi - math.atan2(m_2 * size_2 * binary.sin_12, m_1 * size_1 + m_2 * size_2 * cos_12)
    azimuth_2 = azimuth_1 + math.atan2(binary.sin_12, cos_12)
    inspiral = _make_inspiral(eta, phase, velocity(TRANSITION * f_ring))
    v_ref = min(velocity(f_ref), inspiral.v_end)

    along = single_spin(binary).chi_parallel
    held = max(eta, LOWEST_ETA)
    theta = math.atan2(math.hypot(size_1, size_2) / m_1, along)
    return Antisymmetric(
        inspiral,
        _make_spin(binary, True, azimuth_1, v_ref, inspiral),
        _make_spin(binary, False, azimuth_2, v_ref, inspiral),
        18.0387 + 15.4509 * held + (55.1140 - 203.6290 * held) * theta,
        (1.0, 0.0, (55 * eta - 107) / 42, 2 * math.pi - 2 / 3 * (1 + delta - eta) * along),
        f_ring,
    )


@kernel
def fill_azimuths(c: Antisymmetric, g: Array, azimuth_1: Array, azimuth_2: Array) -> None:
    """Write the azimuths of the two spins at mapped frequencies."""
    v_end, paces = c.inspiral
    first = c.first
    second = c.second
    for i in range(g.size):  # 1/v and the stage in a loop of their own, which is vectorised
        v = clip(velocity(g[i]), 0.0, v_end)
        azimuth_1[i] = 1 / v
        azimuth_2[i] = _stage(v_end, v)
    for i in range(g.size):
        inverse = azimuth_1[i]
        stage = np.uint32(azimuth_2[i])
        azimuth_1[i] = first.starts[stage] + paces[stage] * polynomial(inverse, first.newtonian)
        azimuth_2[i] = second.starts[stage] + paces[stage] * polynomial(inverse, second.newtonian)


@kernel
def resize_ratio(c: Antisymmetric, f: Array, real: Array, imag: Array) -> None:
    """Give the ratio of (2, 1) the size κ/|Σ⊥|. κ is a ratio of two amplitudes at one frequency, so f is not mapped."""
    for i in range(f.size):
        v = velocity(clip(f[i], 0.0, c.f_ring))
        kappa = v * v * (1 + c.b * v**5) / (2 * polynomial(v, c.denominator))
        factor = kappa / math.sqrt(real[i] ** 2 + imag[i] ** 2 + 1e-300)
        real[i], imag[i] = factor * real[i], factor * imag[i]


@kernel
def multiply_by_sigma(c: Antisymmetric, azimuth_1: Array, azimuth_2: Array, real: Array, imag: Array) -> None:
    """Multiply a complex series by Σ⊥."""
    size_1 = c.first.size
    size_2 = c.second.size
    for i in range(real.size):
        sin_1, cos_1 = sincos(azimuth_1[i])
        sin_2, cos_2 = sincos(azimuth_2[i])
        h = complex(size_2 * cos_2 - size_1 * cos_1, size_2 * sin_2 - size_1 * sin_1) * complex(real[i], imag[i])
        real[i], imag[i] = h.real, h.imag
