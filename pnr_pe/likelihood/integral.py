"""The Monte Carlo sum over sky, time and orientation (after Roulet et al. 2024, arXiv:2404.02435).

The draws are shared by many binaries, with all that does not depend on the binary worked out beforehand. With one
order, a table averages over the phase. `phase_integral` has the sum for several.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry, entry_for_each, inline, kernel
from ..numerics.elementary import exp, phasor
from .arrival import Splines, TimeProposal, Weights, draw_times, spline_stencil, spline_value
from .distance import Table, look_up, table_place

# The columns of the output. With several orders, z is (d|h) at PHASE, and FLIP is 1 where ψ has gained π/2.
LOG_INTEGRAL, LOG_LIKELIHOOD, SIZE, DRAW, TIME, Z_REAL, Z_IMAG, NORM, PHASE, FLIP, COLUMNS = range(11)

Coefficients = NDArray[np.complex64]  # [draw, detector, term]


class Draws(NamedTuple):
    """Extrinsic points. Times are in steps of z(t)."""

    log_weight: Array
    coefficients: Coefficients
    lags: Array  # [draw, detector]: the arrival time less the anchor's
    quantile: Array  # of the anchor's arrival time
    lead: Array  # the anchor's arrival time less the prior's time parameter
    cauchy: Array  # a standard Cauchy variate, which places the phase where there are several orders


class Integrand(NamedTuple):
    """What the sums of all binaries share."""

    draws: Draws
    each: int  # how many of the draws each binary takes
    times: TimeProposal
    table: Table
    term_weights: Weights
    orders: tuple[int, ...]
    flips: bool  # whether a draw's ψ stands for ψ + π/2 too
    beta: float  # the power of the likelihood


@entry
def detector_coefficients(
    response: ComplexArray, circular: Array, windings: NDArray[np.intp], angles: Array, carrier_phase: Array
) -> Coefficients:
    """What multiplies each term in each detector.

    `response` is F₊ - iF× at ψ = 0, [draw, detector]; `circular` is the model's d±, [draw, 2, term]; and `angles`
    holds the azimuth of the line of sight and ψ, [2, draw].
    """
    out, turns = np.empty((*response.shape, windings.size), np.complex64), np.empty(windings.size, np.complex128)
    for n in range(len(out)):
        polarization = phasor(2 * angles[1, n])
        for k in range(windings.size):
            turns[k] = phasor(windings[k] * angles[0, n])
        for d in range(out.shape[1]):
            seen, carrier = response[n, d] * polarization, phasor(carrier_phase[n, d])
            right, left = seen * carrier, seen.conjugate() * carrier
            for k in range(windings.size):
                out[n, d, k] = (right * circular[n, 0, k] + left * circular[n, 1, k]) * turns[k]
    return out


@inline
def _signal_product(z: Splines, d: int, b: int, c: Coefficients, j: int, time: float, terms: int) -> complex:
    """Σ c_k z_k(time)."""
    (start, w), total = spline_stencil(time, z.shape[3]), np.complex64(0)
    for k in range(terms):
        total += c[j, d, k] * spline_value(z, d, b, k, start, w)  # type: ignore[assignment]
    return complex(total)


@inline
def _signal_norm(gram: ComplexArray, d: int, b: int, c: Coefficients, j: int, terms: int) -> float:
    """Σ c_k* (B_k|B_l) c_l."""
    total = 0.0
    for k in range(terms):
        own, row = complex(c[j, d, k]), 0j
        for other in range(k):
            row += gram[d, b, k, other] * c[j, d, other]
        total += 2 * (own.real * row.real + own.imag * row.imag) + gram[d, b, k, k].real * (own.real**2 + own.imag**2)
    return total


@kernel
def add_log_likelihood(table: Table, z_real: Array, z_imag: Array, norms: Array, work: Array, log_l: Array) -> None:
    """Add ln L, averaged as the table averages it. `work` is room for three rows."""
    snrs, rows, columns, values = work[0], work[1], work[2], table.values
    for i in range(log_l.size):
        snrs[i], rows[i], columns[i] = table_place(table, z_real[i], z_imag[i], norms[i])
    for i in range(log_l.size):
        log_l[i] += snrs[i] ** 2 / 2 + look_up(values, rows[i], columns[i])


@kernel
def average(log_weight: Array, log_l: Array, beta: float, uniform: float, weights: Array, out: Array) -> int:
    """Write the mean of L^beta into a row of the output, and return one draw, chosen in proportion to its weight."""
    count = log_l.size
    for i in range(count):
        weights[i] = log_weight[i] + beta * log_l[i] if log_l[i] > -math.inf else -math.inf
    top = weights.max()
    out[:] = 0.0
    if not top > -math.inf:
        out[LOG_INTEGRAL] = out[LOG_LIKELIHOOD] = -math.inf
        return 0
    for i in range(count):
        weights[i] = exp(max(weights[i] - top, -200.0))
    total, squares, kept = weights.sum(), 0.0, count - 1
    left = uniform * total
    for i in range(count):
        squares += weights[i] ** 2
        kept, left = i if 0 <= left < weights[i] else kept, left - weights[i]
    out[LOG_INTEGRAL], out[SIZE], out[LOG_LIKELIHOOD] = top + math.log(total / count), total**2 / squares, log_l[kept]
    return kept


@entry_for_each
def one_order(z: Splines, gram: ComplexArray, shared: Integrand, uniforms: Array, out: Array) -> None:
    """For each binary, average L^beta over its share of the draws and keep one in proportion. Fills out[binary].

    uniforms[binary] holds two variates: where in the draws to start, and which to keep.
    """
    draws, count, terms = shared.draws, shared.each, len(shared.orders)
    work, c, lags = np.empty((8, count)), draws.coefficients, draws.lags
    times, z_real, z_imag, norms, log_l = work[3], work[4], work[5], work[6], work[7]
    for b in range(z.shape[1]):
        start = int(uniforms[b, 0] * (draws.log_weight.size // count)) * count
        part = slice(start, start + count)
        draw_times(z, gram, b, shared.term_weights, shared.times, draws.quantile[part], draws.lead[part], times, log_l)
        z_real[:] = z_imag[:] = norms[:] = 0.0
        for d in range(z.shape[0]):
            for i in range(count):
                product = _signal_product(z, d, b, c, start + i, times[i] + lags[start + i, d], terms)
                z_real[i], z_imag[i] = z_real[i] + product.real, z_imag[i] + product.imag
                norms[i] += _signal_norm(gram, d, b, c, start + i, terms)
        for i in range(count):
            product = complex(z_real[i], z_imag[i]) * phasor(-shared.times.turn_per_step * times[i])
            z_real[i], z_imag[i] = product.real, product.imag
        add_log_likelihood(shared.table, z_real, z_imag, norms, work, log_l)
        kept = average(draws.log_weight[part], log_l, shared.beta, uniforms[b, 1], work[0], out[b])
        out[b, DRAW], out[b, TIME] = start + kept, times[kept]
        out[b, Z_REAL], out[b, Z_IMAG], out[b, NORM] = z_real[kept], z_imag[kept], norms[kept]
