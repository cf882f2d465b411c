"""The co-precessing (2, 2) multipole A exp(-iφ).

PhenomD (Khan et al. 2016, arXiv:1508.07253) with the PhenomDCP deviations (Hamilton et al. 2021, Sec. V).
"""

import math
from typing import NamedTuple

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel, widest_vectors
from ...numerics.elementary import atan2, exp, inverse_velocity, log, polynomial, velocity
from ...numerics.indexing import count_below, span
from .binary import Binary, SingleSpin
from .fits import DCP, PHENOMD, monomials, power_table, surface
from .post_newtonian import amplitude_series, phase_series
from .remnant import AlignedRemnant

F_AMPLITUDE_JOIN = 0.014
F_PHASE_JOIN = 0.018
F_CUT = 0.2
CALIBRATED_Q = 8.0
CALIBRATED_CHI = 0.8
_TAIL = -6848 / 21  # the coefficient of v⁶ ln v in the phase
_HIGHEST_POWER = int(max(terms[:, :4].max() for name, terms in vars(DCP).items() if not name.startswith("_")))


class Deviations(NamedTuple):
    """PhenomDCP's shifts of PhenomD's coefficients, each already times χ⊥."""

    zeta_2: float
    nu_4: float
    nu_5: float
    nu_6: float
    mu_2: float
    mu_4: float


class Lorentzian(NamedTuple):
    """The merger-ringdown amplitude."""

    gamma_1: float
    gamma_2: float
    f_ring: float
    width: float


class Amplitude(NamedTuple):
    """The three pieces of Â: a series in v, a quartic across [F_AMPLITUDE_JOIN, f_peak], and the Lorentzian."""

    inspiral: tuple[float, ...]
    quartic: tuple[float, ...]
    merger: Lorentzian
    f_peak: float


class InspiralPhase(NamedTuple):
    """v⁻⁵ times a series in v, with the terms in ln v and the fitted terms in v³ to v⁶."""

    series: tuple[float, ...]
    logs: tuple[float, float]
    fitted: tuple[float, float, float, float]


class IntermediatePhase(NamedTuple):
    """The βs over η."""

    beta_1: float
    beta_2: float
    beta_3: float


class MergerPhase(NamedTuple):
    """The αs over η, and the centre and width of the dip in the slope."""

    alpha_1: float
    alpha_2: float
    alpha_3: float
    alpha_4: float
    f_dip: float
    f_damp: float


class Phase(NamedTuple):
    """The three pieces of φ, and the line a + bf that each gains from the joins and the origin of time."""

    inspiral: InspiralPhase
    intermediate: IntermediatePhase
    merger: MergerPhase
    f_merger: float
    lines: tuple[tuple[float, float], tuple[float, float], tuple[float, float]]


@kernel
def deviations(binary: Binary, spin: SingleSpin, tuned: bool) -> Deviations:
    """The shifts of Sec. V B. Beyond q = 8 or χ = 0.8 the fits run wild, so they keep their values at that edge."""
    q = min(binary.m_1 / binary.m_2, CALIBRATED_Q)
    chi = min(spin.chi, CALIBRATED_CHI)
    at = power_table((q / (1 + q) ** 2, (q - 1) / (1 + q), chi, spin.cos_theta_ls), _HIGHEST_POWER)
    chi_perp = spin.chi_perp * CALIBRATED_CHI / max(spin.chi, CALIBRATED_CHI) if tuned else 0.0
    return Deviations(
        chi_perp * monomials(DCP.zeta2, at),
        chi_perp * monomials(DCP.nu4, at),
        chi_perp * monomials(DCP.nu5, at),
        chi_perp * monomials(DCP.nu6, at),
        chi_perp * monomials(DCP.mu2, at),
        chi_perp * monomials(DCP.mu4, at),
    )


@kernel
def _fit(table: Array, binary: Binary) -> float:
    chi_1 = binary.chi_1z
    chi_2 = binary.chi_2z
    xi = ((chi_1 + chi_2) * (1 - 76 / 113 * binary.eta) + binary.delta * (chi_1 - chi_2)) / 2 - 1
    return surface(table, xi, binary.eta)


