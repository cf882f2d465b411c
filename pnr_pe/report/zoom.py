"""A short stretch of a long inverse Fourier transform, by Gaussian gridding (Dutt and Rokhlin 1993).

Blurring a spectrum with a Gaussian fades out all times far from the stretch, so that one frequency in every few serves.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft

from ..numerics.arrays import Array

# The least span of the short transform over that of the stretch, and the Gaussian's width and reach in its frequencies.
# Together they let in under 1e-4 of what lies at other times.
SPAN, WIDTH, REACH = 3, 0.85, 4


class Zoom:
    """The times `shown` of 2 Re Σ spectrum[k] exp(2πi k time/size), in single precision. `size` should be smooth."""

    def __init__(self, size: int, shown: range) -> None:
        self.size, self._centre = size, shown.start + len(shown) // 2
        self._offsets = np.array(shown) - self._centre
        self.stride = max(n for n in range(1, max(size // (SPAN * len(shown) + 1), 1) + 1) if size % n == 0)
        # From each frequency of a stride to the kept ones near it, in strides.
        gaps = np.arange(1 - REACH, REACH + 1) - np.arange(self.stride)[:, None] / self.stride
        self._blur = np.exp(-((gaps / WIDTH) ** 2) / 2)
        turns = np.multiply.outer(self._offsets * self.stride / size, gaps.ravel())
        self._fading = np.cos(2 * math.pi * turns) @ self._blur.ravel() / self.stride

    def __call__(self, spectrum: NDArray[np.complex64], delay: float) -> Array:
        """For a spectrum from 0 Hz that holds whole strides, and a signal that comes `delay` steps later."""
        rows, rate = spectrum.reshape(-1, self.stride), 2j * math.pi * (self._centre - delay) / self.size
        parts = rows @ (self._blur * np.exp(rate * np.arange(self.stride))[:, None]).astype(np.complex64)
        parts *= np.exp(rate * self.stride * np.arange(len(rows)))[:, None].astype(np.complex64)
        kept = np.zeros(self.size // self.stride, np.complex64)
        for column, part in enumerate(parts.T):
            kept[np.arange(len(rows)) + column + 1 - REACH] += part
        return 2 * ifft(kept, norm="forward").real[self._offsets] / self._fading
