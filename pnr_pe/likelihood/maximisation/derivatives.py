"""ln L at its best phase and amplitude, with its gradient and Fisher's matrix, for the climbs.

A wave is one signal's ratios on the nodes, as [detector, order, node]. The coordinates are the scores of both cubes,
whose derivatives are finite differences, and then the arrival time, the phase and the log of the amplitude.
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

STEP = 1e-4  # of the finite differences, in scores
TIME, PHASE, AMPLITUDE = -3, -2, -1
PHASE_STEPS = 5  # of Newton's method, from each peak of order 2
LONGEST_TURN = 0.3  # of such a step, in radians: well within a peak of order 4


class Slope(NamedTuple):
    """Where each climb stands, and the likelihood there."""

    position: Array
    log_likelihood: Array
    gradient: Array
    curvature: Array


class Terrain(NamedTuple):
    """What the slopes of all climbs share. Times are in steps of z(t)."""

    summaries: NDArray[np.complex64]  # W[detector, time, order, node], such that z = W wave
    metric: ComplexArray  # M[detector, order, order, diagonal, node], such that (a|b) = a† M b
    quadrature: ComplexArray  # R[detector, order, order, node]. In the curvature, R†R at each node stands in for M
    turning: Array  # of each node's phase in a step of time, less the carrier's
    turn_per_step: float  # of the carrier
    orders: Indices  # each once
    groups: Indices  # the place among those of each term's order
    amplitudes: Array  # the least and the greatest
    scales: Array  # what takes a wave's change to its derivative by each coordinate. 0 holds one fixed
    flips: bool  # whether ψ stands for ψ + π/2 too


@kernel
def _fill_waves(t: Terrain, terms: ComplexArray, draws: Draws, maximise: int, time: float, waves: ComplexArray) -> None:
    """waves[0] is a climb's wave, and waves[1 + n] its change with the coordinate n."""
    nudges, detectors, orders, nodes = waves.shape
    sampled = terms.shape[2] - 1
    first, carrier = maximise * (nudges - 3 - sampled), phasor(-t.turn_per_step * time)
    waves[:] = 0
    for nudge in range(nudges - 3):
        binary, draw = (nudge, first) if nudge <= sampled else (0, first + nudge - sampled)
        for d in range(detectors):
            for k in range(t.groups.size):
                c, wave = draws.coefficients[draw, d, k] * carrier, waves[nudge, d, t.groups[k]]
                term = terms[d % len(terms), maximise, binary, k]
                for n in range(nodes):
                    wave[n] += c * term[n]
    for d in range(detectors):
        for g in range(orders):
            for nudge in range(1, nudges - 3):
                delay = draws.lags[first + max(nudge - sampled, 0), d] - draws.lags[first, d]
                for n in range(nodes):
                    waves[nudge, d, g, n] -= waves[0, d, g, n] * complex(1, delay * t.turning[n])
            for n in range(nodes):
                h = waves[0, d, g, n]
                waves[TIME, d, g, n] = h * complex(0, -t.turning[n] - t.turn_per_step)
                waves[PHASE, d, g, n], waves[AMPLITUDE, d, g, n] = h * complex(0, t.orders[g]), h


@kernel
def _order_products(t: Terrain, h: ComplexArray) -> ComplexArray:
    """(h_g|h_other) of the wave's orders, in the upper triangle of [g, other]."""
    (detectors, orders, nodes), reach = h.shape, t.metric.shape[3] // 2
    gram = np.zeros((orders, orders), np.complex128)
    for d in range(detectors):
        for g in range(orders):
            for other in range(g, orders):
                total = 0j
                for shift in range(-reach, reach + 1):
                    band = t.metric[d, g, other, reach + shift]
                    for n in range(max(-shift, 0), nodes - max(shift, 0)):
                        total += h[d, g, n].conjugate() * band[n] * h[d, other, n + shift]
                gram[g, other] += total
    return gram


@kernel
def _at_phase(t: Terrain, z: ComplexArray, gram: ComplexArray, phase: float) -> tuple[float, float, float]:
    """ln L at a phase, Newton's step from there to its maximum, and the sign of the wave that fits better."""
    product = product_slope = product_bend = norm_slope = norm_bend = 0.0
    norm = 1e-200
    for g in range(z.size):
        turned = z[g] * phasor(t.orders[g] * phase)
        product += turned.real
        product_slope -= t.orders[g] * turned.imag
        product_bend -= t.orders[g] ** 2 * turned.real
        norm += gram[g, g].real
        for other in range(g + 1, z.size):
            beat = t.orders[other] - t.orders[g]
            turned = scaled(2.0, gram[g, other] * phasor(beat * phase))
            norm += turned.real
            norm_slope -= beat * turned.imag
            norm_bend -= beat**2 * turned.real
    sign = -1.0 if t.flips and product < 0 else 1.0
    amplitude = sign * clip(sign * product / norm, t.amplitudes[0], t.amplitudes[1])
    slope = amplitude * product_slope - amplitude**2 * norm_slope / 2
    bend = amplitude * product_bend - amplitude**2 * norm_bend / 2
    step = clip(slope / max(-bend, 1e-200), -LONGEST_TURN, LONGEST_TURN)
    return amplitude * product - amplitude**2 * norm / 2, step, sign


