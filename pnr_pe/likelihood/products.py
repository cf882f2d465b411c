"""The inner loops of the inner products: building relative binning's weights, using them, and the exact sums."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry, summing
from ..numerics.elementary import phasor

BANDS = 4  # two nodes share a frequency only if fewer than this many places apart


@entry
def summary_weights(
    data: ComplexArray, offsets: Array, first: NDArray[np.intp], lagrange: Array, nodes: int, times: Array
) -> NDArray[np.complex64]:
    """W[node, time] = Σ over frequencies of data × the node's Lagrange weight × exp(-2πi offset time)."""
    real, imag = np.zeros((nodes, times.size)), np.zeros((nodes, times.size))
    wave_real, wave_imag = np.empty(times.size), np.empty(times.size)
    for i in range(data.size):
        value, rate = data[i], -2 * math.pi * offsets[i]
        if value == 0:
            continue
        for t in range(times.size):
            wave = value * phasor(rate * times[t])
            wave_real[t], wave_imag[t] = wave.real, wave.imag
        for j in range(BANDS):
            row_real, row_imag, weight = real[first[i] + j], imag[first[i] + j], lagrange[i, j]
            for t in range(times.size):
                row_real[t] += weight * wave_real[t]
                row_imag[t] += weight * wave_imag[t]
    out = np.empty(real.shape, np.complex64)
    for n in range(nodes):
        for t in range(times.size):
            out[n, t] = complex(real[n, t], imag[n, t])
    return out


@summing
def _hermitian(a_real: Array, a_imag: Array, b_real: Array, b_imag: Array) -> complex:
    real = imag = 0.0
    for n in range(a_real.size):
        real += a_real[n] * b_real[n] + a_imag[n] * b_imag[n]
        imag += a_real[n] * b_imag[n] - a_imag[n] * b_real[n]
    return complex(real, imag)


@entry
def fill_gram(ratios: ComplexArray, factor: Array, gram: ComplexArray) -> None:
    """gram[binary, k, l] = (B_k|B_l) of interpolated terms of one order.

    factor[j, n] is the jth upper diagonal of U, where UᵀU holds the inner products of the nodes' Lagrange functions.
    """
    _, terms, nodes = ratios.shape
    real, imag = np.zeros(nodes + BANDS), np.zeros(nodes + BANDS)
    white_real, white_imag = np.empty((terms, nodes)), np.empty((terms, nodes))
    u_0, u_1, u_2, u_3 = factor[0], factor[1], factor[2], factor[3]
    for b in range(len(ratios)):
        for k in range(terms):
            ratio = ratios[b, k]
            for n in range(nodes):
                real[n], imag[n] = ratio[n].real, ratio[n].imag
            for x, white in ((real, white_real[k]), (imag, white_imag[k])):
                for n in range(nodes):
                    white[n] = u_0[n] * x[n] + u_1[n] * x[n + 1] + u_2[n] * x[n + 2] + u_3[n] * x[n + 3]
            for j in range(k + 1):
                gram[b, j, k] = _hermitian(white_real[j], white_imag[j], white_real[k], white_imag[k])
                gram[b, k, j] = gram[b, j, k].conjugate()


@entry
def fill_cross_gram(first: ComplexArray, second: ComplexArray, bands: ComplexArray, gram: ComplexArray) -> None:
    """gram[binary, k, l] = (B_k|B_l) between the terms of two orders.

    bands[j, n] is the inner product of the first order's Lagrange function at node n, and the second's at node
    n + j - (BANDS - 1).
    """
    nodes, reach = first.shape[2], BANDS - 1
    padded, spread = np.zeros(nodes + 2 * reach, np.complex128), np.empty(nodes, np.complex128)
    for b in range(len(first)):
        for other in range(second.shape[1]):
            for n in range(nodes):
                padded[reach + n], spread[n] = second[b, other, n], 0
            for j in range(len(bands)):
                band, shifted = bands[j], padded[j:]
                for n in range(nodes):
                    spread[n] += band[n] * shifted[n]
            for k in range(first.shape[1]):
                gram[b, k, other] = np.vdot(first[b, k], spread)


@summing
def _sums(h_real: Array, h_imag: Array, d_real: Array, d_imag: Array, weights: Array) -> tuple[complex, float]:
    norm = 0.0
    for i in range(weights.size):
        norm += (h_real[i] ** 2 + h_imag[i] ** 2) * weights[i]
    return _hermitian(h_real, h_imag, d_real, d_imag), norm


class Response(NamedTuple):
    """How one detector sees some signals."""

    geometry: Array  # [signal, 3]: F₊, F× and the arrival time, in seconds from the start of the data
    calibration: ComplexArray  # [signal, frequency], or one row for all


class Data(NamedTuple):
    """One detector's band."""

    frequencies: Array
    weighted: Array  # the real and imaginary parts of d × weights
    weights: Array


@entry
def project(plus: ComplexArray, cross: ComplexArray, response: Response, band: Data) -> tuple[ComplexArray, Array]:
    """Σ h* d weights and Σ |h|² weights in one detector, for polarisations [signal, frequency]."""
    (geometry, calibration), (f, data, weights) = response, band
    products, norms, block = np.zeros(len(plus), np.complex128), np.zeros(len(plus)), 512
    real, imag = np.empty(block), np.empty(block)
    for row in range(len(plus)):
        f_plus, f_cross, rate = geometry[row, 0], geometry[row, 1], -2 * math.pi * geometry[row, 2]
        for start in range(0, f.size, block):
            part = slice(start, min(start + block, f.size))
            h_plus, h_cross, frequencies = plus[row][part], cross[row][part], f[part]
            factor, n = calibration[row % len(calibration)][part], frequencies.size
            for i in range(n):
                h = (f_plus * h_plus[i] + f_cross * h_cross[i]) * factor[i] * phasor(rate * frequencies[i])
                real[i], imag[i] = h.real, h.imag
            product, norm = _sums(real[:n], imag[:n], data[0][part], data[1][part], weights[part])
            products[row], norms[row] = products[row] + product, norms[row] + norm
    return products, norms
