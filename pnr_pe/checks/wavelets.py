"""The loudest sine-Gaussian in a detector's strain (Chatterji et al. 2004, arXiv:gr-qc/0412119)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..numerics.arrays import Array, ComplexArray
from .fit import Fit, normalised, snr_squared

QUALITIES = 2.0, 4.0, 8.0, 16.0, 32.0  # Q, of the envelope exp(-(2πft/Q)²). Neighbours lose 3% of the SNR at most
FREQUENCY_STEP = 1.0  # in Q ln f, which loses as much
REACH = 3.5  # in Q Δf/f: the spectrum beyond holds 0.05% of the SNR²
OVERSAMPLING = 1.5  # in time
COLOURED = 1.5  # a tile's median power over the segment, beyond which its noise is taken to be that much louder
REFINEMENTS = 2  # each of which halves the steps


class Wavelet(NamedTuple):
    """A sine-Gaussian at a time in seconds from the start of the segment, and a frequency in Hz."""

    snr: float
    time: float
    frequency: float
    quality: float
    noise: float = 1.0  # the power of the noise in its band, over that of the curve

    @property
    def duration(self) -> float:
        """Seconds from its centre in which its envelope falls by e."""
        return self.quality / (2 * np.pi * self.frequency)

    def spectrum(self, frequencies: Array) -> ComplexArray:
        envelope = _envelope(frequencies, self.frequency, self.quality)
        return envelope * np.exp(-2j * np.pi * frequencies * self.time)

    def fitted(self, fit: Fit, detector: int, strain: ComplexArray) -> ComplexArray:
        """Whitened, with the amplitude and phase that it has in a detector's whitened strain."""
        shape = normalised(self.spectrum(fit.network.frequencies) * fit.whitening[detector])
        return shape * np.vdot(shape, strain)


class Loudest(NamedTuple):
    """For each frequency and Q, the loudest wavelet of the segment, and of some of its times. The loudest is first."""

    anywhere: list[Wavelet]
    within: list[Wavelet]


def search(fit: Fit, detector: int, strain: ComplexArray, span: tuple[float, float]) -> Loudest:
    """Search a detector's whitened strain. `within` are those that reach into `span`, in seconds."""
    f = fit.network.frequencies
    found = Loudest([], [])
    for frequency, quality in _tiles(f[fit.whitening[detector] > 0]):
        band = _band(f, frequency, quality)
        template = _envelope(f[band], frequency, quality) * fit.whitening[detector, band]
        if not template.any():
            continue
        count = fft.next_fast_len(int(OVERSAMPLING * len(template)) + 1)
        power = snr_squared(template, strain[band], count)
        noise = np.partition(power, count // 2)[count // 2] / np.log(4)
        noise = noise if noise > COLOURED else 1.0
        step = fit.network.duration / count
        reach = quality / (2 * np.pi * frequency) + step / 2
        first, last = np.clip(np.ceil((np.add(span, [-reach, reach])) / step).astype(int), 0, count - 1)
        places = np.argmax(power), first + np.argmax(power[first : max(last, first + 1)])
        for wavelets, place in zip(found, places, strict=True):
            wavelets.append(Wavelet(np.sqrt(power[place] / noise), place * step, frequency, quality, noise))
    return Loudest(*(sorted(wavelets, reverse=True) for wavelets in found))


def refined(wavelet: Wavelet, fit: Fit, detector: int, strain: ComplexArray) -> Wavelet:
    """The loudest wavelet between one of the search and its neighbours."""
    f = fit.network.frequencies
    for halvings in range(1, REFINEMENTS + 1):
        steps = np.array([-1, 0, 1]) / 2**halvings
        frequencies = wavelet.frequency * np.exp(steps * FREQUENCY_STEP / wavelet.quality)[:, None]
        qualities = (wavelet.quality * 2**steps)[:, None, None]
        times = wavelet.time + steps * wavelet.duration
        band = _band(f, wavelet.frequency, wavelet.quality / 2)
        templates = normalised(_envelope(f[band], frequencies, qualities) * fit.whitening[detector, band])
        shifted = strain[band, None] * np.exp(2j * np.pi * f[band, None] * times)
        snrs = abs(templates @ shifted) / np.sqrt(wavelet.noise)
        q, k, t = np.unravel_index(np.argmax(snrs), snrs.shape)
        wavelet = Wavelet(snrs[q, k, t], times[t], frequencies[k, 0], qualities[q, 0, 0], wavelet.noise)
    return wavelet


def _tiles(band: Array) -> Iterator[tuple[float, float]]:
    for quality in QUALITIES:
        count = int(np.log(band[-1] / band[0]) * quality / FREQUENCY_STEP) + 2
        for frequency in np.geomspace(band[0], band[-1], count).tolist():
            yield frequency, quality


def _band(f: Array, frequency: float, quality: float) -> slice:
    width = REACH * frequency / quality
    return slice(*np.searchsorted(f, [frequency - width, frequency + width]))


def _envelope(f: Array, frequency: float | Array, quality: float | Array) -> Array:
    return np.exp(-((quality * (f / frequency - 1) / 2) ** 2))
