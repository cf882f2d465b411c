"""ln L at its best phase and amplitude, with its gradient and Fisher's matrix.

A wave is one signal's ratios on the nodes, as [detector, order, node]. The coordinates are the scores of both cubes,
whose derivatives are finite differences, and then the arrival time, the phase and the log of the amplitude.

In the kernels p counts points, d detectors, k terms, g the distinct orders and n nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel, summing
from ...numerics.elementary import clip, phasor, scaled
from ...numerics.splines import spline_weights
from ..marginalisation.integral import Draws
from ..relative_binning.nodes import Indices

# The last coordinates, whose derivatives are analytic.
TIME = -3
PHASE = -2
AMPLITUDE = -1
ANALYTIC = 3

PHASE_STEPS = 5  # of Newton's method, from each peak of order 2
LONGEST_PHASE_STEP = 0.3  # in radians: well within a peak of order 4


class Derivatives(NamedTuple):
    """Some points, and the likelihood at each."""

    position: Array  # [point, coordinate]
    log_likelihood: Array  # [point]
    gradient: Array  # [point, coordinate]
    curvature: Array  # Fisher's matrix, [point, coordinate, coordinate]


class Shared(NamedTuple):
    """What the derivatives at all points share. Times are in steps of z(t)."""

    summaries: NDArray[np.complex64]  # W[detector, time, order, node], such that z = W wave
    metric: ComplexArray  # M[detector, order, order, diagonal, node], such that (a|b) = a† M b
    quadrature: ComplexArray  # R[detector, order, order, node]. In the curvature, R†R at each node stands in for M
    node_turns: Array  # of each node's phase in a step of time, less the carrier's, in radians
    carrier_turn: float  # the same for the carrier
    orders: Indices  # each once
    order_of_term: Indices  # as a place among those
    amplitude_range: Array  # the least and the greatest, in 1/Mpc
    scales: Array  # what takes a wave's change to its derivative by each coordinate. 0 holds one fixed
    flips: bool  # whether ψ stands for ψ + π/2 too


@kernel
def _fill_waves(shared: Shared, terms: ComplexArray, draws: Draws, p: int, time: float, waves: ComplexArray) -> None:
    """Write the wave of point p into waves[0], and its change with coordinate i into waves[1 + i]."""
    rows, detectors, orders, nodes = waves.shape
    stencil = rows - ANALYTIC  # the point itself, and a step along each axis of the cubes
    sampled = terms.shape[2] - 1
    own_draw = p * (stencil - sampled)
    carrier = phasor(-shared.carrier_turn * time)

    waves[:] = 0
    for row in range(stencil):
        binary = row if row <= sampled else 0
        draw = own_draw + max(row - sampled, 0)
        for d in range(detectors):
            for k in range(shared.order_of_term.size):
                coefficient = draws.coefficients[draw, d, k] * carrier
                wave = waves[row, d, shared.order_of_term[k]]
                term = terms[d % len(terms), p, binary, k]
                for n in range(nodes):
                    wave[n] += coefficient * term[n]

    for d in range(detectors):
        for g in range(orders):
            for row in range(1, stencil):  # a step on the sky also delays the wave
                delay = draws.lags[own_draw + max(row - sampled, 0), d] - draws.lags[own_draw, d]
                for n in range(nodes):
                    waves[row, d, g, n] -= waves[0, d, g, n] * complex(1, delay * shared.node_turns[n])
            for n in range(nodes):
                h = waves[0, d, g, n]
                waves[TIME, d, g, n] = h * complex(0, -shared.node_turns[n] - shared.carrier_turn)
                waves[PHASE, d, g, n] = h * complex(0, shared.orders[g])
                waves[AMPLITUDE, d, g, n] = h


@kernel
def _gram_of_orders(shared: Shared, h: ComplexArray) -> ComplexArray:
    """(h_g|h_other) of the wave's orders, in the upper triangle of [g, other]."""
    detectors, orders, nodes = h.shape
    reach = shared.metric.shape[3] // 2
    gram = np.zeros((orders, orders), np.complex128)
    for d in range(detectors):
        for g in range(orders):
            for other in range(g, orders):
                total = 0j
                for shift in range(-reach, reach + 1):
                    diagonal = shared.metric[d, g, other, reach + shift]
                    for n in range(max(-shift, 0), nodes - max(shift, 0)):
                        total += h[d, g, n].conjugate() * diagonal[n] * h[d, other, n + shift]
                gram[g, other] += total
    return gram


