"""Drawing arrival times: each binary turns a draw's time quantile into a time through its own z(t) = (d|B)(t).

The time that is drawn is that at the *anchor*, the most sensitive detector. The others' follow from the sky position.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import kernel
from ...numerics.elementary import clip, exp, log, mix

KNOTS = 256  # of the quantile function of the arrival time
LOG_CONTRAST = 12.0  # the proposal is tempered until its log density rises by this much, as for an SNR of 5
FLAT_SHARE = 0.12  # of the proposal is uniform

Splines = NDArray[np.complex64]  # the B-spline coefficients of z(t), [detector, binary, term, time]
Weights = tuple[float, ...]  # a model's `term_weights`


class TimeProposal(NamedTuple):
    """How arrival times are drawn and weighted. Times are in steps of z(t), from its first.

    With an empty `log_prior` no time is drawn here, and the draws' lags are the arrival times themselves.
    """

    anchor: int
    longest_lags: NDArray[np.intp]  # the most that each detector can lag the anchor
    earliest: int  # of the anchor's times that the prior allows, which may reach beyond z(t)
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
def running_maximum(series: Array, spare: Array, reach: int) -> Array:
    """Replace a series by its maximum over `reach` steps each way, and return it. Each pass doubles the window."""
    times = series.size
    covered = 0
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
def _invert_cdf(masses: Array, knots: Array) -> None:
    """Write the places, counted in cells, below which lie 0, 1, ... of masses that sum to KNOTS.

    The loops have no branch, since the processor would often guess it wrong.
    """
    cell_of_knot = np.zeros(KNOTS + 2, np.uint64)
    mass_below = np.empty(masses.size)
    total = 0.0
    for t in range(masses.size):
        mass_below[t] = total
        cell_of_knot[np.uint64(clip(np.ceil(total), 0.0, KNOTS + 1.0))] = t
        total += masses[t]
    cell = np.uint64(0)
    for knot in range(KNOTS):
        cell = max(cell, cell_of_knot[knot])
        knots[knot] = cell + (knot - mass_below[cell]) / masses[cell]
    knots[KNOTS] = masses.size


@kernel
def _incoherent_log_likelihood(
    z: Splines, gram: ComplexArray, b: int, weights: Weights, proposal: TimeProposal
) -> Array:
    """Σ SNR²/2 over the detectors, each at its best lag, for the anchor's times from the earliest to the latest."""
    times = z.shape[3]
    log_l = np.zeros(proposal.latest + 1 - proposal.earliest)
    power = np.empty(times)
    spare = np.empty(times)
    first = max(proposal.earliest, 0)
    known = log_l[first - proposal.earliest : max(times - proposal.earliest, 0)]  # where z(t) reaches
    for d in range(z.shape[0]):
        norm = 1e-200
        for k, weight in enumerate(weights):
            norm += weight * gram[d, b, k, k].real
        for t in range(times):
            total = np.float32(0)
            for k in range(len(weights)):
                total += np.float32(weights[k]) * (z[d, b, k, t].real ** 2 + z[d, b, k, t].imag ** 2)
            power[t] = total
        at_best_lag = running_maximum(power, spare, proposal.longest_lags[d])[first:]
        for t in range(known.size):
            known[t] += at_best_lag[t] * (0.5 / norm)
    return log_l


@kernel
def fill_knots(z: Splines, gram: ComplexArray, b: int, weights: Weights, proposal: TimeProposal, knots: Array) -> None:
    """Write the KNOTS + 1 quantiles of binary b's proposal for the anchor's arrival time."""
    density = _incoherent_log_likelihood(z, gram, b, weights, proposal)
    peak = density.max()
    beta = min(1.0, LOG_CONTRAST / (peak + 1e-200))
    for t in range(density.size):
        density[t] = exp(beta * (density[t] - peak))
    scale = (1 - FLAT_SHARE) * KNOTS / density.sum()
    flat = FLAT_SHARE * KNOTS / density.size
    for t in range(density.size):
        density[t] = density[t] * scale + flat
    _invert_cdf(density, knots)
    for knot in range(KNOTS + 1):
        knots[knot] += proposal.earliest - 0.5


@kernel
def draw_times(
    z: Splines,
    gram: ComplexArray,
    b: int,
    weights: Weights,
    proposal: TimeProposal,
    quantile: Array,
    lead: Array,
    times: Array,
    log_weight: Array,
) -> None:
    """Write binary b's arrival times[draw] at the anchor, and log_weight[draw], the log of prior over proposal.

    `quantile` and `lead` are those of `integral.Draws`.
    """
    times[:] = 0.0
    log_weight[:] = 0.0
    log_prior = proposal.log_prior
    if log_prior.size == 0:
        return
    knots = np.zeros(KNOTS + 1)
    fill_knots(z, gram, b, weights, proposal, knots)
    log_widths = np.zeros(KNOTS)
    for n in range(KNOTS):
        log_widths[n] = log(KNOTS * (knots[n + 1] - knots[n]))
    first, last = proposal.covered
    for i in range(times.size):
        knot = int(quantile[i] * KNOTS)
        times[i] = mix(knots[knot], knots[knot + 1], quantile[i] * KNOTS - knot)
        cell = (times[i] - lead[i] - proposal.prior_start) * proposal.cells_per_step
        is_allowed = 0 <= cell < log_prior.size and first <= times[i] <= last
        log_weight[i] = log_widths[knot] + log_prior[int(cell)] if is_allowed else -math.inf
