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
from .whitening import FREQUENCIES, RATE, ROLL_OFF, SPAN, Whitened

TIMES = np.arange(-RATE, RATE + 1) / RATE  # the merger times that are tried, in s after the given time
LIGHTEST = 3.0  # the chirp mass, in solar masses, whose template just fits the coarse grid

_LONGEST = 11.5  # s. A longer template starts at a higher frequency
_CROSSOVER = (68.0, 80.0)  # Hz, between which the early band gives way to the late one
_EARLY_DURATION = 16  # s
_LATE_DURATION = 4  # s
_FLAT_END = 1.125  # s after the given time. Then each band is tapered, so that no power leaks between frequencies
_EARLY_TAPER = 1.0  # s
_LATE_TAPER = 0.125  # s
_EARLY_RATE = 128  # Hz: a power of two above the crossover


class _Band(NamedTuple):
    """The data of each detector in one band. Both arrays hold the factors of the inner product."""

    bins: Array  # [frequency], on the band's own grid
    frequencies: Array  # [frequency], in Hz
    data: ComplexArray  # [detector, frequency]: the strain over the PSD
    weights: Array  # [detector, frequency]: 1 over the PSD


def _band(detectors: Sequence[Whitened], duration: int, taper: float, share: Array) -> _Band:
    """On a grid 1/`duration` apart. `share` is the band's part of the inner product at each of FREQUENCIES."""
    step = SPAN // duration
    inverse_asd = np.array([each.inverse_asd for each in detectors])
    bins = np.flatnonzero((share * inverse_asd.max(axis=0))[::step])
    kept = step * bins
    measure = 4 / duration * share[kept]

    overwhitened = fft.irfft(fft.rfft([each.series / each.scale for each in detectors]) * inverse_asd)
    count = duration * RATE
    after = round((_FLAT_END + taper) * RATE)
    cut = np.concatenate([overwhitened[:, :after], overwhitened[:, after - count :]], axis=1)
    cut *= np.roll(tukey(count, 2 * taper / duration), after)

    in_own_band = inverse_asd[:, kept] > 0  # the cut leaks past it, to where a template has no norm
    data = fft.rfft(cut)[:, bins] * measure * in_own_band
    weights = uniform_filter1d(inverse_asd**2, step)[:, kept].clip(0) * measure
    return _Band(bins, bins / duration, data, weights)


class MatchedFilter:
    """Filters the strain of some detectors with the leading term of a model, which is all of it for aligned spins."""

    def __init__(self, detectors: Sequence[Whitened], model: Model) -> None:
        self._model = model
        self._longest = min(_LONGEST, *(-each.span[0] - ROLL_OFF / 2 for each in detectors))
        late_share = np.sin(np.pi / 2 * np.interp(FREQUENCIES, _CROSSOVER, (0, 1))) ** 2
        self._early = _band(detectors, _EARLY_DURATION, _EARLY_TAPER, 1 - late_share)
        self._late = _band(detectors, _LATE_DURATION, _LATE_TAPER, late_share)
        self._weights = np.concatenate([self._early.weights, self._late.weights], axis=1)
        self._data = np.concatenate([self._early.data, self._late.data], axis=1)
        # The model is called once at each frequency, though the bands share some.
        both = np.concatenate([self._early.frequencies, self._late.frequencies])
        self._frequencies, self._to_bands = np.unique(both, return_inverse=True)
        # What multiplies the leading term in h₊ of a binary that is seen face on.
        self._face_on = float(abs(model.coefficients(np.zeros(1))[0, :, 0].sum()))

    def __call__(self, binaries: Array) -> tuple[Array, Array]:
        """SNR²[detector, binary, time] at TIMES, and the SNR[detector, binary] at 1 Mpc, face on and overhead."""
        templates = self._templates(binaries)
        norms = np.sqrt(self._weights @ (templates.real**2 + templates.imag**2).T)
        power = np.empty((*norms.shape, len(TIMES)), np.float32)
        for detector, norm in enumerate(norms):
            products = templates * self._data[detector] / np.maximum(norm, 1e-30)[:, None]
            snr = self._time_series(products.astype(np.complex64))
            power[detector] = snr.real**2 + snr.imag**2
        return power, norms * self._face_on

    def _templates(self, binaries: Array) -> ComplexArray:
        """Conjugated, and cut to the frequencies that they reach after the strain begins."""
        chirp_time = component_masses_to_chirp_mass(binaries[:, 0], binaries[:, 1]) * MTSUN_SI
        lowest = (5 * chirp_time / self._longest) ** (3 / 8) / (8 * np.pi * chirp_time)
        leading = self._model.basis(binaries, self._frequencies).terms[:, 0]
        templates = np.where(self._frequencies >= lowest[:, None], leading.conj(), 0)
        return templates[:, self._to_bands]

    def _time_series(self, products: ComplexArray) -> ComplexArray:
        """Σ products e^(2πift) at TIMES. The early band is cut in time, which brings it to the late one's grid."""
        early_count = len(self._early.bins)
        fine = np.zeros((len(products), _EARLY_DURATION * _EARLY_RATE), products.dtype)
        fine[:, self._early.bins] = products[:, :early_count]
        early = fft.ifft(fine, norm="forward", overwrite_x=True)
        half = _LATE_DURATION * _EARLY_RATE // 2
        early_cut = np.concatenate([early[:, :half], early[:, -half:]], axis=1)

        coarse = np.zeros((len(products), _LATE_DURATION * RATE), products.dtype)
        coarse[:, self._late.bins] = products[:, early_count:]
        coarse[:, : 2 * half] += fft.fft(early_cut, norm="forward")
        series = fft.ifft(coarse, norm="forward", overwrite_x=True)
        return np.concatenate([series[:, -RATE:], series[:, : RATE + 1]], axis=1)
