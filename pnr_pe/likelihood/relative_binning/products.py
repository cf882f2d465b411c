"""The inner loops of the inner products: building relative binning's weights, using them, and the exact sums.

Complex numbers are often kept as [real or imaginary part, ...], so that the loops can be vectorised. In the kernels b
counts binaries, d detectors, k terms, n nodes and t times.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel, summing
from ...numerics.elementary import phasor, scaled, sincos
from .nodes import STENCIL, Indices

BANDS = STENCIL  # two nodes share a frequency only if fewer than this many places apart
RUN = 256  # frequencies whose time shifts follow from the first one's by multiplication, which is quicker than sines


@kernel
def _spacing(f: Array) -> float:
    """Of evenly spaced frequencies."""
    return (f[-1] - f[0]) / (f.size - 1) if f.size > 1 else 0.0


@kernel
def _fill_phasors(rate: float, values: Array, out: Array) -> None:
    """Write exp(i rate values), as [real or imaginary part, value]."""
    for n in range(values.size):
        out[1, n], out[0, n] = sincos(rate * values[n])


@entry
def summary_weights(
    data: ComplexArray, f: Array, first: Indices, lagrange: Array, nodes: int, times: Array
) -> ComplexArray:
    """W[node, time] = Σ over evenly spaced f of data × the node's Lagrange weight × exp(-2πi f time).

    `first` and `lagrange` are the `stencils` of the frequencies `f`, which are in Hz. The times are in seconds.
    """
    total = np.zeros((nodes, 2, times.size))
    shifts = np.empty((2, times.size))  # exp(-2πi f time) at the present frequency
    steps = np.empty((2, times.size))  # what takes those to the next
    terms = np.empty((2, times.size))
    _fill_phasors(-2 * math.pi * _spacing(f), times, steps)
    for start in range(0, f.size, RUN):
        _fill_phasors(-2 * math.pi * f[start], times, shifts)
        for i in range(start, min(start + RUN, f.size)):
            value = data[i]
            for t in range(times.size):
                shift = complex(shifts[0, t], shifts[1, t])
                term = value * shift
                next_shift = shift * complex(steps[0, t], steps[1, t])
                terms[0, t], terms[1, t] = term.real, term.imag
                shifts[0, t], shifts[1, t] = next_shift.real, next_shift.imag
            for j in range(BANDS):
                node = first[i] + j
                weight = lagrange[i, j]
                for t in range(times.size):
                    total[node, 0, t] += weight * terms[0, t]
                    total[node, 1, t] += weight * terms[1, t]
    weights = np.empty((nodes, times.size), np.complex128)
    for n in range(nodes):
        for t in range(times.size):
            weights[n, t] = complex(total[n, 0, t], total[n, 1, t])
    return weights


@summing
def _product_of_rows(first: Array, k: int, second: Array, other: int) -> complex:
    """Σ conj(first[k]) second[other], for tables [row, real or imaginary part, node]."""
    real = imag = 0.0
    for n in range(second.shape[2]):
        real += first[k, 0, n] * second[other, 0, n] + first[k, 1, n] * second[other, 1, n]
        imag += first[k, 0, n] * second[other, 1, n] - first[k, 1, n] * second[other, 0, n]
    return complex(real, imag)


@kernel
def _fill_parts(ratios: ComplexArray, d: int, b: int, margin: int, parts: Array) -> None:
    """Write binary b's parts[term, real or imaginary part, margin + node] in detector d, if it has its own."""
    if d < len(ratios):
        for k in range(len(parts)):
            for n in range(ratios.shape[3]):
                place = np.uint64(margin + n)
                ratio = ratios[d, b, k, n]
                parts[k, 0, place], parts[k, 1, place] = ratio.real, ratio.imag


@entry
def fill_gram(ratios: ComplexArray, order_of_term: Indices, factors: Array, gram: ComplexArray) -> None:
    """Write the inner products (B_k|B_l) of interpolated terms that have the same order.

    Parameters
    ----------
    ratios
        [detector, binary, term, node]. One detector stands for all if they see the same.
    order_of_term
        The place of each term's order among the distinct ones.
    factors
        [detector, diagonal, node]: the upper diagonals of U, where UᵀU holds the inner products of the nodes'
        Lagrange functions.
    gram
        [detector, binary, k, l], which is filled.
    """
    _, binaries, terms, nodes = ratios.shape
    parts = np.zeros((terms, 2, nodes + BANDS))
    white = np.empty((terms, 2, nodes))
    for b in range(binaries):
        for d in range(len(gram)):
            _fill_parts(ratios, d, b, 0, parts)
            for k in range(terms):
                for part in range(2):
                    for n in range(nodes):
                        total = 0.0
                        for j in range(BANDS):
                            total += factors[d, j, n] * parts[k, part, n + j]
                        white[k, part, n] = total
                for j in range(k + 1):
                    if order_of_term[j] == order_of_term[k]:
                        gram[d, b, j, k] = _product_of_rows(white, j, white, k)
                        gram[d, b, k, j] = gram[d, b, j, k].conjugate()


