"""α and β from inspiral to ringdown (Hamilton et al. 2021, Secs. VI and VIII)."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ...numerics.elementary import atan2, clip, mix, polynomial, sincos, velocity
from .binary import Binary, SingleSpin, opening_angle, orbital_momentum, single_spin, total_spin
from .evolution import make_track, track_angles
from .merger import (
    BetaJoin,
    MergerAlpha,
    MergerBeta,
    beta_join,
    calibration_weight,
    make_merger_alpha,
    make_merger_beta,
    merger_alpha,
    merger_beta,
)
from .msa import Msa, make_msa, msa_angles

SLOPE_STEP = 5e-4  # of the central differences at the joins, as in the published model
TAPER_FADE = 0.1  # the two-spin taper ends with the tuning. In the continuous model it fades below this share of it


class Inspiral(NamedTuple):
    """What the inspiral angles need. `j_less_l` is |J| - |L| at the reference frequency."""

    binary: Binary
    spin: SingleSpin
    msa: Msa
    j_less_l: float


class AlphaJoin(NamedTuple):
    """Between f_1 and f_2, f α is a cubic in f - f_1. Above, α is α_MR + shift."""

    merger: MergerAlpha
    f_1: float
    f_2: float
    cubic: tuple[float, float, float, float]
    shift: float


class Correction(NamedTuple):
    """What another model adds to the tuned angles: u times series in 2u - 1, where u = f²/(f² + f_middle²).

    That of β is multiplied by sin β. So it vanishes with the in-plane spin, and both vanish in the early inspiral.
    """

    f_middle: float
    alpha: tuple[float, float, float, float, float, float]
    beta: tuple[float, float, float, float]


NO_CORRECTION = Correction(0.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0))


class Angles(NamedTuple):
    """All constants of α and β. `weight` and `taper` are the shares of the tuning and taper; `rescaling` is k(f)."""

    inspiral: Inspiral
    tuned: bool
    weight: float
    taper: float
    alpha: AlphaJoin
    beta: MergerBeta
    join: BetaJoin
    rescaling: tuple[float, float, float]
    iota_ref: float
    correction: Correction


@kernel
def _fill_inspiral(c: Inspiral, track: Array, f: Array, alpha: Array, iota: Array) -> None:
    """α and ι of the orbit: from the track if there is one, else in closed form."""
    if track.size:
        for i in range(f.size):
            alpha[i], iota[i] = track_angles(track, velocity(f[i]))
    else:
        for i in range(f.size):
            alpha[i], iota[i] = msa_angles(c.binary, c.msa, velocity(f[i]))


@inline
def _corrected_beta(c: Inspiral, v: float, iota: float) -> float:
    """β(ι), the opening angle of the radiation rather than of the orbit (Sec. VI B)."""
    eta = c.binary.eta
    delta = c.binary.delta
    sine, cosine = sincos(iota / 2)
    common = 84 + (110 * eta - 214) * v**2 + 56 * (3 * math.pi - (1 + delta - eta) * c.spin.chi_parallel) * v**3
    # χ sin θ_LS is |J| sin ι/m₁², whose sin ι comes out of the numerator.
    in_plane = 7 * (6 + 6 * delta + 5 * eta) / c.binary.m_1**2 * abs(c.j_less_l + orbital_momentum(c.binary, v)) * v**3
    return 2 * atan2(sine * (common - in_plane * (1 - 4 * sine**2)), cosine * (common + 4 * in_plane * sine**2))


@inline
def _tapered_iota(c: Inspiral, f_c: float, f: float, v: float, iota: float, share: float) -> float:
    """ι with a share of the two-spin oscillations tapered away by f_c (Sec. VI C)."""
    m_1_sq = c.binary.m_1**2
    single = atan2(m_1_sq * c.spin.chi_perp, orbital_momentum(c.binary, v) + m_1_sq * c.spin.chi_parallel)
    return mix(iota, single, share * sincos(math.pi / 2 * clip(f * (1 / f_c), 0.0, 1.0))[0] ** 2)


@kernel
def _join_alpha(
    merger: MergerAlpha, f_1: float, f_2: float, alpha_1: float, slope_1: float, alpha_2: float
) -> AlphaJoin:
    """The interpolant a₀f² + a₁f + a₂ + a₃/f of Sec. VIII A, solved from its four conditions."""
    slope_2 = (merger_alpha(merger, f_2 + SLOPE_STEP) - merger_alpha(merger, f_2 - SLOPE_STEP)) / (2 * SLOPE_STEP)
    span = f_2 - f_1
    start = alpha_1 + f_1 * slope_1
    end = alpha_2 + f_2 * slope_2
    mean = (f_2 * alpha_2 - f_1 * alpha_1) / span
    cubic = (f_1 * alpha_1, start, (3 * mean - 2 * start - end) / span, (start + end - 2 * mean) / span**2)
    return AlphaJoin(merger, f_1, f_2, cubic, alpha_2 - merger_alpha(merger, f_2))


@kernel
def _rescaling(c: Inspiral, merger: MergerBeta, f: Array, iota: Array, taper: float) -> tuple[float, float, float]:
    """k(f), which gives β(ι) the value and slope of β_MR at f_c (Sec. VIII B). `f` is f_c and its two neighbours."""
    f_c = f[1]
    values = np.empty(3)
    for i in range(3):
        v = velocity(f[i])
        values[i] = _corrected_beta(c, v, _tapered_iota(c, f_c, f[i], v, iota[i], taper))
    if abs(values[1]) < 1e-100:
        return 1.0, 0.0, 0.0
    ratio = merger_beta(merger, f_c) / values[1]
    rise = merger_beta(merger, f[2]) - merger_beta(merger, f[0]) - ratio * (values[2] - values[0])
    slope = rise / (2 * SLOPE_STEP * values[1])
    return 1.0, 2 * (ratio - 1) / f_c - slope, (slope - (ratio - 1) / f_c) / f_c


@kernel
def make_angles(
    binary: Binary, f_ref: float, band: tuple[float, float], tuned: bool, integrated: bool, correction: Correction
) -> tuple[Angles, Array]:
    """The constants of the angles, and the integrated track (empty for MSA), which spans the band."""
    spin = single_spin(binary)
    f_low, f_high = band
    v_ref = velocity(f_ref)
    along, across = total_spin(binary)
    orbital = orbital_momentum(binary, v_ref)
    inspiral = Inspiral(binary, spin, make_msa(binary, v_ref), math.hypot(orbital + along, across) - orbital)

    weight = calibration_weight(binary, spin) if tuned else 0.0
    fitted = spin if weight > 0 else SingleSpin(0.0, 0.5, 0.5, 0.0, 0.5)  # unused, the fits must still be finite
    alpha = make_merger_alpha(binary, fitted)
    beta = make_merger_beta(binary, fitted)
    f_c, f_flat, attached = beta_join(beta, 1.0 if integrated else 0.0)
    join = BetaJoin(f_c, f_flat, attached) if attached > 0 else BetaJoin(0.05, 0.05, 0.0)
    f_1 = max(2 * alpha.a_4 / 7, 2 * SLOPE_STEP)
    f_2 = max(alpha.a_4 / 3, 3 * SLOPE_STEP)
    h = SLOPE_STEP
    f = np.array([f_1 - h, f_1, f_1 + h, f_2, join.f_c - h, join.f_c, join.f_c + h, f_ref])

    track = np.empty((0, 0))
    if integrated:
        v_low = velocity(min(f_low, f_1 - h, join.f_c - h))
        v_high = velocity(max(f_high, f_2, join.f_c + h))
        track = make_track(binary, v_ref, min(v_low, v_ref), max(v_high, v_ref), tuned)
    alphas = np.empty(f.size)
    iotas = np.empty(f.size)
    _fill_inspiral(inspiral, track, f, alphas, iotas)
    alpha_join = _join_alpha(alpha, f_1, f_2, alphas[1], (alphas[2] - alphas[0]) / (2 * h), alphas[3])
    taper = join.weight * min(weight / (TAPER_FADE if integrated else 1e-300), 1.0)
    rescaling = _rescaling(inspiral, beta, f[4:7], iotas[4:7], taper)
    iota_ref = opening_angle(binary, orbital)
    return Angles(inspiral, tuned, weight, taper, alpha_join, beta, join, rescaling, iota_ref, correction), track


@inline
def _late_angles(c: Angles, f: float) -> tuple[float, float]:
    """The tuned α above its first join, and β above f_c."""
    join = c.alpha
    alpha = polynomial(f - join.f_1, join.cubic) / f if f < join.f_2 else merger_alpha(join.merger, f) + join.shift
    return alpha, merger_beta(c.beta, clip(f, 0.0, c.join.f_flat))


@inline
def _tune(c: Angles, f: float, alpha: float, iota: float) -> tuple[float, float]:
    """The full α and β (Sec. VIII C) from those of the orbit."""
    v = velocity(f)
    late_alpha, late_beta = _late_angles(c, f)
    early = _corrected_beta(c.inspiral, v, _tapered_iota(c.inspiral, c.join.f_c, f, v, iota, c.taper))
    tuned = polynomial(f, c.rescaling) * early if f < c.join.f_c else late_beta
    beta = clip(mix(early, tuned, c.weight * c.join.weight), 0.0, math.pi)
    return alpha if f < c.alpha.f_1 else mix(alpha, late_alpha, c.weight), beta


@inline
def _is_all_merger(c: Angles, f: Array) -> bool:
    """Whether the orbit's angles, which are most of the cost, have no share at any of these frequencies."""
    late = c.weight * c.join.weight == 1
    start = max(c.alpha.f_1, c.join.f_c)
    for i in range(f.size):
        late &= f[i] >= start
    return late


