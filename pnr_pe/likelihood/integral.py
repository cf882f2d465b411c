"""The Monte Carlo sum over sky, time and orientation (after Roulet et al. 2024, arXiv:2404.02435).

The draws are shared by many binaries, with all that does not depend on the binary worked out beforehand. Each
binary turns a draw's time quantile into an arrival time at the anchor detector through its own z(t).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Array, ComplexArray
from ..numerics.compilation import entry, inline, kernel
from ..numerics.elementary import clip, exp, log, mix, phasor
from ..waveforms.phenompnr.twist import HARMONICS
from .distance import Table, look_up, table_place

KNOTS = 256  # of the quantile function of the arrival time
PEAK_HEIGHT = 12.0  # the arrival time's proposal is softened until its log rises this much, as for an SNR of 5
FLAT_SHARE = 0.12  # of that proposal is uniform

# The columns of the output.
LOG_INTEGRAL, LOG_LIKELIHOOD, SIZE, DRAW, TIME, Z_REAL, Z_IMAG, NORM, COLUMNS = range(9)


class Draws(NamedTuple):
    """Extrinsic points. Times are in steps of z(t)."""

    log_weight: Array
    coefficients: NDArray[np.complex64]  # [draw, detector, k]
    lags: Array  # [draw, detector]: the arrival time less the anchor's
    quantile: Array  # of the anchor's arrival time
    lead: Array  # the anchor's arrival time less the prior's time parameter


class TimeProposal(NamedTuple):
    """How arrival times are drawn and weighted, in steps of z(t). With no `log_prior`, the lags are the times."""

    anchor: int
    reach: NDArray[np.intp]  # the most that each detector can lag the anchor
    earliest: int
    latest: int
    log_prior: Array  # the density of the time parameter, on equal cells
    prior_start: float
    cells_per_step: float
    turn_per_step: float  # of the carrier, in radians


@kernel
def _fill_knots(z: NDArray[np.complex64], gram: ComplexArray, b: int, clock: TimeProposal, knots: Array) -> None:
    """Quantiles of a proposal for the anchor's arrival time, from the power that each detector sees."""
    times = z.shape[3]
    total, power, widest = np.zeros(times), np.empty(times), np.empty(times)
    for d in range(z.shape[0]):
        power[:], norm = 0.0, 1e-200
        for k, weight in enumerate((1.0, 4.0, 6.0, 4.0, 1.0)):
            row, norm = z[d, b, k], norm + weight * gram[d, b, k, k].real
            for t in range(times):
                power[t] += weight * (row[t].real ** 2 + row[t].imag ** 2)
        covered = 0
        while covered < clock.reach[d]:  # the running maximum over the lags, by doubling
            shift = min(2 * covered + 1, clock.reach[d] - covered)
            for t in range(times):
                widest[t] = max(power[t], power[max(t - shift, 0)], power[min(t + shift, times - 1)])
            power, widest, covered = widest, power, covered + shift
        for t in range(times):
            total[t] += power[t] * (0.5 / norm)

    density = total[clock.earliest : clock.latest + 1]
    top = density.max()
    softening = min(1.0, PEAK_HEIGHT / (top + 1e-200))
    for t in range(density.size):
        density[t] = exp(softening * (density[t] - top))
    scale, flat = (1 - FLAT_SHARE) * KNOTS / density.sum(), FLAT_SHARE * KNOTS / density.size
    knot, below = 0, 0.0
    for t in range(density.size):
        mass = density[t] * scale + flat
        while knot < KNOTS and knot < below + mass:
            knots[knot], knot = clock.earliest + t - 0.5 + (knot - below) / mass, knot + 1
        below += mass
    knots[knot:] = clock.latest + 0.5


@inline
def _signal_product(z: NDArray[np.complex64], d: int, b: int, c: NDArray[np.complex64], j: int, time: float) -> complex:
    """Σ c_k z_k(time), by the cubic B-spline."""
    time = clip(time, 1.0, z.shape[3] - 2.001)
    start = np.uint64(time - 1)
    x = time - 1 - start
    y = 1 - x
    w_0, w_3 = np.float32(y * y * y * (1 / 6)), np.float32(x * x * x * (1 / 6))
    w_1, w_2 = np.float32(2 / 3 - x * x * (1 - x / 2)), np.float32(2 / 3 - y * y * (1 - y / 2))
    total = np.complex64(0)
    for k in range(HARMONICS):
        z_0, z_1 = z[d, b, k, start], z[d, b, k, start + np.uint64(1)]
        z_2, z_3 = z[d, b, k, start + np.uint64(2)], z[d, b, k, start + np.uint64(3)]
        real = w_0 * z_0.real + w_1 * z_1.real + w_2 * z_2.real + w_3 * z_3.real
        imag = w_0 * z_0.imag + w_1 * z_1.imag + w_2 * z_2.imag + w_3 * z_3.imag
        total += c[j, d, k] * complex(real, imag)  # type: ignore[assignment]
    return complex(total)