@entry
def fill_cross_gram(ratios: ComplexArray, order_of_term: Indices, bands: Array, gram: ComplexArray) -> None:
    """As `fill_gram`, between the terms of different orders.

    bands[detector, g, h, j, real or imaginary part, n], with g < h, is the inner product of order g's Lagrange function
    at node n, and order h's at node n + j - (BANDS - 1).
    """
    _, binaries, terms, nodes = ratios.shape
    reach = BANDS - 1
    parts = np.empty((terms, 2, nodes))
    padded = np.zeros((terms, 2, nodes + 2 * reach))
    dual = np.empty((1, 2, nodes))  # the banded matrix times one term
    for b in range(binaries):
        for d in range(len(gram)):
            _fill_parts(ratios, d, b, 0, parts)
            _fill_parts(ratios, d, b, reach, padded)
            for other in range(terms):
                for g in range(order_of_term[other]):
                    band = bands[d, g, order_of_term[other]]
                    for n in range(nodes):
                        total = 0j
                        for j in range(2 * BANDS - 1):
                            term = complex(padded[other, 0, n + j], padded[other, 1, n + j])
                            total += complex(band[j, 0, n], band[j, 1, n]) * term
                        dual[0, 0, n], dual[0, 1, n] = total.real, total.imag
                    for k in range(other):
                        if order_of_term[k] == g:
                            gram[d, b, k, other] = _product_of_rows(parts, k, dual, 0)
                            gram[d, b, other, k] = gram[d, b, k, other].conjugate()


class Response(NamedTuple):
    """How one detector sees some signals."""

    geometry: Array  # [signal, 3]: F₊, F× and the arrival time, in seconds from the start of the data
    calibration: ComplexArray  # [signal, frequency], with no rows if it is perfect


class Data(NamedTuple):
    """One detector's band."""

    frequencies: Array  # evenly spaced, in Hz
    weighted: Array  # d × weights, [real or imaginary part, frequency]
    weights: Array  # 4 Δf/S


@summing
def _sums(h: Array, band: Data, start: int, count: int) -> tuple[complex, float]:
    """Σ h* d weights and Σ |h|² weights, for h[real or imaginary part, frequency] from the frequency `start`."""
    d_real, d_imag = band.weighted[0, start:], band.weighted[1, start:]
    weights = band.weights[start:]
    real = imag = norm = 0.0
    for i in range(count):
        real += h[0, i] * d_real[i] + h[1, i] * d_imag[i]
        imag += h[0, i] * d_imag[i] - h[1, i] * d_real[i]
        norm += (h[0, i] ** 2 + h[1, i] ** 2) * weights[i]
    return complex(real, imag), norm


@entry
def project(plus: ComplexArray, cross: ComplexArray, response: Response, band: Data) -> tuple[ComplexArray, Array]:
    """Σ h* d weights and Σ |h|² weights in one detector, each [signal], for polarisations [signal, frequency]."""
    geometry, calibration = response
    f = band.frequencies
    products = np.zeros(len(plus), np.complex128)
    norms = np.zeros(len(plus))
    h = np.empty((2, RUN))
    shifts = np.empty((2, RUN))
    offsets = np.empty(RUN)
    for i in range(RUN):
        offsets[i] = i * _spacing(f)

    for row in range(len(plus)):
        f_plus, f_cross = geometry[row, 0], geometry[row, 1]
        phase_per_hz = -2 * math.pi * geometry[row, 2]
        _fill_phasors(phase_per_hz, offsets, shifts)
        for start in range(0, f.size, RUN):
            count = min(RUN, f.size - start)
            h_plus, h_cross = plus[row, start:], cross[row, start:]
            for i in range(count):
                strain = scaled(f_plus, h_plus[i]) + scaled(f_cross, h_cross[i])
                strain = strain * complex(shifts[0, i], shifts[1, i])
                h[0, i], h[1, i] = strain.real, strain.imag
            if len(calibration):
                factor = calibration[row, start:]
                for i in range(count):
                    strain = complex(h[0, i], h[1, i]) * factor[i]
                    h[0, i], h[1, i] = strain.real, strain.imag
            product, norm = _sums(h, band, start, count)
            products[row] += product * phasor(-phase_per_hz * f[start])
            norms[row] += norm
    return products, norms
