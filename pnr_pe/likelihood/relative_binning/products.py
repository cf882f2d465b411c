"""The inner loops of the inner products: building relative binning's weights, using them, and the exact sums."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel, summing
from ...numerics.elementary import phasor, scaled, sincos
from .nodes import Indices

BANDS = 4  # two nodes share a frequency only if fewer than this many places apart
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
    """W[node, time] = Σ over evenly spaced f of data × the node's Lagrange weight × exp(-2πi f time)."""
    total, waves, steps = np.zeros((nodes, 2, times.size)), np.empty((2, times.size)), np.empty((2, times.size))
    terms = np.empty((2, times.size))
    _fill_phasors(-2 * math.pi * _spacing(f), times, steps)
    for start in range(0, f.size, RUN):
        _fill_phasors(-2 * math.pi * f[start], times, waves)
        for i in range(start, min(start + RUN, f.size)):
            value = data[i]
            for t in range(times.size):
                wave = complex(waves[0, t], waves[1, t])
                term, wave = value * wave, wave * complex(steps[0, t], steps[1, t])
                terms[0, t], terms[1, t], waves[0, t], waves[1, t] = term.real, term.imag, wave.real, wave.imag
            for j in range(BANDS):
                node, weight = first[i] + j, lagrange[i, j]
                for t in range(times.size):
                    total[node, 0, t] += weight * terms[0, t]
                    total[node, 1, t] += weight * terms[1, t]
    out = np.empty((nodes, times.size), np.complex128)
    for n in range(nodes):
        for t in range(times.size):
            out[n, t] = complex(total[n, 0, t], total[n, 1, t])
    return out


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
                place, ratio = np.uint64(margin + n), ratios[d, b, k, n]
                parts[k, 0, place], parts[k, 1, place] = ratio.real, ratio.imag


@entry
def fill_gram(ratios: ComplexArray, groups: Indices, factors: Array, gram: ComplexArray) -> None:
    """gram[detector, binary, k, l] = (B_k|B_l) of interpolated terms of one order. groups[k] numbers each term's order.

    ratios[detector, binary, term, node] has one detector for all if they see the same. factors[detector, j, n] is the
    jth upper diagonal of U, where UᵀU holds the inner products of the nodes' Lagrange functions.
    """
    _, binaries, terms, nodes = ratios.shape
    parts, white = np.zeros((terms, 2, nodes + BANDS)), np.empty((terms, 2, nodes))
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
                    if groups[j] == groups[k]:
                        gram[d, b, j, k] = _product_of_rows(white, j, white, k)
                        gram[d, b, k, j] = gram[d, b, j, k].conjugate()


@entry
def fill_cross_gram(ratios: ComplexArray, groups: Indices, bands: Array, gram: ComplexArray) -> None:
    """As `fill_gram`, between the terms of different orders.

    bands[detector, g, h, j, real or imaginary part, n], with g < h, is the inner product of group g's Lagrange function
    at node n, and group h's at node n + j - (BANDS - 1).
    """
    (_, binaries, terms, nodes), reach = ratios.shape, BANDS - 1
    parts, spread = np.empty((terms, 2, nodes)), np.empty((1, 2, nodes))
    padded = np.zeros((terms, 2, nodes + 2 * reach))
    for b in range(binaries):
        for d in range(len(gram)):
            _fill_parts(ratios, d, b, 0, parts)
            _fill_parts(ratios, d, b, reach, padded)
            for other in range(terms):
                for group in range(groups[other]):
                    band = bands[d, group, groups[other]]
                    for n in range(nodes):
                        total = 0j
                        for j in range(2 * BANDS - 1):
                            term = complex(padded[other, 0, n + j], padded[other, 1, n + j])
                            total += complex(band[j, 0, n], band[j, 1, n]) * term
                        spread[0, 0, n], spread[0, 1, n] = total.real, total.imag
                    for k in range(other):
                        if groups[k] == group:
                            gram[d, b, k, other] = _product_of_rows(parts, k, spread, 0)
                            gram[d, b, other, k] = gram[d, b, k, other].conjugate()


class Response(NamedTuple):
    """How one detector sees some signals."""

    geometry: Array  # [signal, 3]: F₊, F× and the arrival time, in seconds from the start of the data
    calibration: ComplexArray  # [signal, frequency], with no rows if it is perfect


class Data(NamedTuple):
    """One detector's band."""

    frequencies: Array  # evenly spaced
    weighted: Array  # the real and imaginary parts of d × weights
    weights: Array


@summing
def _sums(h: Array, band: Data, start: int, count: int) -> tuple[complex, float]:
    """Σ h* d weights and Σ |h|² weights, for h[real or imaginary part, frequency] from the frequency `start`."""
    d_real, d_imag, weights = band.weighted[0, start:], band.weighted[1, start:], band.weights[start:]
    real = imag = norm = 0.0
    for i in range(count):
        real += h[0, i] * d_real[i] + h[1, i] * d_imag[i]
        imag += h[0, i] * d_imag[i] - h[1, i] * d_real[i]
        norm += (h[0, i] ** 2 + h[1, i] ** 2) * weights[i]
    return complex(real, imag), norm


@entry
def project(plus: ComplexArray, cross: ComplexArray, response: Response, band: Data) -> tuple[ComplexArray, Array]:
    """Σ h* d weights and Σ |h|² weights in one detector, for polarisations [signal, frequency]."""
    (geometry, calibration), f = response, band.frequencies
    products, norms = np.zeros(len(plus), np.complex128), np.zeros(len(plus))
    h, shifts, offsets = np.empty((2, RUN)), np.empty((2, RUN)), np.empty(RUN)
    for i in range(RUN):
        offsets[i] = i * _spacing(f)
    for row in range(len(plus)):
        f_plus, f_cross, rate = geometry[row, 0], geometry[row, 1], -2 * math.pi * geometry[row, 2]
        _fill_phasors(rate, offsets, shifts)
        for start in range(0, f.size, RUN):
            count = min(RUN, f.size - start)
            h_plus, h_cross = plus[row, start:], cross[row, start:]
            for i in range(count):
                seen = (scaled(f_plus, h_plus[i]) + scaled(f_cross, h_cross[i])) * complex(shifts[0, i], shifts[1, i])
                h[0, i], h[1, i] = seen.real, seen.imag
            if len(calibration):
                factor = calibration[row, start:]
                for i in range(count):
                    seen = complex(h[0, i], h[1, i]) * factor[i]
                    h[0, i], h[1, i] = seen.real, seen.imag
            product, norm = _sums(h, band, start, count)
            products[row], norms[row] = products[row] + product * phasor(-rate * f[start]), norms[row] + norm
    return products, norms
