"""The Monte Carlo sum over sky, time and orientation (after Roulet et al. 2024, arXiv:2404.02435).

The draws are shared by many binaries, with all that does not depend on the binary worked out beforehand. With one
order, a table averages over the phase. `phase_integral` has the sum for several.

In the kernels b counts binaries, d detectors, k terms and i draws.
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

# The columns of a sum's output. From LOG_LIKELIHOOD on they describe the one draw that is kept.
LOG_INTEGRAL = 0
EFFECTIVE_DRAWS = 1
LOG_LIKELIHOOD = 2
DRAW = 3  # its row among the draws
TIME = 4  # of arrival at the anchor, in steps of z(t)
Z_REAL = 5  # (d|h) at 1 Mpc. With several orders it is that at PHASE
Z_IMAG = 6
NORM = 7  # (h|h) at 1 Mpc
PHASE = 8
FLIP = 9  # 1 where ψ has gained π/2
COLUMNS = 10

Coefficients = NDArray[np.complex64]  # [draw, detector, term]
Blocks = NDArray[np.float32]  # the same as [block, detector, term, real or imaginary part, draw]


class Draws(NamedTuple):
    """Extrinsic points, each array with the draws along its first axis. Times are in steps of z(t)."""

    log_weight: Array  # the log of prior over proposal
    coefficients: Coefficients  # what multiplies each term in each detector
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
    beta: float  # the inverse temperature


@entry
def detector_coefficients(
    response: ComplexArray, circular: Array, windings: NDArray[np.intp], angles: Array, carrier_phase: Array
) -> Coefficients:
    """What multiplies each term in each detector, [draw, detector, term].

    Parameters
    ----------
    response
        F₊ - iF× at ψ = 0, [draw, detector].
    circular
        The model's coefficients d± of the two circular polarisations, [draw, 2, term].
    windings
        The model's, [term].
    angles
        The azimuth of the line of sight about J, and ψ, in radians, [2, draw].
    carrier_phase
        What the carrier's phase gains from the lags, in radians, [draw, detector].
    """
    draws, detectors = response.shape
    coefficients = np.empty((draws, detectors, windings.size), np.complex64)
    turns = np.empty(windings.size, np.complex128)
    for i in range(draws):
        polarisation = phasor(2 * angles[1, i])
        for k in range(windings.size):
            turns[k] = phasor(windings[k] * angles[0, i])
        for d in range(detectors):
            pattern = response[i, d] * polarisation
            carrier = phasor(carrier_phase[i, d])
            right = pattern * carrier
            left = pattern.conjugate() * carrier
            for k in range(windings.size):
                coefficients[i, d, k] = (right * circular[i, 0, k] + left * circular[i, 1, k]) * turns[k]
    return coefficients


@entry
def turn_to_pivots(ratios: ComplexArray, node: int, windings: NDArray[np.intp], orders: NDArray[np.intp]) -> Array:
    """Turn ratios[binary, term, node] in place, so that the azimuth counts from the precession phase at one node.

    Returns that phase, the pivot of each binary, in radians.
    """
    pivots = np.empty(len(ratios))
    for b in range(len(ratios)):
        beat = 0j  # between neighbouring precession harmonics
        for k in range(windings.size - 1):
            if windings[k + 1] == windings[k] + 1 and orders[k + 1] == orders[k]:
                beat += ratios[b, k, node] * ratios[b, k + 1, node].conjugate()
        pivots[b] = math.atan2(beat.imag, beat.real)
        for k in range(windings.size):
            turn = phasor(windings[k] * pivots[b])
            for n in range(ratios.shape[2]):
                ratios[b, k, n] *= turn
    return pivots


def in_blocks(draws: Draws, each: int, cores: int | None = 1) -> Blocks:
    """The draws' coefficients, laid out so that loops over the draws can be vectorised.

    Parameters
    ----------
    draws
        Those that do not fill a block are dropped.
    each
        The number of draws in a block. If there are fewer in all, they make one block.
    cores
        The threads that copy them.

    Returns
    -------
    Blocks
        [block, detector, term, real or imaginary part, draw].
    """
    total, detectors, terms = draws.coefficients.shape
    each = min(each, total)  # the kernels do not check their bounds, and would read a block that is not there
    kept = draws.coefficients[: total // each * each]
    source = np.moveaxis(kept.view(np.float32).reshape(-1, each, detectors, terms, 2), 1, -1)
    blocks = np.empty(source.shape, np.float32)
    jobs = chunks(len(blocks), math.ceil(LARGEST_DRAW / each))
    threaded(lambda part: np.copyto(blocks[part], source[part]), jobs, cores)
    return blocks


@inline
def _norm_term(first: Blocks, second: Blocks, product: complex, i: int) -> complex:
    """c_k* (B_k|B_l) c_l of draw i, in double precision since the terms of a sum may cancel."""
    return complex(np.float64(first[0, i]), -first[1, i]) * complex(np.float64(second[0, i]), second[1, i]) * product


@kernel
def fill_norms(
    gram: ComplexArray, b: int, block: Blocks, orders: tuple[int, ...], by_phase: bool, series: Array
) -> None:
    """Write binary b's (h|h) for a block, as a Fourier series in the phase: [real or imaginary part, multiple, draw].

    Unless it is wanted `by_phase`, the series has one term, which is the value at phase 0.
    """
    series[:] = 0.0
    for d in range(len(block)):
        for k in range(len(orders)):
            for other in range(k + 1):
                low, high = (k, other) if orders[k] < orders[other] else (other, k)
                multiple = orders[high] - orders[low] if by_phase else 0
                product = gram[d, b, low, high] * (1 if other == k else 2)
                real, imag = series[0, multiple], series[1, multiple]
                first, second = block[d, low], block[d, high]
                if multiple == 0:
                    for i in range(real.size):
                        real[i] += _norm_term(first, second, product, i).real
                else:
                    for i in range(real.size):
                        term = _norm_term(first, second, product, i)
                        real[i], imag[i] = real[i] + term.real, imag[i] + term.imag


@kernel
def add_log_likelihood(table: Table, z_real: Array, z_imag: Array, norms: Array, work: Array, log_l: Array) -> None:
    """Add ln L, averaged as the table averages it, to log_l[draw]. The first three rows of `work` are overwritten."""
    snrs = work[0]
    rows = work[1]
    columns = work[2]
    values = table.values
    for i in range(log_l.size):
        snrs[i], rows[i], columns[i] = table_place(table, z_real[i], z_imag[i], norms[i])
    for i in range(log_l.size):
        log_l[i] += snrs[i] ** 2 / 2 + look_up(values, rows[i], columns[i])


@kernel
def average(log_weight: Array, log_l: Array, beta: float, uniform: float, weights: Array, out: Array) -> int:
    """Write the mean of L^beta into a row of the output, and return one draw, chosen in proportion to its weight.

    `weights` is overwritten.
    """
    count = log_l.size
    for i in range(count):
        weights[i] = log_weight[i] + beta * log_l[i] if log_l[i] > -math.inf else -math.inf
    largest = weights.max()
    out[:] = 0.0
    if not largest > -math.inf:
        out[LOG_INTEGRAL] = -math.inf
        out[LOG_LIKELIHOOD] = -math.inf
        return 0

    for i in range(count):
        weights[i] = exp(max(weights[i] - largest, -200.0))
    total = weights.sum()
    squares = 0.0
    kept = count - 1
    remaining = uniform * total
    for i in range(count):
        squares += weights[i] ** 2
        kept = i if 0 <= remaining < weights[i] else kept
        remaining -= weights[i]
    out[LOG_INTEGRAL] = largest + math.log(total / count)
    out[EFFECTIVE_DRAWS] = total**2 / squares
    out[LOG_LIKELIHOOD] = log_l[kept]
    return kept


@entry_for_each
def without_phase(z: Splines, gram: ComplexArray, shared: Integrand, uniforms: Array, out: Array) -> None:
    """For each binary, average L^beta over one block of the draws, and keep one draw in proportion to its weight.

    The phase is not drawn: the table averages over it, or it is part of the terms.

    Parameters
    ----------
    z, gram
        The binaries' `Products`.
    shared
        The draws, and all else that does not depend on the binary.
    uniforms
        [binary, 2]: the variates that choose the block and the draw to keep.
    out
        [binary, COLUMNS], which is filled.
    """
    draws = shared.draws
    count = shared.blocks.shape[4]
    terms = len(shared.orders)
    work = np.empty((7, count))  # its first three rows are for `add_log_likelihood` and `average`
    times = work[3]
    z_real, z_imag = work[4], work[5]
    log_l = work[6]
    norm_series = np.empty((2, 1, count))
    norms = norm_series[0, 0]

    for b in range(z.shape[1]):
        block = int(uniforms[b, 0] * len(shared.blocks))
        part = slice(block * count, (block + 1) * count)
        draw_times(z, gram, b, shared.term_weights, shared.times, draws.quantile[part], draws.lead[part], times, log_l)
        fill_norms(gram, b, shared.blocks[block], shared.orders, False, norm_series)

        z_real[:] = 0.0
        z_imag[:] = 0.0
        for d in range(z.shape[0]):
            splines = z[d, b]
            coefficients = shared.blocks[block, d]
            lags = draws.lags[part, d]
            for i in range(count):
                product = spline_sum(splines, coefficients, 0, terms, i, times[i] + lags[i])
                z_real[i], z_imag[i] = z_real[i] + product.real, z_imag[i] + product.imag
        for i in range(count):  # put the carrier back
            product = complex(z_real[i], z_imag[i]) * phasor(-shared.times.turn_per_step * times[i])
            z_real[i], z_imag[i] = product.real, product.imag

        add_log_likelihood(shared.table, z_real, z_imag, norms, work, log_l)
        kept = average(draws.log_weight[part], log_l, shared.beta, uniforms[b, 1], work[0], out[b])
        out[b, DRAW] = part.start + kept
        out[b, TIME] = times[kept]
        out[b, Z_REAL] = z_real[kept]
        out[b, Z_IMAG] = z_imag[kept]
        out[b, NORM] = norms[kept]
