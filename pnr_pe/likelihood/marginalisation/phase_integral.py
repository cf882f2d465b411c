"""The Monte Carlo sum for a model of several orders, in which each draw has an orbital phase of its own.

(d|h) and (h|h) are then Fourier series in the phase. They are kept as [real or imaginary part, multiple of the phase,
draw], so that the loops over the draws can be vectorised. The multiples of (d|h) count from the lowest order.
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
    """Write the series of (d|h), for binary b and a block of draws."""
    orders = shared.orders
    lowest = min(orders)
    series[:] = 0.0
    first = 0
    for end in range(1, len(orders) + 1):  # the terms of one order lie side by side, from `first` to `end`
        if end < len(orders) and orders[end] == orders[first]:
            continue
        real, imag = series[0, orders[first] - lowest], series[1, orders[first] - lowest]
        for d in range(z.shape[0]):
            splines = z[d, b]
            coefficients = shared.blocks[block, d]
            lags = shared.draws.lags[block * times.size :, d]
            for i in range(times.size):
                term = spline_sum(splines, coefficients, first, end - first, i, times[i] + lags[i])
                real[i], imag[i] = real[i] + term.real, imag[i] + term.imag
        first = end
    for m in range(series.shape[1]):  # put the carrier back
        for i in range(times.size):
            term = complex(series[0, m, i], series[1, m, i]) * phasor(-shared.times.turn_per_step * times[i])
            series[0, m, i], series[1, m, i] = term.real, term.imag


@kernel
def _draw_phases(of_order_2: Array, norms: Array, cauchy: Array, phases: Array, log_weight: Array) -> None:
    """Write phases[draw] near a peak of order 2, and add the log of prior over proposal."""
    for i in range(phases.size):
        real, imag = of_order_2[0, i], of_order_2[1, i]
        variate = cauchy[i]
        snr = math.sqrt((real * real + imag * imag) / (abs(norms[0, 0, i]) + 1e-200))
        width = 1 / (1 + snr)
        phases[i] = atan2(width * variate, 1.0) - atan2(imag, real) / 2
        log_weight[i] += log(width * (1 + variate * variate) / (1 + (width * variate) ** 2))


@kernel
def _sum_series(series: Array, lowest: int, phases: Array, odd_sign: float, values: Array) -> None:
    """Write values[peak, draw], at phases that divide the circle evenly, starting from each draw's.

    `odd_sign` multiplies the values at every other peak. The series is overwritten.
    """
    peaks, count = values.shape
    values[:] = 0.0
    for m in range(lowest, lowest + series.shape[1]):
        real, imag = series[0, m - lowest], series[1, m - lowest]
        for i in range(count):
            term = complex(real[i], imag[i]) * phasor(m * phases[i])
            real[i], imag[i] = term.real, term.imag
        for peak in range(peaks):
            turn = phasor(2 * math.pi * m * peak / peaks) * (odd_sign if peak % 2 else 1.0)
            for i in range(count):
                values[peak, i] += real[i] * turn.real - imag[i] * turn.imag


@kernel
def _add_mean(at_peaks: Array, largest: Array, log_l: Array) -> None:
    """Add the log of the mean likelihood over the peaks. at_peaks[peak, draw] goes from ln L to running sums of L."""
    peaks, count = at_peaks.shape
    largest[:] = -math.inf
    for peak in range(peaks):
        for i in range(count):
            largest[i] = max(largest[i], at_peaks[peak, i])
    for peak in range(peaks):
        for i in range(count):
            at_peaks[peak, i] = exp(max(at_peaks[peak, i] - largest[i], -200.0))
    for peak in range(1, peaks):
        for i in range(count):
            at_peaks[peak, i] += at_peaks[peak - 1, i]
    for i in range(count):
        log_l[i] += largest[i] + log(at_peaks[peaks - 1, i] / peaks)


@kernel
def _choose_peak(running_sums: Array, draw: int, uniform: float) -> int:
    """One peak of a draw, in proportion to its likelihood."""
    last = len(running_sums) - 1
    peak = 0
    while peak < last and running_sums[peak, draw] < uniform * running_sums[last, draw]:
        peak += 1
    return peak


@entry_for_each
def with_phase(z: Splines, gram: ComplexArray, shared: Integrand, uniforms: Array, out: Array) -> None:
    """As `integral.without_phase`, and with the phase drawn too.

    Order 2 alone peaks at two phases, π apart, and at two more once ψ gains π/2. Each draw takes all of these, moved
    by a wrapped Cauchy variate that is about twice as wide as the peak. So the cost does not grow with the SNR.
    """
    draws = shared.draws
    orders = shared.orders
    count = shared.blocks.shape[4]
    peaks = 4 if shared.flips else 2
    lowest = min(orders)
    product_series = np.empty((2, max(orders) - lowest + 1, count))
    norm_series = np.empty_like(product_series)

    of_draws = np.empty((4, count))
    times = of_draws[0]
    log_l = of_draws[1]
    phases = of_draws[2]
    spare = of_draws[3]

    # The table takes all the peaks as one row. Rows 0 to 2 are its own, and row 4 is the imaginary part of z, 0.
    work = np.zeros((7, peaks * count))
    by_peak = work.reshape((7, peaks, count))
    z_real = by_peak[3]
    norms = by_peak[5]
    at_peaks = by_peak[6]

    for b in range(z.shape[1]):
        block = int(uniforms[b, 0] * len(shared.blocks))
        part = slice(block * count, (block + 1) * count)
        draw_times(z, gram, b, shared.term_weights, shared.times, draws.quantile[part], draws.lead[part], times, log_l)
        _fill_products(z, b, shared, block, times, product_series)
        fill_norms(gram, b, shared.blocks[block], orders, True, norm_series)

        _draw_phases(product_series[:, 2 - lowest], norm_series, draws.cauchy[part], phases, log_l)
        _sum_series(product_series, lowest, phases, -1.0 if shared.flips else 1.0, z_real)
        _sum_series(norm_series, 0, phases, 1.0, norms)
        at_peaks[:] = 0.0
        add_log_likelihood(shared.table, work[3], work[4], work[5], work, work[6])
        _add_mean(at_peaks, spare, log_l)

        kept = average(draws.log_weight[part], log_l, shared.beta, uniforms[b, 1], spare, out[b])
        lower_digits = (uniforms[b, 1] * 2**16) % 1  # as good as another variate
        peak = _choose_peak(at_peaks, kept, lower_digits)
        out[b, DRAW] = part.start + kept
        out[b, TIME] = times[kept]
        out[b, PHASE] = phases[kept] + 2 * math.pi * peak / peaks
        out[b, Z_REAL] = z_real[peak, kept]
        out[b, NORM] = norms[peak, kept]
        out[b, FLIP] = shared.flips and peak % 2 == 1
