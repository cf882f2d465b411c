"""The Monte Carlo sum over sky, time and orientation (after Roulet et al. 2024, arXiv:2404.02435).

The draws are shared by many binaries, with all that does not depend on the binary worked out beforehand. With one
order, a table averages over the phase. `phase_integral` has the sum for several.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, entry_for_each, inline, kernel
from ...numerics.elementary import exp, phasor
from ...numerics.splines import spline_sum
from ...parallel.threads import LARGEST_DRAW, chunks, threaded
from .arrival import Splines, TimeProposal, Weights, draw_times
from .distance import Table, look_up, table_place

# The columns of the output. With several orders, z is (d|h) at PHASE, and FLIP is 1 where ψ has gained π/2.
LOG_INTEGRAL, LOG_LIKELIHOOD, SIZE, DRAW, TIME, Z_REAL, Z_IMAG, NORM, PHASE, FLIP, COLUMNS = range(11)

Coefficients = NDArray[np.complex64]  # [draw, detector, term]
Blocks = NDArray[np.float32]  # the same as [block, detector, term, real or imaginary part, draw]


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
    blocks: Blocks  # each binary takes the draws of one block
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


@entry
def turn_to_pivots(ratios: ComplexArray, node: int, windings: NDArray[np.intp], orders: NDArray[np.intp]) -> Array:
    """Count the azimuth of ratios[binary, term, node] from its precession phase at a node, and return that."""
    pivots = np.empty(len(ratios))
    for b in range(len(ratios)):
        total = 0j
        for k in range(windings.size - 1):
            if windings[k + 1] == windings[k] + 1 and orders[k + 1] == orders[k]:
                total += ratios[b, k, node] * ratios[b, k + 1, node].conjugate()
        pivots[b] = math.atan2(total.imag, total.real)
        for k in range(windings.size):
            turn = phasor(windings[k] * pivots[b])
            for n in range(ratios.shape[2]):
                ratios[b, k, n] *= turn
    return pivots


def in_blocks(draws: Draws, each: int, cores: int | None = 1) -> Blocks:
    """The coefficients with `each` draws to a block, for loops over those to be vectorised. Any more are dropped."""
    whole = draws.coefficients[: len(draws.coefficients) // each * each]
    moved = np.moveaxis(whole.view(np.float32).reshape(-1, each, *whole.shape[1:], 2), 1, -1)
    blocks = np.empty(moved.shape, np.float32)
    threaded(lambda part: np.copyto(blocks[part], moved[part]), chunks(len(blocks), -(-LARGEST_DRAW // each)), cores)
    return blocks


@inline
def _pair(first: Blocks, second: Blocks, product: complex, i: int) -> complex:
    """c_k* (B_k|B_l) c_l of draw i, in double precision since the terms of a sum may cancel."""
    return complex(np.float64(first[0, i]), -first[1, i]) * complex(np.float64(second[0, i]), second[1, i]) * product


@kernel
def fill_norms(gram: ComplexArray, b: int, c: Blocks, orders: tuple[int, ...], turns: bool, series: Array) -> None:
    """Write binary b's (h|h) for a block, as a Fourier series in the phase: [real or imaginary part, power, draw].

    Unless the phase `turns`, the series has one power, which is the value at phase 0.
    """
    series[:] = 0.0
    for d in range(len(c)):
        for k in range(len(orders)):
            for other in range(k + 1):
                low, high = (k, other) if orders[k] < orders[other] else (other, k)
                power = orders[high] - orders[low] if turns else 0
                product = gram[d, b, low, high] * (1 if other == k else 2)
                real, imag, first, second = series[0, power], series[1, power], c[d, low], c[d, high]
                if power == 0:
                    for i in range(real.size):
                        real[i] += _pair(first, second, product, i).real
                else:
                    for i in range(real.size):
                        term = _pair(first, second, product, i)
                        real[i], imag[i] = real[i] + term.real, imag[i] + term.imag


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
def without_phase(z: Splines, gram: ComplexArray, shared: Integrand, uniforms: Array, out: Array) -> None:
    """For each binary, average L^beta over its share of the draws and keep one in proportion. Fills out[binary].

    The phase is not drawn: the table averages over it, or it is part of the terms.
    uniforms[binary] holds two variates: where in the draws to start, and which to keep.
    """
    draws, count, terms = shared.draws, shared.blocks.shape[4], len(shared.orders)
    work, series = np.empty((7, count)), np.empty((2, 1, count))
    times, z_real, z_imag, log_l, norms = work[3], work[4], work[5], work[6], series[0, 0]
    for b in range(z.shape[1]):
        block = int(uniforms[b, 0] * len(shared.blocks))
        part = slice(block * count, (block + 1) * count)
        draw_times(z, gram, b, shared.term_weights, shared.times, draws.quantile[part], draws.lead[part], times, log_l)
        fill_norms(gram, b, shared.blocks[block], shared.orders, False, series)
        z_real[:] = z_imag[:] = 0.0
        for d in range(z.shape[0]):
            splines, c, lags = z[d, b], shared.blocks[block, d], draws.lags[part, d]
            for i in range(count):
                product = spline_sum(splines, c, 0, terms, i, times[i] + lags[i])
                z_real[i], z_imag[i] = z_real[i] + product.real, z_imag[i] + product.imag
        for i in range(count):
            product = complex(z_real[i], z_imag[i]) * phasor(-shared.times.turn_per_step * times[i])
            z_real[i], z_imag[i] = product.real, product.imag
        add_log_likelihood(shared.table, z_real, z_imag, norms, work, log_l)
        kept = average(draws.log_weight[part], log_l, shared.beta, uniforms[b, 1], work[0], out[b])
        out[b, DRAW], out[b, TIME] = part.start + kept, times[kept]
        out[b, Z_REAL], out[b, Z_IMAG], out[b, NORM] = z_real[kept], z_imag[kept], norms[kept]