@inline
def _lorentzian(merger: Lorentzian, f: float) -> float:
    x = (f - merger.f_ring) * (1 / merger.width)
    return merger.gamma_1 / merger.width * exp(-merger.gamma_2 * x) / (1 + x * x)


@kernel
def make_amplitude(binary: Binary, remnant: AlignedRemnant, shift: Deviations) -> Amplitude:
    """The coefficients of the amplitude."""
    a_2, a_3, a_4, a_5, a_6 = amplitude_series(binary)
    a_7 = _fit(PHENOMD.rho1, binary) / math.pi ** (7 / 3)
    a_8 = _fit(PHENOMD.rho2, binary) / math.pi ** (8 / 3)
    a_9 = _fit(PHENOMD.rho3, binary) / math.pi**3
    inspiral = (1.0, 0.0, a_2, a_3, a_4, a_5, a_6, a_7, a_8, a_9)
    gamma_2 = _fit(PHENOMD.gamma2, binary) + shift.mu_2
    width = _fit(PHENOMD.gamma3, binary) * remnant.f_damp
    merger = Lorentzian(_fit(PHENOMD.gamma1, binary), gamma_2, remnant.f_ring + shift.mu_4, width)
    x = (math.sqrt(max(1 - gamma_2**2, 0.0)) - 1) / gamma_2
    f_peak = abs(merger.f_ring + width * x)

    # The quartic is the cubic with the right values and slopes at t = 0 and 1, plus a multiple of t²(1 - t)².
    span = f_peak - F_AMPLITUDE_JOIN
    v = (math.pi * F_AMPLITUDE_JOIN) ** (1 / 3)
    start = polynomial(v, inspiral)
    end = _lorentzian(merger, f_peak)
    by_ln_v = polynomial(v, (0.0, 0.0, 2 * a_2, 3 * a_3, 4 * a_4, 5 * a_5, 6 * a_6, 7 * a_7, 8 * a_8, 9 * a_9))
    slope_0 = span * by_ln_v / (3 * F_AMPLITUDE_JOIN)
    slope_1 = -span * end * (gamma_2 + 2 * x / (1 + x * x)) / width
    bump = 16 * (_fit(PHENOMD.v2, binary) - (start + end) / 2 - (slope_0 - slope_1) / 8)
    square = 3 * (end - start) - 2 * slope_0 - slope_1
    cube = 2 * (start - end) + slope_0 + slope_1
    return Amplitude(inspiral, (start, slope_0, square + bump, cube - 2 * bump, bump), merger, f_peak)


@inline
def _inspiral_phase(c: InspiralPhase, f: float) -> float:
    ln_v = log(math.pi * f) * (1 / 3)
    v = velocity(f)
    series = polynomial(v, c.series) * inverse_velocity(f) ** 5
    return series + polynomial(v, c.logs) * ln_v + v**3 * polynomial(v, c.fitted)


@kernel
def _inspiral_slope(c: InspiralPhase, f: float) -> float:
    v = velocity(f)
    by_ln_v = c.logs[0] + c.logs[1] * v * (1 + math.log(v))
    for n in range(8):
        by_ln_v += (n - 5) * c.series[n] * v ** (n - 5)
    for n in range(4):
        by_ln_v += (n + 3) * c.fitted[n] * v ** (n + 3)
    return by_ln_v / (3 * f)


@inline
def _intermediate_phase(c: IntermediatePhase, f: float) -> float:
    return c.beta_1 * f + c.beta_2 * log(f) - c.beta_3 / (3 * f**3)


@kernel
def _intermediate_slope(c: IntermediatePhase, f: float) -> float:
    return c.beta_1 + c.beta_2 / f + c.beta_3 / f**4


@inline
def _merger_phase(c: MergerPhase, f: float) -> float:
    powers = c.alpha_1 * f - c.alpha_2 / f + 4 / 3 * c.alpha_3 * math.sqrt(f * math.sqrt(f))
    return powers + c.alpha_4 * atan2(f - c.f_dip, c.f_damp)


@kernel
def _merger_slope(c: MergerPhase, f: float) -> float:
    dip = c.alpha_4 * c.f_damp / (c.f_damp**2 + (f - c.f_dip) ** 2)
    return c.alpha_1 + c.alpha_2 / f**2 + c.alpha_3 / f**0.25 + dip