@inline
def _corrected(c: Correction, weight: float, f: float, alpha: float, beta: float) -> tuple[float, float]:
    u = f**2 / (f**2 + c.f_middle**2)
    x = 2 * u - 1
    share = weight * u
    return alpha + share * polynomial(x, c.alpha), beta + share * polynomial(x, c.beta) * sincos(beta)[0]


@kernel
def fill_angles(c: Angles, track: Array, f: Array, alpha: Array, beta: Array) -> None:
    """Write α, up to a constant, and β, at any frequencies."""
    if _is_all_merger(c, f):
        for i in range(f.size):
            alpha[i], late_beta = _late_angles(c, f[i])
            beta[i] = clip(late_beta, 0.0, math.pi)
    else:
        _fill_inspiral(c.inspiral, track, f, alpha, beta)
        for i in range(f.size if c.tuned else 0):
            alpha[i], beta[i] = _tune(c, f[i], alpha[i], beta[i])
    for i in range(f.size if c.correction.f_middle > 0 else 0):
        alpha[i], beta[i] = _corrected(c.correction, c.weight, f[i], alpha[i], beta[i])
    # Where J or the final spin ends up against L, the formulas swing β through π however small the in-plane spins
    # are. Such a binary must tend to the aligned one. This bound never acts above χ_p = 0.03, nor on an ordinary cone.
    chi_p = c.inspiral.spin.chi_p
    reach = 20 * chi_p + math.pi * (chi_p / 0.03) ** 2
    for i in range(f.size):
        beta[i] = clip(beta[i], c.iota_ref - reach, c.iota_ref + reach)
