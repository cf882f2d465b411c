"""The noise-weighted inner product that every match is built on, and its maximum over time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import ifft, next_fast_len

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray

FINE_TIMES = 8  # steps into which the best step of the FFT is divided, before a parabola is laid through the top three
DEGENERATE = 1e-6  # a polarisation so much weaker than the other is rounding error
BLOCK = 2**20  # complex numbers transformed at once


class Band:
    """The frequencies from the first to the last at which a noise power spectral density is finite."""

    def __init__(self, frequencies: ArrayLike, psd: ArrayLike) -> None:
        f = np.asarray(frequencies, dtype=float)
        density = np.asarray(psd, dtype=float)
        if f.ndim != 1 or f.size < 2 or not np.allclose(np.diff(f), abs(f[1] - f[0]), rtol=1e-6, atol=0):
            raise InputError("A match needs increasing, equally spaced frequencies.")
        if density.shape != f.shape or not (density > 0).all() or np.isinf(density).all():
            raise InputError("psd must be positive at each frequency. Make it infinite outside the band.")
        finite = np.flatnonzero(np.isfinite(density))
        self._full_size = f.size
        self._inside = slice(finite[0], finite[-1] + 1)
        self._weight = density[self._inside] ** -0.5
        self.frequencies = f[self._inside]
        self.spacing = f[1] - f[0]

        self._fft_size = next_fast_len(2 * self._weight.size)
        self._phase_per_step = 2j * np.pi * np.arange(self._weight.size) / self._fft_size
        self._fine_shifts = np.exp(np.outer(self._phase_per_step, np.linspace(-1, 1, 2 * FINE_TIMES + 1)))

    def whiten(self, strains: ArrayLike, name: str) -> ComplexArray:
        """[strain, frequency of the band], of one strain or several. An error calls them `name`."""
        h = np.asarray(strains, dtype=complex)
        if h.shape[-1:] != (self._full_size,):
            raise InputError(f"The {name} has shape {h.shape}, but there are {self._full_size} frequencies.")
        white = h.reshape(-1, self._full_size)[:, self._inside] * self._weight
        if not (np.isfinite(white).all() and white.any()):
            raise InputError(f"The {name} is zero throughout the band, or not finite in it.")
        return white

    def matches(self, signals: ComplexArray, template: ComplexArray) -> Array:
        """The match of each unit signal with e^(iφ) times a real mix of the template's rows, at the best time."""
        basis = orthonormal_basis(template)
        step = max(1, BLOCK // self._fft_size)
        blocks = (signals[start : start + step] for start in range(0, len(signals), step))
        return np.concatenate([self.best_overlaps(block * basis.conj()[:, None]) for block in blocks])

    def best_overlaps(self, integrands: ComplexArray) -> Array:
        """Each signal's overlap at its best time, phase and mix of the basis, from [basis, signal, frequency]."""
        coarse_steps = _power(ifft(integrands, self._fft_size, norm="forward")).argmax(axis=-1)
        steps, which = np.unique(coarse_steps, return_inverse=True)  # most signals share one
        centred = integrands * np.exp(np.outer(steps, self._phase_per_step))[which]
        power = _power(centred @ self._fine_shifts)
        top = 1 + power[:, 1:-1].argmax(axis=-1)
        signals = np.arange(top.size)
        return np.sqrt(parabola_top(power[signals, top - 1], power[signals, top], power[signals, top + 1]))


def orthonormal_basis(strains: ComplexArray) -> ComplexArray:
    """Of the real mixes of whitened strains [strain, frequency]. It has fewer rows if they are degenerate."""
    _, sizes, rows = np.linalg.svd(strains.view(float), full_matrices=False)
    return np.ascontiguousarray(rows[sizes > DEGENERATE * sizes[0]]).view(complex)


def normalised(signals: ComplexArray) -> ComplexArray:
    """Each whitened signal with unit norm."""
    norms = np.linalg.norm(signals, axis=-1, keepdims=True)
    if not norms.all():
        raise InputError("A signal is zero throughout the band.")
    return signals / norms


def parabola_top(before: Array, top: Array, after: Array) -> Array:
    """The maximum of the parabola through a highest value and its two neighbours, which no match takes above 1."""
    curvature = np.maximum(2 * top - before - after, abs(after - before)) + 1e-300
    return np.minimum(top + (after - before) ** 2 / (8 * curvature), 1)


def _power(z: ComplexArray) -> Array:
    """The greatest |a·z|² over real unit vectors a along the first axis (Harry et al. 2016, arXiv:1603.02444)."""
    return (np.sum(z.real**2 + z.imag**2, axis=0) + abs(np.sum(z * z, axis=0))) / 2