@kernel
def make_phase(binary: Binary, remnant: AlignedRemnant, shift: Deviations, f_peak: float) -> Phase:
    """The coefficients of the phase, up to a constant, with the amplitude's peak near t = 0."""
    eta = binary.eta
    p = phase_series(binary)
    k = 3 / (128 * eta)
    inspiral = InspiralPhase(
        (k * p[0], k * p[1], k * p[2], k * p[3], k * p[4], k * p[5], k * p[6], k * p[7]),
        (3 * k * p[5], k * _TAIL),
        (
            _fit(PHENOMD.sigma1, binary) / (eta * math.pi),
            _fit(PHENOMD.sigma2, binary) * 3 / 4 / (eta * math.pi ** (4 / 3)),
            _fit(PHENOMD.sigma3, binary) * 3 / 5 / (eta * math.pi ** (5 / 3)),
            _fit(PHENOMD.sigma4, binary) / 2 / (eta * math.pi**2),
        ),
    )
    intermediate = IntermediatePhase(
        _fit(PHENOMD.beta1, binary) / eta,
        (_fit(PHENOMD.beta2, binary) + shift.zeta_2) / eta,
        _fit(PHENOMD.beta3, binary) / eta,
    )
    merger = MergerPhase(
        _fit(PHENOMD.alpha1, binary) / eta,
        _fit(PHENOMD.alpha2, binary) / eta,
        _fit(PHENOMD.alpha3, binary) / eta,
        (_fit(PHENOMD.alpha4, binary) + shift.nu_4) / eta,
        _fit(PHENOMD.alpha5, binary) * (remnant.f_ring + shift.nu_5),
        remnant.f_damp + shift.nu_6,
    )
    f_1 = F_PHASE_JOIN
    f_2 = remnant.f_ring / 2
    b_0 = -_merger_slope(merger, f_peak)
    b_1 = b_0 + _inspiral_slope(inspiral, f_1) - _intermediate_slope(intermediate, f_1)
    a_1 = _inspiral_phase(inspiral, f_1) - _intermediate_phase(intermediate, f_1) + (b_0 - b_1) * f_1
    b_2 = b_1 + _intermediate_slope(intermediate, f_2) - _merger_slope(merger, f_2)
    a_2 = a_1 + _intermediate_phase(intermediate, f_2) - _merger_phase(merger, f_2) + (b_1 - b_2) * f_2
    return Phase(inspiral, intermediate, merger, f_2, ((0.0, b_0), (a_1, b_1), (a_2, b_2)))


@kernel
def fill_amplitude(c: Amplitude, eta: float, scale: float, f: Array, out: Array) -> None:
    """Write `scale` times A at increasing frequencies."""
    widest_vectors()
    scale *= math.sqrt(2 * eta / 3) * math.pi  # as f^(-7/6) π^(-1/6) = π v^(-7/2)
    middle = count_below(f, F_AMPLITUDE_JOIN)
    late = count_below(f, c.f_peak)
    end = count_below(f, F_CUT)
    for i in span(0, middle):
        out[i] = polynomial(velocity(f[i]), c.inspiral)
    for i in span(middle, late):
        out[i] = polynomial((f[i] - F_AMPLITUDE_JOIN) * (1 / (c.f_peak - F_AMPLITUDE_JOIN)), c.quartic)
    for i in span(max(middle, late), end):
        out[i] = _lorentzian(c.merger, f[i])
    for i in span(0, end):
        inverse = inverse_velocity(f[i])
        out[i] *= scale * inverse**3 * math.sqrt(inverse)
    for i in span(end, f.size):
        out[i] = 0.0


@kernel
def fill_phase(c: Phase, origin: float, f: Array, out: Array) -> None:
    """Write φ - `origin` at increasing frequencies."""
    widest_vectors()
    middle = count_below(f, F_PHASE_JOIN)
    late = count_below(f, c.f_merger)
    for i in span(0, middle):
        out[i] = _inspiral_phase(c.inspiral, f[i]) + polynomial(f[i], c.lines[0]) - origin
    for i in span(middle, late):
        out[i] = _intermediate_phase(c.intermediate, f[i]) + polynomial(f[i], c.lines[1]) - origin
    for i in span(late, f.size):
        out[i] = _merger_phase(c.merger, f[i]) + polynomial(f[i], c.lines[2]) - origin
