"""ln L of a fit in which each term of the basis has a free complex coefficient in each detector.

That is Σ z†G⁻¹z / 2 at the best arrival times, where G is the terms' Gram matrix. No orientation or sky can do better.
"""

import math

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel
from ..marginalisation.arrival import Splines, TimeProposal, running_maximum

RIDGE = 1e-4  # of the mean diagonal of G. It keeps terms that are nearly alike from fitting the binning's errors


@kernel
def _fill_log_likelihood(z: Splines, gram: ComplexArray, real: Array, imag: Array, log_l: Array) -> None:
    """Write z†G⁻¹z / 2 of z[term, time] at each knot, by Cholesky's factor and forward substitution.

    `real` and `imag`, each shaped like z, are overwritten with the whitened terms.
    """
    terms, times = z.shape
    cholesky = np.zeros((terms, terms), np.complex128)
    ridge = 1e-200
    for k in range(terms):
        ridge += RIDGE / terms * gram[k, k].real
    log_l[:] = 0.0
    for k in range(terms):
        # The spline's values at its knots, conjugated: z holds d* B, and G is written for B* d.
        spline = z[k]
        x, y = real[k], imag[k]
        x[0] = y[0] = x[-1] = y[-1] = 0.0
        for t in range(times - 2):
            x[t + 1] = (spline[t].real + 4 * spline[t + 1].real + spline[t + 2].real) * (1 / 6)
            y[t + 1] = (spline[t].imag + 4 * spline[t + 1].imag + spline[t + 2].imag) * (-1 / 6)

        for j in range(k + 1):
            rest = gram[k, j] + ridge * (j == k)
            for n in range(j):
                rest -= cholesky[k, n] * cholesky[j, n].conjugate()
            cholesky[k, j] = math.sqrt(max(rest.real, ridge)) if j == k else rest * (1 / cholesky[j, j].real)

        for j in range(k):
            a, b = cholesky[k, j].real, cholesky[k, j].imag
            x_j, y_j = real[j], imag[j]
            for t in range(times):
                x[t], y[t] = x[t] - a * x_j[t] + b * y_j[t], y[t] - a * y_j[t] - b * x_j[t]
        scale = 1 / cholesky[k, k].real
        for t in range(times):
            x[t], y[t] = x[t] * scale, y[t] * scale
            log_l[t] += (x[t] ** 2 + y[t] ** 2) / 2


@kernel
def _interpolate_maxima(series: Array, out: Array) -> None:
    """Copy a series, with each local maximum raised to the vertex of the parabola through its neighbours."""
    out[0] = series[0]
    out[-1] = series[-1]
    for t in range(1, series.size - 1):
        before, here, after = series[t - 1], series[t], series[t + 1]
        rise = (after - before) ** 2 / (8 * (2 * here - before - after) + 1e-200)
        out[t] = here + (rise if here >= before and here >= after else 0.0)


@entry
def free_log_likelihood(z: Splines, gram: ComplexArray, times: TimeProposal) -> Array:
    """ln L[binary] for some binaries' `Products`, at the best arrival times that the prior and the baselines allow."""
    detectors, binaries, terms, length = z.shape
    best = np.zeros(binaries)
    whitened = np.empty((2, terms, length))
    work = np.empty((3, length))
    at_knots = work[0]
    interpolated = work[1]
    total = work[2]
    for b in range(binaries):
        total[:] = 0.0
        for d in range(detectors):
            _fill_log_likelihood(z[d, b], gram[d, b], whitened[0], whitened[1], at_knots)
            _interpolate_maxima(at_knots, interpolated)
            at_best_lag = running_maximum(interpolated, at_knots, times.longest_lags[d])
            for t in range(length):
                total[t] += at_best_lag[t]
        for t in range(times.earliest, times.latest + 1):
            best[b] = max(best[b], total[t])
    return best
