"""A short stretch of a long inverse Fourier transform, by Gaussian gridding (Dutt and Rokhlin 1993).

Blurring a spectrum with a Gaussian fades out all times far from the stretch, so far fewer frequencies then serve.
"""

import math

import numpy as np
from scipy.fft import ifft, next_fast_len
from scipy.sparse import csc_array

from ..numerics.arrays import Array, ComplexArray

# The span of the coarse transform over that of the stretch, and the Gaussian's width and reach in coarse frequencies.
# Together they let in under 1e-4 of what lies at other times.
SPAN, WIDTH, REACH = 3, 0.85, 4


class Zoom:
    """2 Re Σ factors × spectrum × exp(2πi f t) in single precision, at `count` times `step` apart from `start`."""

    def __init__(self, f: Array, factors: Array, start: float, step: float, count: int) -> None:
        size, self._offsets = next_fast_len(SPAN * count + 2 * REACH), np.arange(count) - count // 2
        places = f[:, None] * size * step
        rows = np.floor(places).astype(int) + np.arange(1 - REACH, REACH + 1)
        centred = factors * np.exp(2j * math.pi * f * (start + count // 2 * step))
        values = (centred[:, None] * np.exp(-(((rows - places) / WIDTH) ** 2) / 2)).astype(np.complex64)
        columns = np.arange(0, rows.size + 1, 2 * REACH)
        self._blur = csc_array((values.ravel(), rows.ravel() % size, columns), (size, len(f)))
        self._fading = WIDTH * math.sqrt(2 * math.pi) * np.exp(-2 * (math.pi * WIDTH * self._offsets / size) ** 2)

    def __call__(self, spectrum: ComplexArray) -> Array:
        return 2 * ifft(self._blur @ spectrum.astype(np.complex64), norm="forward").real[self._offsets] / self._fading