@kernel
def _at_phase(shared: Shared, z: ComplexArray, gram: ComplexArray, phase: float) -> tuple[float, float, float]:
    """ln L at a phase, Newton's step from there to its maximum, and the sign of the wave that fits better.

    The prefixes d_ and d2_ mark the first and second derivatives by the phase.
    """
    orders = shared.orders
    product = d_product = d2_product = 0.0
    norm = 1e-200
    d_norm = d2_norm = 0.0
    for g in range(z.size):
        term = z[g] * phasor(orders[g] * phase)
        product += term.real
        d_product -= orders[g] * term.imag
        d2_product -= orders[g] ** 2 * term.real
        norm += gram[g, g].real
        for other in range(g + 1, z.size):
            beat = orders[other] - orders[g]
            term = scaled(2.0, gram[g, other] * phasor(beat * phase))
            norm += term.real
            d_norm -= beat * term.imag
            d2_norm -= beat**2 * term.real

    sign = -1.0 if shared.flips and product < 0 else 1.0
    amplitude = sign * clip(sign * product / norm, shared.amplitude_range[0], shared.amplitude_range[1])
    d_log_l = amplitude * d_product - amplitude**2 * d_norm / 2
    d2_log_l = amplitude * d2_product - amplitude**2 * d2_norm / 2
    step = clip(d_log_l / max(-d2_log_l, 1e-200), -LONGEST_PHASE_STEP, LONGEST_PHASE_STEP)
    log_l = amplitude * product - amplitude**2 * norm / 2
    return log_l, step, sign


@kernel
def _best_phasors(shared: Shared, z: ComplexArray, h: ComplexArray) -> ComplexArray:
    """What multiplies each order's (d|h), z[order], at the best phase and the better of ψ and ψ + π/2.

    (h|h) changes with the phase too. Where a detector hardly sees order 2, that decides which phase is best.
    """
    orders = shared.orders
    phasors = np.ones(z.size, np.complex128)
    if shared.scales[PHASE] == 0:
        return phasors
    if z.size == 1:
        phasors[0] = phasor(-math.atan2(z[0].imag, z[0].real))
        return phasors

    start = 0.0
    for g in range(z.size):
        if orders[g] == 2:
            start = -math.atan2(z[g].imag, z[g].real) / 2
    gram = _gram_of_orders(shared, h)
    best_log_l = -math.inf
    best_phase = start
    best_sign = 1.0
    for quarter in range(0, 4, 1 if shared.flips else 2):  # at each of these, order 2 is at its peak
        phase = start + quarter * math.pi / 2
        for _ in range(PHASE_STEPS):
            log_l, step, sign = _at_phase(shared, z, gram, phase)
            if log_l > best_log_l:
                best_log_l = log_l
                best_phase = phase
                best_sign = sign
            phase += step
    for g in range(z.size):
        phasors[g] = scaled(best_sign, phasor(orders[g] * best_phase))
    return phasors


@kernel
def _fill_data_dual(shared: Shared, lags: Array, time: float, h: ComplexArray, dual: ComplexArray) -> ComplexArray:
    """Write the weights that take any wave to (d|wave) at this time. Returns each order's part of (d|h)."""
    detectors, orders, nodes = h.shape
    z = np.zeros(orders, np.complex128)
    dual[:] = 0
    for d in range(detectors):
        start, weights = spline_weights(time + lags[d], shared.summaries.shape[1])
        for g in range(orders):
            for knot in range(len(weights)):
                for n in range(nodes):
                    dual[d, g, n] += scaled(weights[knot], shared.summaries[d, start + knot, g, n])
            for n in range(nodes):
                z[g] += dual[d, g, n] * h[d, g, n]
    return z


