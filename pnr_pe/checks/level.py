"""The level of the whitened residual, which is 1 under the right noise curve.

It is measured in a spectrogram, without the few pixels that a line, a glitch, a gate or an unfitted chirp fills.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ..diagnostics import Diagnostic, unsound
from ..numerics.arrays import Array
from .fit import Fit
from .thresholds import THRESHOLDS

PIXEL = 0.25  # s
OVERLAP = 3  # windows that cover each moment, which gives all moments the same weight
NOTCH = 1000.0  # times the curve's lowest values: the strain there may have been filtered out
ANTI_ALIAS = 0.8  # of the Nyquist frequency, above which resampling takes power away
OUTLIER = 6.0  # times the level, in one pixel
KEPT_MEAN = 1 - OUTLIER / np.expm1(OUTLIER)  # of an exponential variable without its outliers
UNSTEADY = 1.8  # the factor by which a moment must differ from the others to be left out


class Level(NamedTuple):
    """Whitened power over that expected, and its relative error by chance."""

    value: float
    error: float

    def exceeds(self, factor: float) -> bool:
        """Whether it differs from 1 by more than that factor, and than chance allows."""
        return bool(abs(np.log(self.value)) > max(np.log(factor), THRESHOLDS.level_errors * self.error))


class Levels(NamedTuple):
    """One detector's level over its band, and weighted as the signal's SNR² is."""

    band: Level
    signal: Level

    @property
    def fault(self) -> tuple[Level, str] | None:
        """The level that is wrong, and where. That of the band counts only if the signal's frequencies may share it."""
        shared = abs(np.log(self.signal.value / self.band.value)) < 3 * self.signal.error
        if self.band.exceeds(THRESHOLDS.band_level) and (shared or self.signal.exceeds(THRESHOLDS.band_level)):
            return self.band, "over the band"
        if self.signal.exceeds(THRESHOLDS.signal_level):
            return self.signal, "at the signal's frequencies"
        return None


def measure_levels(fit: Fit, detector: int) -> Levels | None:
    """The levels of a detector that holds noise. None if its segment or band is too small to tell."""
    network = fit.network
    ifo = network.interferometers[detector]
    rate = ifo.sampling_frequency
    bins = np.rint(network.frequencies * network.duration).astype(int)
    spectrum = np.zeros(len(ifo.frequency_array), complex)
    spectrum[bins] = fit.residual[detector]
    series = fft.irfft(spectrum, norm="ortho")
    taper = round(min(ifo.strain_data.roll_off, network.duration / 4) * rate)
    series = series[taper : len(series) - taper]

    length = round(PIXEL * rate)
    if len(series) < 2 * length:
        return None
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    pieces = sliding_window_view(series, length)[:: length // OVERLAP]
    power = abs(fft.rfft(pieces * window)) ** 2 / (2 * np.sum(window**2))

    frequencies = fft.rfftfreq(length, 1 / rate)
    width = round(network.duration / PIXEL)
    usable = minimum_filter1d(_usable(fit, detector), 3 * width, mode="constant")
    kept = np.interp(frequencies, network.frequencies, usable, left=0, right=0) == 1
    if not kept.any() or not power[:, kept].any():
        return None
    shape = np.mean(abs(fit.templates) ** 2, axis=0) * network.weights[detector]
    weights = np.interp(frequencies, network.frequencies, uniform_filter1d(shape / shape.max(), width))
    power = _steady_moments(power[:, kept])
    return Levels(_level(power, np.ones(kept.sum())), _level(power, weights[kept].clip(1e-12)))


def _usable(fit: Fit, detector: int) -> Array:
    """Which frequencies the curve says that the detector hears."""
    network = fit.network
    weights = network.weights[detector]
    nyquist = network.interferometers[detector].sampling_frequency / 2
    heard = weights > np.quantile(weights, 0.95) / NOTCH
    return heard & (network.frequencies < ANTI_ALIAS * nyquist)


def _steady_moments(power: Array) -> Array:
    moments = power.mean(axis=1)
    usual = np.quantile(moments, 0.5, method="higher")
    return power[(usual / UNSTEADY <= moments) & (moments <= usual * UNSTEADY)]


def _level(power: Array, weights: Array) -> Level:
    """Of power[moment, frequency], with a weight for each frequency."""
    everywhere = np.broadcast_to(weights, power.shape)
    level = np.quantile(power, 0.5, weights=everywhere, method="inverted_cdf") / np.log(2)
    for _ in range(3):
        kept = power <= OUTLIER * level
        level = np.average(power[kept], weights=everywhere[kept]) / KEPT_MEAN
    independent = len(power) / OVERLAP * weights.sum() ** 2 / np.sum(weights**2)
    return Level(float(level), float(independent**-0.5))


def check_level(name: str, levels: Levels) -> list[Diagnostic]:
    """The diagnostic of a detector whose noise curve is at the wrong level."""
    if levels.fault is None:
        return []
    level, where = levels.fault
    side, effect = ("low", "narrow") if level.value > 1 else ("high", "wide")
    text = (
        f"{name}'s noise curve is too {side}: {where}, the whitened residual has {level.value:.3g} times the power "
        f"expected. So the intervals are too {effect}, and ln B is wrong."
    )
    return [unsound("noise-level", text, "Use the curve that was made for this strain, or estimate one from it.")]
