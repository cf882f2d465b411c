"""The strain round a given time in units of its noise, on the one grid that the search uses."""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from ..numerics.arrays import Array

RATE = 1024  # Hz, of whitened strain
SPAN = 32  # s that it lasts, with its padding
FREQUENCIES = fft.rfftfreq(RATE * SPAN, 1 / RATE)
ROLL_OFF = 0.4  # s, as in bilby_pipe

_STRETCH = (-18.0, 3.0)  # s of strain that are used, round the given time
_WRAP = _STRETCH[1] + 1  # s after the given time, from where the samples are of earlier times


class Whitened(NamedTuple):
    """One detector's strain in units of its noise. The given time is at sample 0, and earlier times wrap round."""

    name: str
    series: Array  # of unit variance where there is noise
    inverse_asd: Array  # at FREQUENCIES, in √Hz, and 0 outside the band
    span: tuple[float, float]  # s after the given time, between which there is strain

    @property
    def times(self) -> Array:
        """Seconds after the given time."""
        times = np.arange(RATE * SPAN) / RATE
        return np.where(times < _WRAP, times, times - SPAN)

    @property
    def scale(self) -> float:
        """What turns the inverse transform of d(f)/ASD into `series`."""
        return _scale(self.inverse_asd)

    def gated(self, time: float, half_width: float) -> Self:
        """With zeros within `half_width` seconds of `time`, and a taper as long on each side."""
        rise = np.clip(abs(self.times - time) / half_width - 1, 0, 1)
        return self._replace(series=self.series * np.sin(np.pi / 2 * rise) ** 2)


def whiten(name: str, strain: Array, start: float, rate: int, curve: Array, band: tuple[float, float]) -> Whitened:
    """Whiten one detector's strain for the search.

    Parameters
    ----------
    name
        The detector's.
    strain
        Of shape (sample,), with no gap.
    start
        The time of its first sample, in s after the given time.
    rate
        Its sample rate, in Hz.
    curve
        Of shape (2, row): frequency in Hz, and PSD in 1/Hz.
    band
        The lowest and highest frequency to keep, in Hz.
    """
    first, end = (max(0, round((time - start) * rate)) for time in _STRETCH)
    strain = strain[first:end]
    start += first / rate
    tapered = (strain - strain.mean()) * tukey(len(strain), 2 * ROLL_OFF * rate / len(strain))

    used = np.flatnonzero((band[0] <= FREQUENCIES) & (min(band[1], RATE / 2) > FREQUENCIES))
    inverse_asd = np.zeros(len(FREQUENCIES))
    inverse_asd[used] = np.interp(FREQUENCIES[used], *curve) ** -0.5
    spectrum = np.zeros(len(FREQUENCIES), complex)
    spectrum[used] = fft.rfft(tapered, SPAN * rate)[used] / rate * np.exp(-2j * np.pi * FREQUENCIES[used] * start)

    series = fft.irfft(spectrum * inverse_asd) * _scale(inverse_asd)
    return Whitened(name, series, inverse_asd, (start, start + len(strain) / rate))


def _scale(inverse_asd: Array) -> float:
    bandwidth = np.count_nonzero(inverse_asd) / SPAN
    return RATE / np.sqrt(bandwidth)