@inline
def _signal_norm(gram: ComplexArray, d: int, b: int, c: NDArray[np.complex64], j: int) -> float:
    """Σ c_k* (H_k|H_l) c_l."""
    total = 0.0
    for k in range(HARMONICS):
        own, row = complex(c[j, d, k]), 0j
        for other in range(k):
            row += gram[d, b, k, other] * c[j, d, other]
        total += 2 * (own.real * row.real + own.imag * row.imag) + gram[d, b, k, k].real * (own.real**2 + own.imag**2)
    return total


@entry
def integrate(
    z: NDArray[np.complex64], gram: ComplexArray, draws: Draws, clock: TimeProposal, table: Table, count: int, beta: float,
    uniforms: Array, out: Array,
) -> None:  # fmt: skip
    """For each binary, average L^beta over `count` of the draws and keep one in proportion. Fills out[binary].

    uniforms[binary] holds two uniform numbers: where in the draws to start, and which to keep.
    """
    free_time = clock.log_prior.size > 0
    knots, log_widths = np.zeros(KNOTS + 1), np.zeros(KNOTS)
    work = np.empty((9, count))
    times, z_real, z_imag, norms, log_l, weights = work[0], work[1], work[2], work[3], work[4], work[5]
    snrs, rows, columns = work[6], work[7], work[8]
    c, lags, log_prior, values = draws.coefficients, draws.lags, clock.log_prior, table.values
    for b in range(z.shape[1]):
        start = int(uniforms[b, 0] * (draws.log_weight.size // count)) * count
        part = slice(start, start + count)
        quantile, lead, log_weight = draws.quantile[part], draws.lead[part], draws.log_weight[part]
        times[:] = log_l[:] = 0.0
        if free_time:
            _fill_knots(z, gram, b, clock, knots)
            for n in range(KNOTS):
                log_widths[n] = log(KNOTS * (knots[n + 1] - knots[n]))
            for i in range(count):
                knot = int(quantile[i] * KNOTS)
                times[i] = mix(knots[knot], knots[knot + 1], quantile[i] * KNOTS - knot)
                cell = (times[i] - lead[i] - clock.prior_start) * clock.cells_per_step
                log_l[i] = log_widths[knot] + log_prior[int(cell)] if 0 <= cell < log_prior.size else -math.inf

        z_real[:] = z_imag[:] = norms[:] = 0.0
        for d in range(z.shape[0]):
            for i in range(count):
                product = _signal_product(z, d, b, c, start + i, times[i] + lags[start + i, d])
                z_real[i], z_imag[i] = z_real[i] + product.real, z_imag[i] + product.imag
                norms[i] += _signal_norm(gram, d, b, c, start + i)
        for i in range(count):
            product = complex(z_real[i], z_imag[i]) * phasor(-clock.turn_per_step * times[i])
            z_real[i], z_imag[i] = product.real, product.imag
        for i in range(count):
            snrs[i], rows[i], columns[i] = table_place(table, z_real[i], z_imag[i], norms[i])
        for i in range(count):
            log_l[i] += snrs[i] ** 2 / 2 + look_up(values, rows[i], columns[i])
            weights[i] = log_weight[i] + beta * log_l[i] if log_l[i] > -math.inf else -math.inf

        top = weights.max()
        out[b] = 0.0
        if not top > -math.inf:
            out[b, LOG_INTEGRAL] = out[b, LOG_LIKELIHOOD] = -math.inf
            continue
        for i in range(count):
            weights[i] = exp(max(weights[i] - top, -200.0))
        total, squares, kept = weights.sum(), 0.0, count - 1
        left = uniforms[b, 1] * total
        for i in range(count):
            squares += weights[i] ** 2
            kept, left = i if 0 <= left < weights[i] else kept, left - weights[i]
        out[b, LOG_INTEGRAL], out[b, SIZE] = top + math.log(total / count), total**2 / squares
        out[b, LOG_LIKELIHOOD], out[b, DRAW], out[b, TIME] = log_l[kept], start + kept, times[kept]
        out[b, Z_REAL], out[b, Z_IMAG], out[b, NORM] = z_real[kept], z_imag[kept], norms[kept]
