"""A short stretch of a long inverse Fourier transform, by Gaussian gridding (Dutt and Rokhlin 1993).

Blurring a spectrum with a Gaussian fades out all times far from the stretch, so that one frequency in every few serves.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft

from ..numerics.arrays import Array

# Together these let in under 1e-4 of what lies at other times.
OVERSAMPLING = 3  # the least span of the short transform, over that of the stretch
WIDTH = 0.85  # of the Gaussian, in frequencies of the short transform
REACH = 4  # the same, at which it is cut off


class Zoom:
    """The times `shown` of 2 Re Σ spectrum[k] exp(2πi k time/size), in single precision.

    The short transform keeps one frequency in every `stride`. That must divide `size`, which should have small factors.
    """

    def __init__(self, size: int, shown: range) -> None:
        self.size = size
        longest_stride = max(size // (OVERSAMPLING * len(shown) + 1), 1)
        self.stride = max(n for n in range(1, longest_stride + 1) if size % n == 0)
        self._centre = shown.start + len(shown) // 2
        self._offsets = np.array(shown) - self._centre

        # [frequency within a stride, kept frequency near it], in strides.
        gaps = np.arange(1 - REACH, REACH + 1) - np.arange(self.stride)[:, None] / self.stride
        self._gaussian = np.exp(-((gaps / WIDTH) ** 2) / 2)
        cycles = np.multiply.outer(self._offsets * self.stride / size, gaps.ravel())
        self._fading = np.cos(2 * math.pi * cycles) @ self._gaussian.ravel() / self.stride

    def __call__(self, spectrum: NDArray[np.complex64], delay: float) -> Array:
        """For a spectrum from 0 Hz that holds whole strides, and a signal that comes `delay` steps later."""
        strides = spectrum.reshape(-1, self.stride)
        indices = np.arange(len(strides))

        # The phase that moves the centre of the stretch to time 0, as a factor within a stride and one for each stride.
        slope = 2j * math.pi * (self._centre - delay) / self.size
        within_stride = np.exp(slope * np.arange(self.stride))[:, None]
        of_stride = np.exp(slope * self.stride * indices)[:, None]

        blurred = strides @ (self._gaussian * within_stride).astype(np.complex64)
        blurred *= of_stride.astype(np.complex64)
        kept = np.zeros(self.size // self.stride, np.complex64)
        for shift, part in enumerate(blurred.T, start=1 - REACH):
            kept[indices + shift] += part
        return 2 * ifft(kept, norm="forward").real[self._offsets] / self._fading
