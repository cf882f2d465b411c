"""The aligned, precessing and SNR-weighted matches (Hamilton et al. 2021, Sec. XI A).

All take equally spaced frequencies in Hz, and strains and a noise power spectral density on them. The band is where
the density is finite. One over the spacing must exceed the length of the signals in time.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import Array, ComplexArray
from .band import DEGENERATE, Band, normalised, parabola_top

Polarizations = Mapping[str, Any]  # {"plus": h₊, "cross": h×}, as from a bilby source function
Template = Callable[[float], Polarizations]  # of the precession phase

COARSE_PHASES = 24  # the first grid of the template's precession phase
HALVINGS = 2  # of its step, near each maximum
POLARIZATION_ANGLES = np.arange(4) * np.pi / 8  # of the signal. A right angle more only changes its sign


def measured(h: Polarizations, psi: float) -> ComplexArray:
    """The strain in a detector straight below the source, at a polarisation angle in radians."""
    return np.cos(2 * psi) * h["plus"] + np.sin(2 * psi) * h["cross"]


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
    band = Band(frequencies, psd)
    return band.matches(normalised(band.whiten(signal, "signal")), band.whiten(template, "template")).item()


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
    band = Band(frequencies, psd)
    return _best_precession_phase(band, normalised(band.whiten(signal, "signal")), template).item()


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
    band = Band(frequencies, psd)
    mixes = np.column_stack([np.cos(2 * POLARIZATION_ANGLES), np.sin(2 * POLARIZATION_ANGLES)])
    signals = np.concatenate([mixes @ band.whiten([h["plus"], h["cross"]], "signal") for h in views])
    snr = np.linalg.norm(signals, axis=-1)
    heard = snr > DEGENERATE * snr.max()
    matches = _best_precession_phase(band, normalised(signals[heard]), template)
    return float(np.cbrt(np.average(matches**3, weights=snr[heard] ** 3)))


def _best_precession_phase(band: Band, signals: ComplexArray, template: Template) -> Array:
    """Each signal's match at its own best precession phase."""
    count = COARSE_PHASES * 2**HALVINGS
    table = np.full((len(signals), count), -np.inf)  # [signal, precession phase], filled in only where it matters

    def fill(wanted: Array) -> None:
        for column in np.flatnonzero(wanted.any(axis=0)):
            h = template(2 * np.pi * column / count)
            rows = wanted[:, column]
            table[rows, column] = band.matches(signals[rows], band.whiten([h["plus"], h["cross"]], "template"))

    step = 2**HALVINGS
    fill(np.broadcast_to(np.arange(count) % step == 0, table.shape))
    while step > 1:
        maxima = _promising_maxima(table, step)
        step //= 2
        fill(np.roll(maxima, step, axis=1) | np.roll(maxima, -step, axis=1))

    rows = np.arange(len(signals))
    best = table.argmax(axis=1)
    return parabola_top(table[rows, best - 1], table[rows, best], table[rows, (best + 1) % count])


def _promising_maxima(table: Array, step: int) -> Array:
    """Seen edge-on there are several local maxima. These are the ones steep enough to turn out the highest."""
    neighbours = np.array([np.roll(table, shift, axis=1) for shift in (-step, step)])
    is_maximum = np.isfinite(neighbours).all(axis=0) & (table >= neighbours.max(axis=0))
    lower_neighbour = np.where(is_maximum, neighbours.min(axis=0), 0)
    return is_maximum & (2 * table - lower_neighbour >= table.max(axis=1, keepdims=True))
