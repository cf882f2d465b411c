"""The matched filter of many aligned-spin templates, within a second of a given time.

A chirp spends seconds at low frequencies, and only its last moments at high ones. So the two bands are filtered on
grids of their own, a fine one and a coarse one, as in multibanding (Morisaki 2021, arXiv:2104.07813).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bilby.gw.conversion import component_masses_to_chirp_mass
from lal import MTSUN_SI
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ..numerics.arrays import Array, ComplexArray
from ..waveforms.interface import Model

RATE, SPAN = 1024, 32  # whitened strain has this many samples a second, and lasts this many seconds
TIMES = np.arange(-RATE, RATE + 1) / RATE  # the merger times that are tried, in s after the given time
LIGHTEST = 3.0  # the chirp mass, in solar masses, whose template just fits the coarse grid
ROLL_OFF = 0.4  # s, as in bilby_pipe

_FREQUENCIES = fft.rfftfreq(RATE * SPAN, 1 / RATE)
_STRETCH = (-18.0, 3.0)  # s of strain that are used, round the given time
_LONGEST = 11.5  # s. A longer template starts at a higher frequency
_CROSSOVER = (68.0, 80.0)  # Hz
_EARLY, _LATE = 16, 4  # s that the two bands last
_FLAT_END = 1.125  # s after the given time. Then each is tapered, so that no power leaks between frequencies
_TAPERS = {_EARLY: 1.0, _LATE: 0.125}  # s
_EARLY_RATE = 128  # Hz: a power of two above the crossover


class Whitened(NamedTuple):
    """One detector's strain in units of its noise. The given time is at sample 0, and earlier times wrap round."""

    name: str
    series: Array  # of unit variance where there is noise
    inverse_asd: Array  # in √Hz, and 0 outside the band
    span: tuple[float, float]  # s after the given time, between which there is strain

    @property
    def times(self) -> Array:
        """Seconds after the given time."""
        return (np.arange(RATE * SPAN) / RATE - _STRETCH[1] - 1) % SPAN + _STRETCH[1] + 1 - SPAN

    @property
    def scale(self) -> float:
        """What turns the inverse transform of d(f)/ASD into `series`."""
        return RATE / np.sqrt(np.count_nonzero(self.inverse_asd) / SPAN)

    def gated(self, time: float, half_width: float) -> "Whitened":
        """With zeros within `half_width` seconds of `time`, and a taper as long on each side."""
        rise = np.clip(abs(self.times - time) / half_width - 1, 0, 1)
        return self._replace(series=self.series * np.sin(np.pi / 2 * rise) ** 2)


def whiten(name: str, strain: Array, start: float, rate: int, curve: Array, band: tuple[float, float]) -> Whitened:
    """For strain at `rate` Hz from `start` seconds after the given time, and curve[2, row] of frequency and PSD."""
    first, end = (max(0, round((time - start) * rate)) for time in _STRETCH)
    strain, start = strain[first:end], start + first / rate
    tapered = (strain - strain.mean()) * tukey(len(strain), 2 * ROLL_OFF * rate / len(strain))
    spectrum, inverse_asd = np.zeros(len(_FREQUENCIES), complex), np.zeros(len(_FREQUENCIES))
    used = np.flatnonzero((band[0] <= _FREQUENCIES) & (min(band[1], RATE / 2) > _FREQUENCIES))
    f = _FREQUENCIES[used]
    inverse_asd[used] = np.interp(f, *curve) ** -0.5
    spectrum[used] = fft.rfft(tapered, SPAN * rate)[used] / rate * np.exp(-2j * np.pi * f * start)
    whitened = Whitened(name, fft.irfft(spectrum * inverse_asd), inverse_asd, (start, start + len(strain) / rate))
    return whitened._replace(series=whitened.series * whitened.scale)


