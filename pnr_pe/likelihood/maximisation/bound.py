"""An upper bound on ln L that depends on the sampled parameters alone.

Each term of the basis gets a free complex coefficient in each detector, which gives Σ z†G⁻¹z / 2 at the best arrival
times. No orientation or sky can do better. Unlike the likelihood the bound is smooth, and has no decoys at other
orientations. Noise adds about 1 to it for each coefficient.
"""

import math

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import entry, kernel
from ..marginalisation.arrival import Splines, TimeProposal, widen

RIDGE = 1e-4  # of the mean diagonal of G. It keeps terms that are nearly alike from fitting the binning's errors


@kernel
def _free_power(z: Splines, gram: ComplexArray, real: Array, imag: Array, power: Array) -> None:
    """Write z†G⁻¹z / 2 of z[term, time] at each knot, by Cholesky's factor. `real` and `imag` are room like z."""
    terms, times = z.shape
    root, ridge = np.zeros((terms, terms), np.complex128), 1e-200
    for k in range(terms):
        ridge += RIDGE / terms * gram[k, k].real
    power[:] = 0.0
    for k in range(terms):
        own, x, y = z[k], real[k], imag[k]
        x[0] = y[0] = x[-1] = y[-1] = 0.0
        for t in range(times - 2):  # z holds d* B, and G is written for B* d
            x[t + 1] = (own[t].real + 4 * own[t + 1].real + own[t + 2].real) * (1 / 6)
            y[t + 1] = (own[t].imag + 4 * own[t + 1].imag + own[t + 2].imag) * (-1 / 6)
        for j in range(k + 1):
            left = gram[k, j] + ridge * (j == k)
            for n in range(j):
                left -= root[k, n] * root[j, n].conjugate()
            root[k, j] = math.sqrt(max(left.real, ridge)) if j == k else left * (1 / root[j, j].real)
        for j in range(k):
            a, b, x_j, y_j = root[k, j].real, root[k, j].imag, real[j], imag[j]
            for t in range(times):
                x[t], y[t] = x[t] - a * x_j[t] + b * y_j[t], y[t] - a * y_j[t] - b * x_j[t]
        scale = 1 / root[k, k].real
        for t in range(times):
            x[t], y[t] = x[t] * scale, y[t] * scale
            power[t] += (x[t] ** 2 + y[t] ** 2) / 2


@kernel
def _lift_maxima(power: Array, lifted: Array) -> None:
    """Copy `power`, with each local maximum raised to the top of the parabola through its neighbours."""
    lifted[0], lifted[-1] = power[0], power[-1]
    for t in range(1, power.size - 1):
        before, here, after = power[t - 1], power[t], power[t + 1]
        rise = (after - before) ** 2 / (8 * (2 * here - before - after) + 1e-200)
        lifted[t] = here + (rise if here >= before and here >= after else 0.0)


@entry
def free_bound(z: Splines, gram: ComplexArray, times: TimeProposal) -> Array:
    """The bound for each binary, over arrival times that the prior and the detectors' distances allow."""
    detectors, binaries, terms, length = z.shape
    out, room, work = np.zeros(binaries), np.empty((2, terms, length)), np.empty((3, length))
    power, lifted, total = work[0], work[1], work[2]
    for b in range(binaries):
        total[:] = 0.0
        for d in range(detectors):
            _free_power(z[d, b], gram[d, b], room[0], room[1], power)
            _lift_maxima(power, lifted)
            widest = widen(lifted, power, times.reach[d])
            for t in range(length):
                total[t] += widest[t]
        for t in range(times.earliest, times.latest + 1):
            out[b] = max(out[b], total[t])
    return out
