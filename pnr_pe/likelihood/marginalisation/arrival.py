"""Drawing arrival times: each binary turns a draw's time quantile into a time through its own z(t)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import kernel
from ...numerics.elementary import clip, exp, log, mix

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
def _fill_larger(series: Array, shifted: Array, out: Array) -> None:
    for t in range(shifted.size):
        out[t] = series[t] if series[t] > shifted[t] else shifted[t]


@kernel
def widen(series: Array, spare: Array, reach: int) -> Array:
    """Turn a series into its running maximum over `reach` steps each way, by doubling, and return it."""
    covered, times = 0, series.size
    while covered < reach:
        shift = min(2 * covered + 1, reach - covered, times)
        _fill_larger(series, series[shift:], spare)
        for t in range(times - shift, times):
            spare[t] = max(series[t], series[-1])
        _fill_larger(spare[shift:], spare[: times - shift], series[shift:])
        for t in range(shift):
            series[t] = max(spare[t], spare[0])
        covered += shift
    return series


@kernel
def _invert(masses: Array, knots: Array) -> None:
    """Write the places, counted in cells, below which lie 0, 1, ... of masses that sum to KNOTS."""
    cells, below, total = np.zeros(KNOTS + 2, np.uint64), np.empty(masses.size), 0.0
    for t in range(masses.size):  # no branch here or below, since the processor would often guess it wrong
        below[t], cells[np.uint64(clip(np.ceil(total), 0.0, KNOTS + 1.0))] = total, t
        total += masses[t]
    cell = np.uint64(0)
    for knot in range(KNOTS):
        cell = max(cell, cells[knot])
        knots[knot] = cell + (knot - below[cell]) / masses[cell]
    knots[KNOTS] = masses.size


@kernel
def fill_knots(z: Splines, gram: ComplexArray, b: int, weights: Weights, proposal: TimeProposal, knots: Array) -> None:
    """Quantiles of a proposal for the anchor's arrival time, from the power that each detector sees."""
    times, earliest = z.shape[3], proposal.earliest
    density, power, spare = np.zeros(proposal.latest + 1 - earliest), np.empty(times), np.empty(times)
    first = max(earliest, 0)
    known = density[first - earliest : max(times - earliest, 0)]  # where z(t) reaches
    for d in range(z.shape[0]):
        norm = 1e-200
        for k, weight in enumerate(weights):
            norm += weight * gram[d, b, k, k].real
        for t in range(times):
            total = np.float32(0)
            for k in range(len(weights)):
                total += np.float32(weights[k]) * (z[d, b, k, t].real ** 2 + z[d, b, k, t].imag ** 2)
            power[t] = total
        widest = widen(power, spare, proposal.reach[d])[first:]
        for t in range(known.size):
            known[t] += widest[t] * (0.5 / norm)

    top = density.max()
    softening = min(1.0, PEAK_HEIGHT / (top + 1e-200))
    for t in range(density.size):
        density[t] = exp(softening * (density[t] - top))
    scale, flat = (1 - FLAT_SHARE) * KNOTS / density.sum(), FLAT_SHARE * KNOTS / density.size
    for t in range(density.size):
        density[t] = density[t] * scale + flat
    _invert(density, knots)
    for knot in range(KNOTS + 1):
        knots[knot] += earliest - 0.5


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
