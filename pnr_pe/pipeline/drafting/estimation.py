"""Estimates of a detector's noise from its own strain."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter
from scipy.signal import periodogram, spectrogram
from scipy.signal.windows import tukey
from scipy.special import gammaincinv

from ...detection.whitening import ROLL_OFF
from ...numerics.arrays import Array
from .recordings import Recording

ENOUGH = 24  # segments, for an estimate that is good to about a fifth in each bin

_ON_SOURCE = 1.0  # s on each side of the given time, which the estimate leaves out
_LENGTHS = (16, 8, 4, 2, 1)  # s: of the segments, from the finest resolution to the coarsest
_FEWEST = 4  # segments, for any estimate
_MEDIAN_OVER_MEAN = np.log(2)  # of a periodogram of Gaussian noise
_OUTLIER = 7.0  # times the mean power. Noise exceeds that in one pixel of a thousand, and a glitch or a chirp by far
_INDEPENDENT = 0.95  # what a half-overlapping Hann segment is worth
_PIXELS = 500  # in a running median, which is then good to about 8%
_WIDEST = 24  # Hz, of a running median. The continuum bends over more
_LINE_CHANCE = 1e-3  # that noise passes for a line, in one bin
_SURROUNDINGS = 4.0  # Hz on each side of a bin of the segment, over which a signal's power is even
_NARROW_LINE = 12.0  # times the power of its surroundings. Noise exceeds that in one bin of 160,000


class Periodograms(NamedTuple):
    """Of half-overlapping segments."""

    frequency: Array
    mean: Array  # Welch's, without its outliers
    segments: int
    length: int  # s, of a segment


def off_source(
    recording: Recording, time: float, window: Callable[[int], Any], detrend: str | bool = "constant"
) -> Periodograms | None:
    """From the strain away from GPS `time`, or None if that is too short. `window` gives SciPy's for a length in s."""
    values = recording.series.value
    rate = recording.rate
    before = values[: _sample_at(recording, time - _ON_SOURCE)]
    after = values[_sample_at(recording, time + _ON_SOURCE) :]
    for length in _LENGTHS:
        size = length * rate
        sides = [side for side in (before, after) if len(side) >= size]
        count = sum(2 * len(side) // size - 1 for side in sides)
        if count >= ENOUGH:
            break
    if count < _FEWEST:
        return None

    powers = []
    for side in sides:
        frequency, _, side_power = spectrogram(side, rate, window(length), size, size // 2, detrend=detrend)
        powers.append(side_power)
    power = np.concatenate(powers, axis=1)  # [frequency, segment]
    is_usual = power <= _OUTLIER * np.median(power, axis=1, keepdims=True) / _MEDIAN_OVER_MEAN
    return Periodograms(frequency, power.mean(axis=1, where=is_usual), power.shape[1], length)


def _sample_at(recording: Recording, time: float) -> int:
    return max(0, round((time - recording.span[0]) * recording.rate))


def segment_curve(recording: Recording, time: float, span: tuple[float, float]) -> tuple[Array, Array]:
    """The frequencies of the segment of a GPS span, and the PSD that its noise has there under a run's taper.

    The noise is estimated with little leakage, and then given the leakage of that taper. A line that is narrower than
    the estimate resolves gets the power that it has in the segment itself.
    """
    measured = off_source(recording, time, lambda _: "hann", detrend=False)  # a run does not take the mean away either
    assert measured is not None
    duration = round(span[1] - span[0])
    size = duration * recording.rate
    taper = tukey(size, 2 * ROLL_OFF / duration)
    density = _with_leakage(measured.frequency, _smoothed(measured), taper, recording.rate)

    first = min(int((span[0] - recording.span[0]) * recording.rate), len(recording.series) - size)
    segment = recording.series.value[first : first + size]
    frequency, power = periodogram(segment, recording.rate, taper, detrend=False)
    ratio = power / density
    surroundings = median_filter(ratio, 2 * round(_SURROUNDINGS * duration) + 1, mode="mirror") / _MEDIAN_OVER_MEAN
    is_line = ratio > _NARROW_LINE * np.maximum(surroundings, 1)
    return frequency, np.where(is_line, power, density)


def _smoothed(measured: Periodograms) -> Array:
    """A running median, with the lines that stand above it.

    Whitening divides by the curve, so its scatter is a bias: n periodograms leave n / (n - 1) times too much power.
    """
    shape = _INDEPENDENT * measured.segments  # of the gamma distribution of the mean
    median, highest = gammaincinv(shape, [0.5, 1 - _LINE_CHANCE]) / shape
    width = 2 * round(min(_PIXELS / measured.segments, _WIDEST * measured.length) / 2) + 1
    rough = median_filter(measured.mean, width, mode="nearest")
    is_line = binary_dilation(measured.mean > highest / median * rough)
    # On a slope, lines drag a median up.
    between = np.interp(measured.frequency, measured.frequency[~is_line], measured.mean[~is_line])
    continuum = median_filter(between, width, mode="nearest") / median
    return np.where(is_line, np.maximum(measured.mean, continuum), continuum)


def _with_leakage(frequency: Array, density: Array, taper: Array, rate: int) -> Array:
    """The mean periodogram of noise with this PSD: its autocorrelation is multiplied by the taper's."""
    size = 2 * len(taper)  # so that no lag wraps round
    fine = np.interp(np.fft.rfftfreq(size, 1 / rate), frequency, density)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(taper, size)) ** 2) / np.sum(taper**2)
    leaked = np.fft.rfft(np.fft.irfft(fine) * overlap).real
    return np.maximum(leaked, fine / 2)[::2]  # where a filter leaves almost nothing, rounding may leave less
