"""The Monte Carlo sum for a model of several orders, in which each draw has an orbital phase of its own.

(d|h) and (h|h) are then Fourier series in the phase. They are kept as [real or imaginary part, power, draw], so that
the loops over the draws can be vectorised.
"""

import math

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry_for_each, kernel
from ...numerics.elementary import atan2, exp, log, phasor
from ...numerics.splines import spline_sum
from .arrival import Splines, draw_times
from .integral import DRAW, FLIP, NORM, PHASE, TIME, Z_REAL, Integrand, add_log_likelihood, average, fill_norms


@kernel
def _fill_products(z: Splines, b: int, shared: Integrand, block: int, times: Array, series: Array) -> None:
    """Write the series of (d|h), for binary b and a block of draws. The terms of each order lie side by side."""
    orders, first = shared.orders, 0
    series[:] = 0.0
    for end in range(1, len(orders) + 1):
        if end < len(orders) and orders[end] == orders[first]:
            continue
        real, imag = series[0, orders[first]], series[1, orders[first]]
        for d in range(z.shape[0]):
            splines, c, lags = z[d, b], shared.blocks[block, d], shared.draws.lags[block * times.size :, d]
            for i in range(times.size):
                term = spline_sum(splines, c, first, end - first, i, times[i] + lags[i])
                real[i], imag[i] = real[i] + term.real, imag[i] + term.imag
        first = end
    for power in range(1, series.shape[1]):
        for i in range(times.size):
            term = complex(series[0, power, i], series[1, power, i]) * phasor(-shared.times.turn_per_step * times[i])
            series[0, power, i], series[1, power, i] = term.real, term.imag


@kernel
def _place_phases(products: Array, norms: Array, cauchy: Array, phases: Array, log_weight: Array) -> None:
    """Write phases near a peak of order 2, and add the log of prior over proposal."""
    for i in range(phases.size):
        real, imag, spread = products[0, 2, i], products[1, 2, i], cauchy[i]
        width = 1 / (1 + math.sqrt((real * real + imag * imag) / (abs(norms[0, 0, i]) + 1e-200)))
        phases[i] = atan2(width * spread, 1.0) - atan2(imag, real) / 2
        log_weight[i] += log(width * (1 + spread * spread) / (1 + (width * spread) ** 2))


@kernel
def _sum_series(series: Array, phases: Array, flip: float, values: Array) -> None:
    """Write values[peak, draw], at phases that divide the circle evenly. `flip` multiplies every other one."""
    peaks, count = values.shape
    values[:] = 0.0
    for power in range(series.shape[1]):
        real, imag = series[0, power], series[1, power]
        for i in range(count):
            term = complex(real[i], imag[i]) * phasor(power * phases[i])
            real[i], imag[i] = term.real, term.imag
        for peak in range(peaks):
            turn = phasor(2 * math.pi * power * peak / peaks) * (flip if peak % 2 else 1.0)
            for i in range(count):
                values[peak, i] += real[i] * turn.real - imag[i] * turn.imag


@kernel
def _add_mean(at_peaks: Array, top: Array, log_l: Array) -> None:
    """Add the log of the mean likelihood over the peaks. at_peaks[peak, draw] goes from ln L to running sums of L."""
    peaks, count = at_peaks.shape
    top[:] = -math.inf
    for peak in range(peaks):
        for i in range(count):
            top[i] = max(top[i], at_peaks[peak, i])
    for peak in range(peaks):
        for i in range(count):
            at_peaks[peak, i] = exp(max(at_peaks[peak, i] - top[i], -200.0))
    for peak in range(1, peaks):
        for i in range(count):
            at_peaks[peak, i] += at_peaks[peak - 1, i]
    for i in range(count):
        log_l[i] += top[i] + log(at_peaks[peaks - 1, i] / peaks)


@entry_for_each
def with_phase(z: Splines, gram: ComplexArray, shared: Integrand, uniforms: Array, out: Array) -> None:
    """As `integral.without_phase`, and with the phase drawn too.

    Order 2 alone peaks at two phases, π apart, and at two more once ψ gains π/2. Each draw takes all of these, moved
    by a wrapped Cauchy variate that is about twice as wide as the peak. So the cost does not grow with the SNR.
    """
    draws, count, orders, peaks = shared.draws, shared.blocks.shape[4], shared.orders, 4 if shared.flips else 2
    products, norms = np.empty((2, max(orders) + 1, count)), np.empty((2, max(orders), count))
    each, work = np.empty((4, count)), np.zeros((7, peaks * count))
    times, log_l, phases, spare = each[0], each[1], each[2], each[3]
    by_peak = work.reshape((7, peaks, count))
    z_real, norm, at_peaks = by_peak[3], by_peak[5], by_peak[6]  # row 4 is the imaginary part, 0
    for b in range(z.shape[1]):
        block = int(uniforms[b, 0] * len(shared.blocks))
        start, part = block * count, slice(block * count, (block + 1) * count)
        draw_times(z, gram, b, shared.term_weights, shared.times, draws.quantile[part], draws.lead[part], times, log_l)
        _fill_products(z, b, shared, block, times, products)
        fill_norms(gram, b, shared.blocks[block], orders, True, norms)
        _place_phases(products, norms, draws.cauchy[part], phases, log_l)
        _sum_series(products, phases, -1.0 if shared.flips else 1.0, z_real)
        _sum_series(norms, phases, 1.0, norm)
        at_peaks[:] = 0.0
        add_log_likelihood(shared.table, work[3], work[4], work[5], work, work[6])
        _add_mean(at_peaks, spare, log_l)
        kept, peak = average(draws.log_weight[part], log_l, shared.beta, uniforms[b, 1], spare, out[b]), 0
        lower_digits = (uniforms[b, 1] * 2**16) % 1
        while peak < peaks - 1 and at_peaks[peak, kept] < lower_digits * at_peaks[peaks - 1, kept]:
            peak += 1
        out[b, DRAW], out[b, TIME], out[b, PHASE] = start + kept, times[kept], phases[kept] + 2 * math.pi * peak / peaks
        out[b, Z_REAL], out[b, NORM], out[b, FLIP] = (
            z_real[peak, kept],
            norm[peak, kept],
            shared.flips and peak % 2 == 1,
        )