@kernel
def _fill_wave_dual(shared: Shared, h: ComplexArray, phasors: ComplexArray, dual: ComplexArray) -> float:
    """Write the weights that take any wave to (h|wave), where both are turned by the phasors. Returns (h|h)."""
    detectors, orders, nodes = h.shape
    reach = shared.metric.shape[3] // 2
    norm = 1e-200
    dual[:] = 0
    for d in range(detectors):
        for g in range(orders):
            for other in range(orders):
                turn = phasors[other] * phasors[g].conjugate()
                for shift in range(-reach, reach + 1):
                    diagonal = shared.metric[d, g, other, reach + shift]
                    for n in range(max(-shift, 0), nodes - max(shift, 0)):
                        dual[d, g, n] += (diagonal[n] * h[d, other, n + shift] * turn).conjugate()
            for n in range(nodes):
                norm += (dual[d, g, n] * h[d, g, n]).real
    return norm


@kernel
def _whiten(shared: Shared, wave: ComplexArray, phasors: ComplexArray, scale: float, white: Array) -> None:
    """Write real numbers whose dot product with another wave's is the inner product of the two, turned and scaled."""
    detectors, orders, nodes = wave.shape
    white[:] = 0.0
    for d in range(detectors):
        for g in range(orders):
            row = white[2 * nodes * (d * orders + g) :]
            for other in range(orders):
                factor = scaled(scale, phasors[other])
                root = shared.quadrature[d, g, other]
                ratios = wave[d, other]
                for n in range(nodes):
                    term = factor * root[n] * ratios[n]
                    row[n] += term.real
                    row[nodes + n] += term.imag


@summing
def _dot(rows: Array, first: int, second: int) -> float:
    total = 0.0
    for n in range(rows.shape[1]):
        total += rows[first, n] * rows[second, n]
    return total


@entry
def fill_derivatives(shared: Shared, terms: ComplexArray, draws: Draws, out: Derivatives) -> None:
    """Fill ln L, its gradient and its curvature at `out.position`.

    Parameters
    ----------
    shared
        What does not depend on the point.
    terms
        [detector, point, 1 + sampled axis, term, node]: the ratios at each point, and a step along each sampled axis.
        One detector stands for all if they see the same.
    draws
        Likewise each point, and a step along each marginalised axis, point after point.
    out
        Holds the positions, and takes the rest.
    """
    points, coordinates = out.position.shape
    detectors, _, orders, nodes = shared.summaries.shape
    waves = np.empty((1 + coordinates, detectors, orders, nodes), np.complex128)
    h = waves[0]
    data_dual = np.empty_like(h)
    wave_dual = np.empty_like(h)
    white = np.empty((coordinates, 2 * h.size))

    for p in range(points):
        time = out.position[p, TIME]
        _fill_waves(shared, terms, draws, p, time, waves)
        lags = draws.lags[p * (len(draws.lags) // points)]
        z = _fill_data_dual(shared, lags, time, h, data_dual)
        phasors = _best_phasors(shared, z, h)
        product = 0.0
        for g in range(orders):
            product += (z[g] * phasors[g]).real
        norm = _fill_wave_dual(shared, h, phasors, wave_dual)
        amplitude = clip(product / norm, shared.amplitude_range[0], shared.amplitude_range[1])
        out.log_likelihood[p] = amplitude * product - amplitude**2 * norm / 2

        for i in range(coordinates):
            scale = amplitude * shared.scales[i]
            gradient = 0.0  # (d - h|∂h)
            for d in range(detectors):
                for g in range(orders):
                    for n in range(nodes):
                        change = scaled(scale, waves[1 + i, d, g, n])
                        residual = data_dual[d, g, n] * phasors[g] - scaled(amplitude, wave_dual[d, g, n])
                        gradient += (change * residual).real
            out.gradient[p, i] = gradient
            _whiten(shared, waves[1 + i], phasors, scale, white[i])
            for j in range(i + 1):
                out.curvature[p, i, j] = out.curvature[p, j, i] = _dot(white, i, j)
