"""The aligned, precessing and SNR-weighted matches (Hamilton et al. 2021, Sec. XI A).

All take equally spaced frequencies in Hz, and strains and a noise power spectral density on them. The band is where
the density is finite. One over the spacing must exceed the length of the signals in time.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import ifft, next_fast_len

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray

Polarizations = Mapping[str, Any]
Template = Callable[[float], Polarizations]

FINE_TIMES = 8  # steps into which the best step of the FFT is divided, before a parabola is laid through the top three
TURNS, HALVINGS = 24, 2  # the first grid of the template's precession phase, and how often its step is halved
POLARIZATION_ANGLES = np.arange(4) * np.pi / 8  # of the signal. A right angle more only changes its sign
DEGENERATE = 1e-6  # a polarisation so much weaker than the other is rounding error
BLOCK = 2**20  # complex numbers transformed at once


class _Band:
    """The inner product, and its maximum over time."""

    def __init__(self, frequencies: ArrayLike, psd: ArrayLike) -> None:
        f, density = np.asarray(frequencies, dtype=float), np.asarray(psd, dtype=float)
        if f.ndim != 1 or f.size < 2 or not np.allclose(np.diff(f), abs(f[1] - f[0]), rtol=1e-6, atol=0):
            raise InputError("A match needs increasing, equally spaced frequencies.")
        if density.shape != f.shape or not (density > 0).all() or np.isinf(density).all():
            raise InputError("psd must be positive at each frequency. Make it infinite outside the band.")
        first, last = np.flatnonzero(np.isfinite(density))[[0, -1]]
        self.shape, self.inside = f.shape, slice(first, last + 1)
        self.weight = density[self.inside] ** -0.5
        self.size = next_fast_len(2 * self.weight.size)
        self.ramp = 2j * np.pi * np.arange(self.weight.size) / self.size
        self.fine = np.exp(np.outer(self.ramp, np.linspace(-1, 1, 2 * FINE_TIMES + 1)))

    def whiten(self, strains: ArrayLike, name: str) -> ComplexArray:
        h = np.asarray(strains, dtype=complex)
        if h.shape[-1:] != self.shape:
            raise InputError(f"The {name} has shape {h.shape}, but there are {self.shape[0]} frequencies.")
        white = h.reshape(-1, h.shape[-1])[:, self.inside] * self.weight
        if not (np.isfinite(white).all() and white.any()):
            raise InputError(f"The {name} is zero throughout the band, or not finite in it.")
        return white

    def best(self, signals: ComplexArray, template: ComplexArray) -> Array:
        """The match of each unit signal with e^(iφ) times a real mix of the template's rows, at the best time."""
        _, sizes, rows = np.linalg.svd(template.view(float), full_matrices=False)
        basis = np.ascontiguousarray(rows[sizes > DEGENERATE * sizes[0]]).view(complex)
        step = max(1, BLOCK // self.size)
        blocks = (signals[start : start + step] * basis.conj()[:, None] for start in range(0, len(signals), step))
        return np.concatenate([self._peaks(products) for products in blocks])

    def _peaks(self, products: ComplexArray) -> Array:
        coarse = _power(ifft(products, self.size, norm="forward")).argmax(axis=-1)
        times, which = np.unique(coarse, return_inverse=True)
        power = _power((products * np.exp(np.outer(times, self.ramp))[which]) @ self.fine)
        top = 1 + power[:, 1:-1].argmax(axis=-1)
        return np.sqrt(_vertex(*(power[np.arange(top.size), top + k] for k in (-1, 0, 1))))


def _power(z: ComplexArray) -> Array:
    """The greatest |a·z|² over real unit vectors a along the first axis (Harry et al. 2016, arXiv:1603.02444)."""
    return (np.sum(z.real**2 + z.imag**2, axis=0) + abs(np.sum(z * z, axis=0))) / 2


def _vertex(before: Array, top: Array, after: Array) -> Array:
    """The height of the parabola through a maximum and its two neighbours, which no match takes above 1."""
    curvature = np.maximum(2 * top - before - after, abs(after - before)) + 1e-300
    return np.minimum(top + (after - before) ** 2 / (8 * curvature), 1)


def _unit(signals: ComplexArray) -> ComplexArray:
    norms = np.linalg.norm(signals, axis=-1, keepdims=True)
    if not norms.all():
        raise InputError("A signal is zero throughout the band.")
    return signals / norms


def _best_turn(band: _Band, signals: ComplexArray, template: Template) -> Array:
    """Each signal's match at its own best precession phase."""
    count, every = TURNS * 2**HALVINGS, np.arange(len(signals))
    table = np.full((len(signals), count), -np.inf)

    def fill(turn: int, rows: Any) -> None:
        h = template(2 * np.pi * turn / count)
        table[rows, turn] = band.best(signals[rows], band.whiten([h["plus"], h["cross"]], "template"))

    for turn in range(0, count, 2**HALVINGS):
        fill(turn, every)
    for halving in reversed(range(HALVINGS)):
        # Seen edge-on there are several maxima. Refine each one that is steep enough to turn out the highest.
        sides = np.array([np.roll(table, sense * 2 ** (halving + 1), axis=1) for sense in (-1, 1)])
        peaks = np.isfinite(sides).all(axis=0) & (table >= sides.max(axis=0))
        peaks &= 2 * table - np.where(peaks, sides.min(axis=0), 0) >= table.max(axis=1, keepdims=True)
        wanted = np.roll(peaks, 2**halving, axis=1) | np.roll(peaks, -(2**halving), axis=1)
        for turn in np.flatnonzero(wanted.any(axis=0)):
            fill(turn, np.flatnonzero(wanted[:, turn]))
    top = table.argmax(axis=1)
    return _vertex(*(table[every, (top + k) % count] for k in (-1, 0, 1)))


def aligned_match(frequencies: ArrayLike, signal: ArrayLike, template: ArrayLike, psd: ArrayLike) -> float:
    """The match of two strains, maximised over time and phase.

    Parameters
    ----------
    frequencies : array, shape (n,)
        Increasing and equally spaced, in Hz. One over the spacing must exceed the length of the signals in seconds.
    signal, template : complex array, shape (n,)
        Strain per Hz. Their scales do not matter.
    psd : array, shape (n,)
        The noise power spectral density in 1/Hz. Make it infinite outside the band.

    Returns
    -------
    float
        The match, from 0 to 1.
    """
    band = _Band(frequencies, psd)
    return band.best(_unit(band.whiten(signal, "signal")), band.whiten(template, "template")).item()


def precessing_match(frequencies: ArrayLike, signal: ArrayLike, template: Template, psd: ArrayLike) -> float:
    """The match of one strain, maximised over the template's time, phase, polarisation and precession phase.

    The template's phase is taken to be an overall factor. That is exact for a model with only the (2, ±2)
    co-precessing multipoles.

    Parameters
    ----------
    frequencies : array, shape (n,)
        Increasing and equally spaced, in Hz. One over the spacing must exceed the length of the signals in seconds.
    signal : complex array, shape (n,)
        The strain per Hz in one detector.
    template : callable
        `template(phi_jl)` returns {"plus": h₊, "cross": h×} for a precession phase in radians, each of shape (n,).
    psd : array, shape (n,)
        The noise power spectral density in 1/Hz. Make it infinite outside the band.

    Returns
    -------
    float
        The match, from 0 to 1.
    """
    band = _Band(frequencies, psd)
    return _best_turn(band, _unit(band.whiten(signal, "signal")), template).item()


def snr_weighted_match(
    frequencies: ArrayLike, views: Sequence[Polarizations], template: Template, psd: ArrayLike
) -> float:
    """The precessing match, averaged over four polarisation angles of each view of a signal.

    The cubes of the matches are averaged with weights SNR³, which is the volume within which each would be detected.

    Parameters
    ----------
    frequencies : array, shape (n,)
        Increasing and equally spaced, in Hz. One over the spacing must exceed the length of the signals in seconds.
    views : sequence of dict
        The signal's {"plus": h₊, "cross": h×} at each of its phases, all at one distance. Each is strain per Hz, of
        shape (n,).
    template : callable
        `template(phi_jl)` returns {"plus": h₊, "cross": h×} for a precession phase in radians, each of shape (n,).
    psd : array, shape (n,)
        The noise power spectral density in 1/Hz. Make it infinite outside the band.

    Returns
    -------
    float
        The match, from 0 to 1.
    """
    band = _Band(frequencies, psd)
    mixes = np.cos(2 * POLARIZATION_ANGLES), np.sin(2 * POLARIZATION_ANGLES)
    signals = np.concatenate([np.transpose(mixes) @ band.whiten([h["plus"], h["cross"]], "signal") for h in views])
    snr = np.linalg.norm(signals, axis=-1)
    heard = snr > DEGENERATE * snr.max()
    matches = _best_turn(band, _unit(signals[heard]), template)
    return float(np.cbrt(np.average(matches**3, weights=snr[heard] ** 3)))