class _Band:
    """The data of each detector in one band, on a grid 1/`duration` apart."""

    def __init__(self, detectors: Sequence[Whitened], duration: int, share: Array) -> None:
        step, count, after = SPAN // duration, duration * RATE, round((_FLAT_END + _TAPERS[duration]) * RATE)
        inverse_asd = np.array([each.inverse_asd for each in detectors])
        self.bins = np.flatnonzero((share * inverse_asd.max(axis=0))[::step])
        self.frequencies, weight = self.bins / duration, 4 / duration * share[::step][self.bins]
        series = fft.irfft(fft.rfft([each.series / each.scale for each in detectors]) * inverse_asd)
        cut = np.concatenate([series[:, :after], series[:, after - count :]], axis=1)
        cut *= np.roll(tukey(count, 2 * _TAPERS[duration] / duration), after)
        # The cut leaks past a detector's own band, where a template has no norm.
        self.data = fft.rfft(cut)[:, self.bins] * weight * (inverse_asd[:, ::step][:, self.bins] > 0)
        self.weights = uniform_filter1d(inverse_asd**2, step)[:, ::step][:, self.bins].clip(0) * weight


class MatchedFilter:
    """Filters the strain of some detectors with the leading term of a model, which is all of it for aligned spins."""

    def __init__(self, detectors: Sequence[Whitened], model: Model) -> None:
        late = np.sin(np.pi / 2 * np.interp(_FREQUENCIES, _CROSSOVER, (0, 1))) ** 2
        self._model, self._bands = model, (_Band(detectors, _EARLY, 1 - late), _Band(detectors, _LATE, late))
        self._longest = min(_LONGEST, *(-each.span[0] - ROLL_OFF / 2 for each in detectors))
        self._frequencies, self._order = np.unique(
            np.concatenate([band.frequencies for band in self._bands]), return_inverse=True
        )
        self._weights = np.concatenate([band.weights for band in self._bands], axis=1)
        self._data = np.concatenate([band.data for band in self._bands], axis=1)
        # What multiplies the leading term in h₊ of a binary that is seen face on.
        self._face_on = float(abs(model.coefficients(np.zeros(1))[0, :, 0].sum()))

    def __call__(self, binaries: Array) -> tuple[Array, Array]:
        """SNR²[detector, binary, time] at TIMES, and the SNR[detector, binary] at 1 Mpc, face on and overhead."""
        templates = self._templates(binaries)
        sigma = np.sqrt(self._weights @ (templates.real**2 + templates.imag**2).T)
        power = np.empty((*sigma.shape, len(TIMES)), np.float32)
        for data, norm, out in zip(self._data, sigma, power, strict=True):
            z = self._series((templates * data / np.maximum(norm, 1e-30)[:, None]).astype(np.complex64))
            out[:] = z.real**2 + z.imag**2
        return power, sigma * self._face_on

    def _templates(self, binaries: Array) -> ComplexArray:
        """Conjugated, and cut to the frequencies that they reach after the strain begins."""
        chirp_time = component_masses_to_chirp_mass(binaries[:, 0], binaries[:, 1]) * MTSUN_SI
        lowest = (5 * chirp_time / self._longest) ** (3 / 8) / (8 * np.pi * chirp_time)
        leading = self._model.basis(binaries, self._frequencies).terms[:, 0]
        return np.where(self._frequencies >= lowest[:, None], leading.conj(), 0)[:, self._order]

    def _series(self, products: ComplexArray) -> ComplexArray:
        """Σ products e^(2πift) at TIMES. The early band is cut in time, which brings it to the late one's grid."""
        early, late = self._bands
        fine = np.zeros((len(products), _EARLY * _EARLY_RATE), products.dtype)
        coarse = np.zeros((len(products), _LATE * RATE), products.dtype)
        fine[:, early.bins], coarse[:, late.bins] = np.split(products, [len(early.bins)], axis=1)
        slow, half = fft.ifft(fine, norm="forward", overwrite_x=True), _LATE * _EARLY_RATE // 2
        coarse[:, : 2 * half] += fft.fft(np.concatenate([slow[:, :half], slow[:, -half:]], axis=1), norm="forward")
        z = fft.ifft(coarse, norm="forward", overwrite_x=True)
        return np.concatenate([z[:, -RATE:], z[:, : RATE + 1]], axis=1)