@kernel
def _best_phasors(t: Terrain, z: ComplexArray, h: ComplexArray) -> ComplexArray:
    """What multiplies each order's (d|h), z[order], at the best phase and the better of ψ and ψ + π/2.

    (h|h) turns with the phase too. Where a detector hardly sees order 2, that decides which phase is best.
    """
    phasors, orders = np.ones(z.size, np.complex128), t.orders
    if t.scales[PHASE] == 0:
        return phasors
    if z.size == 1:
        phasors[0] = phasor(-math.atan2(z[0].imag, z[0].real))
        return phasors
    start = 0.0
    for g in range(z.size):
        if orders[g] == 2:
            start = -math.atan2(z[g].imag, z[g].real) / 2
    gram = _order_products(t, h)
    best, best_phase, best_sign = -math.inf, start, 1.0
    for quarter in range(0, 4, 1 if t.flips else 2):  # at each of these, order 2 is at its peak
        phase = start + quarter * math.pi / 2
        for _ in range(PHASE_STEPS):
            log_likelihood, step, sign = _at_phase(t, z, gram, phase)
            if log_likelihood > best:
                best, best_phase, best_sign = log_likelihood, phase, sign
            phase += step
    for g in range(z.size):
        phasors[g] = scaled(best_sign, phasor(orders[g] * best_phase))
    return phasors


@kernel
def _fill_data(t: Terrain, lags: Array, time: float, h: ComplexArray, data: ComplexArray) -> ComplexArray:
    """Write what takes a wave to (d|wave) at this time. Returns each order's part of (d|h)."""
    detectors, orders, nodes = h.shape
    z = np.zeros(orders, np.complex128)
    data[:] = 0
    for d in range(detectors):
        start, weights = spline_weights(time + lags[d], t.summaries.shape[1])
        for g in range(orders):
            for knot in range(len(weights)):
                for n in range(nodes):
                    data[d, g, n] += scaled(weights[knot], t.summaries[d, start + knot, g, n])
            for n in range(nodes):
                z[g] += data[d, g, n] * h[d, g, n]
    return z


@kernel
def _fill_own(t: Terrain, h: ComplexArray, phasors: ComplexArray, own: ComplexArray) -> float:
    """Write what takes a wave to (h|wave), where both are turned by the phasors. Returns (h|h)."""
    (detectors, orders, nodes), reach, norm = h.shape, t.metric.shape[3] // 2, 1e-200
    own[:] = 0
    for d in range(detectors):
        for g in range(orders):
            for other in range(orders):
                turn = phasors[other] * phasors[g].conjugate()
                for shift in range(-reach, reach + 1):
                    band = t.metric[d, g, other, reach + shift]
                    for n in range(max(-shift, 0), nodes - max(shift, 0)):
                        own[d, g, n] += (band[n] * h[d, other, n + shift] * turn).conjugate()
            for n in range(nodes):
                norm += (own[d, g, n] * h[d, g, n]).real
    return norm


@kernel
def _whiten(t: Terrain, wave: ComplexArray, phasors: ComplexArray, scale: float, white: Array) -> None:
    """Write real numbers whose dot product with another wave's is the inner product of the two, turned and scaled."""
    detectors, orders, nodes = wave.shape
    white[:] = 0.0
    for d in range(detectors):
        for g in range(orders):
            row = white[2 * nodes * (d * orders + g) :]
            for other in range(orders):
                factor, root, own = scaled(scale, phasors[other]), t.quadrature[d, g, other], wave[d, other]
                for n in range(nodes):
                    term = factor * root[n] * own[n]
                    row[n] += term.real
                    row[nodes + n] += term.imag


@summing
def _dot(rows: Array, first: int, second: int) -> float:
    total = 0.0
    for n in range(rows.shape[1]):
        total += rows[first, n] * rows[second, n]
    return total


@entry
def fill_slopes(t: Terrain, terms: ComplexArray, draws: Draws, out: Slope) -> None:
    """Fill all that follows from `out.position`.

    terms[detector, climb, nudge, term, node] holds the ratios at each climb's place and a STEP along each sampled axis,
    with one detector for all if they see the same. `draws` does likewise for the marginalised axes, climb after climb.
    """
    (climbs, size), (detectors, _, orders, nodes) = out.position.shape, t.summaries.shape
    waves = np.empty((1 + size, detectors, orders, nodes), np.complex128)
    h, data, own, white = (
        waves[0],
        np.empty_like(waves[0]),
        np.empty_like(waves[0]),
        np.empty((size, 2 * waves[0].size)),
    )
    for maximise in range(climbs):
        time = out.position[maximise, TIME]
        _fill_waves(t, terms, draws, maximise, time, waves)
        z = _fill_data(t, draws.lags[maximise * (len(draws.lags) // climbs)], time, h, data)
        phasors, product = _best_phasors(t, z, h), 0.0
        for g in range(orders):
            product += (z[g] * phasors[g]).real
        norm = _fill_own(t, h, phasors, own)
        amplitude = clip(product / norm, t.amplitudes[0], t.amplitudes[1])
        out.log_likelihood[maximise] = amplitude * product - amplitude**2 * norm / 2
        for i in range(size):
            scale, rise = amplitude * t.scales[i], 0.0
            for d in range(detectors):
                for g in range(orders):
                    for n in range(nodes):
                        change = scaled(scale, waves[1 + i, d, g, n])
                        rise += (change * (data[d, g, n] * phasors[g] - scaled(amplitude, own[d, g, n]))).real
            out.gradient[maximise, i] = rise
            _whiten(t, waves[1 + i], phasors, scale, white[i])
            for j in range(i + 1):
                out.curvature[maximise, i, j] = out.curvature[maximise, j, i] = _dot(white, i, j)
