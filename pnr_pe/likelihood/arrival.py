"""Drawing arrival times: each binary turns a draw's time quantile into a time through its own z(t)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import inline, kernel
from ..numerics.elementary import clip, exp, log, mix

KNOTS = 256  # of the quantile function of the arrival time
PEAK_HEIGHT = 12.0  # the arrival time's proposal is softened until its log rises this much, as for an SNR of 5
FLAT_SHARE = 0.12  # of that proposal is uniform

Splines = NDArray[np.complex64]  # z[detector, binary, term, time]
Weights = tuple[float, ...]  # a model's `term_weights`


class TimeProposal(NamedTuple):
    """How arrival times are drawn and weighted, in steps of z(t). With no `log_prior`, the lags are the times."""

    anchor: int
    reach: NDArray[np.intp]  # the most that each detector can lag the anchor
    earliest: int  # the anchor's times that the prior allows, which may reach beyond z(t)
    latest: int
    covered: tuple[float, float]  # those of them at which z(t) is known in every detector
    log_prior: Array  # the density of the time parameter, on equal cells
    prior_start: float
    cells_per_step: float
    turn_per_step: float  # of the carrier, in radians


@kernel
def widen(series: Array, spare: Array, reach: int) -> Array:
    """The running maximum over `reach` steps each way, by doubling. It overwrites both arrays, and is one of them."""
    covered, times = 0, series.size
    while covered < reach:
        shift = min(2 * covered + 1, reach - covered)
        for t in range(times):
            spare[t] = max(series[t], series[max(t - shift, 0)], series[min(t + shift, times - 1)])
        series, spare, covered = spare, series, covered + shift
    return series


@kernel
def fill_knots(z: Splines, gram: ComplexArray, b: int, weights: Weights, proposal: TimeProposal, knots: Array) -> None:
    """Quantiles of a proposal for the anchor's arrival time, from the power that each detector sees."""
    times = z.shape[3]
    total, power, spare = np.zeros(times), np.empty(times), np.empty(times)
    for d in range(z.shape[0]):
        power[:], norm = 0.0, 1e-200
        for k, weight in enumerate(weights):
            row, norm = z[d, b, k], norm + weight * gram[d, b, k, k].real
            for t in range(times):
                power[t] += weight * (row[t].real ** 2 + row[t].imag ** 2)
        widest = widen(power, spare, proposal.reach[d])
        for t in range(times):
            total[t] += widest[t] * (0.5 / norm)

    density = np.zeros(proposal.latest + 1 - proposal.earliest)
    for t in range(max(proposal.earliest, 0), min(proposal.latest + 1, times)):
        density[t - proposal.earliest] = total[t]
    top = density.max()
    softening = min(1.0, PEAK_HEIGHT / (top + 1e-200))
    for t in range(density.size):
        density[t] = exp(softening * (density[t] - top))
    scale, flat = (1 - FLAT_SHARE) * KNOTS / density.sum(), FLAT_SHARE * KNOTS / density.size
    knot, below = 0, 0.0
    for t in range(density.size):
        mass = density[t] * scale + flat
        while knot < KNOTS and knot < below + mass:
            knots[knot], knot = proposal.earliest + t - 0.5 + (knot - below) / mass, knot + 1
        below += mass
    knots[knot:] = proposal.latest + 0.5


@kernel
def draw_times(
    z: Splines, gram: ComplexArray, b: int, weights: Weights, proposal: TimeProposal, quantile: Array, lead: Array,
    times: Array, log_weight: Array,
) -> None:  # fmt: skip
    """Write binary b's arrival times at the anchor for the draws' quantiles, and the log of prior over proposal."""
    times[:] = log_weight[:] = 0.0
    log_prior, (first, last) = proposal.log_prior, proposal.covered
    if log_prior.size == 0:
        return
    knots, log_widths = np.zeros(KNOTS + 1), np.zeros(KNOTS)
    fill_knots(z, gram, b, weights, proposal, knots)
    for n in range(KNOTS):
        log_widths[n] = log(KNOTS * (knots[n + 1] - knots[n]))
    for i in range(times.size):
        knot = int(quantile[i] * KNOTS)
        times[i] = mix(knots[knot], knots[knot + 1], quantile[i] * KNOTS - knot)
        cell = (times[i] - lead[i] - proposal.prior_start) * proposal.cells_per_step
        counts = 0 <= cell < log_prior.size and first <= times[i] <= last
        log_weight[i] = log_widths[knot] + log_prior[int(cell)] if counts else -math.inf


@inline
def spline_stencil(time: float, length: int) -> tuple[np.uint64, tuple[np.float32, ...]]:
    """The first of the four cubic B-splines that reach a time, in steps, and their values there."""
    time = clip(time, 1.0, length - 2.001)
    start = np.uint64(time - 1)
    x = time - 1 - start
    y = 1 - x
    w_0, w_3 = np.float32(y * y * y * (1 / 6)), np.float32(x * x * x * (1 / 6))
    return start, (w_0, np.float32(2 / 3 - x * x * (1 - x / 2)), np.float32(2 / 3 - y * y * (1 - y / 2)), w_3)


@inline
def spline_value(z: Splines, d: int, b: int, k: int, start: np.uint64, w: tuple[np.float32, ...]) -> complex:
    """z_k in detector d at the time of a stencil."""
    z_0, z_1 = z[d, b, k, start], z[d, b, k, start + np.uint64(1)]
    z_2, z_3 = z[d, b, k, start + np.uint64(2)], z[d, b, k, start + np.uint64(3)]
    real = w[0] * z_0.real + w[1] * z_1.real + w[2] * z_2.real + w[3] * z_3.real
    return complex(real, w[0] * z_0.imag + w[1] * z_1.imag + w[2] * z_2.imag + w[3] * z_3.imag)
