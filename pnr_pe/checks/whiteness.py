"""Whether a noise curve describes the strain that it is paired with.

Whitened noise has an exponentially distributed power of mean 1 in each frequency bin. A signal, however loud, is
smooth in frequency and ends at the trigger. A fault of the curve is narrow in frequency or lasts the whole segment.
"""

from itertools import pairwise

import numpy as np
from bilby.gw.detector import Interferometer
from scipy.ndimage import median_filter
from scipy.signal import spectrogram
from scipy.special import betaincinv

from ..diagnostics import Diagnostic, warning

# Noise reaches this power in one bin in 10^13, or one in 10^9 with a curve that is the median of 32 segments.
LINE_POWER = 30.0
_LINE_SURROUNDINGS = 4.0  # Hz on each side
# A curve wrong by this factor makes intervals wrong by a fifth.
_LEVEL_FACTOR = 1.5
_LEVEL_CHANCE = 1e-4  # for each octave of each stretch, and all stretches must agree
_HANN_BINS = 2.0  # bins of a Hann-windowed spectrum for each independent one
_SIGNAL_END = 0.25  # s after the trigger: the time prior, travel across the Earth and the ringdown
_SHORTEST_STRETCH = 0.5  # s
_LISTED = 6

# Noise fills the plane of time and frequency. A chirp is a thin track across it.
_PIXEL = 0.5  # s
_EMPTY_SHARE = 0.1  # of the pixels of each octave, which not even a long signal reaches
_EMPTY_LEVEL = 0.01  # of both the curve's power and the data's own mean
_NO_POWER = 1e-13  # of the curve's: less than noise has under the highest curve that is accepted
_BROADBAND_TIME = 1.0  # s of pixels that a merger and the abrupt start of a waveform may fill


def check(ifo: Interferometer, trigger_time: float | None) -> list[Diagnostic]:
    """A warning that names the frequencies where the detector's whitened data is not white, or none.

    The signal ends near the GPS time `trigger_time`, or with None at the loudest moment.
    """
    whitened, usable = _whitened(ifo)
    if trigger_time is None:
        trigger_time = ifo.start_time + np.argmax(np.abs(np.fft.irfft(whitened))) / ifo.sampling_frequency
    faults = _levels(ifo, whitened, usable, trigger_time) + _lines(ifo, whitened, usable)
    if not faults:
        return []
    more = f"; and {len(faults) - _LISTED} more" if len(faults) > _LISTED else ""
    return [
        warning(
            "not-white",
            f"{ifo.name}: the whitened data is not white: {'; '.join(faults[:_LISTED])}{more}. The noise curve does "
            "not describe this strain, so the posterior and the Bayes factor may be far off.",
            "Use the curve made for this release of the data, estimate one from enough of it (no psd-dict, "
            "psd-length = 32), or narrow the band.",
        )
    ]


def is_noise_free(ifo: Interferometer) -> bool:
    """Whether the detector's strain holds a signal at most.

    Noise under too high a curve is told from that by being steady, and noise with a gap by being broadband elsewhere.
    """
    whitened, usable = _whitened(ifo)
    mean = np.mean(np.abs(whitened[usable]) ** 2)
    if mean < _NO_POWER:
        return True
    rate = ifo.sampling_frequency
    pixel = min(_PIXEL, ifo.duration / 4)
    length = round(pixel * rate)
    series = np.fft.irfft(whitened, norm="ortho")
    frequency, _, density = spectrogram(series, rate, "hann", length, length // 2, detrend=False)
    power = density * rate / 2
    empty = _EMPTY_LEVEL * min(1, mean)
    edges = _octaves(ifo, usable)
    octaves = [power[(start <= frequency) & (frequency < end)] for start, end in pairwise(edges)]
    octaves = [pixels for pixels in octaves if pixels.size]
    if not octaves:
        return False
    # The lowest octave is spared: a signal lingers there, and rings at the band's sharp edge.
    if any(np.quantile(pixels, _EMPTY_SHARE) > _EMPTY_SHARE * empty for pixels in octaves[1:] or octaves):
        return False
    filled = np.median(np.concatenate(octaves), axis=0) > empty
    return bool(filled.sum() * pixel / 2 <= min(_BROADBAND_TIME, ifo.duration / 2))


def _whitened(ifo: Interferometer) -> tuple[np.ndarray, np.ndarray]:
    """The strain in units of the noise, and the frequencies that have weight."""
    usable = ifo.frequency_mask & np.isfinite(ifo.power_spectral_density_array)
    whitened = np.zeros(len(usable), complex)
    whitened[usable] = ifo.frequency_domain_strain[usable] / np.sqrt(ifo.power_spectral_density_array[usable])
    return whitened * np.sqrt(2 / ifo.duration), usable


def _octaves(ifo: Interferometer, usable: np.ndarray) -> np.ndarray:
    """The edges, in Hz, of parts of the band that are each about an octave wide."""
    low, high = np.maximum(ifo.frequency_array[usable][[0, -1]], 1 / ifo.duration)
    return np.geomspace(low, high, max(1, round(np.log2(high / low))) + 1)


def line_excess(power: np.ndarray, duration: float) -> np.ndarray:
    """The whitened power at each frequency of a segment of `duration` seconds, over that of its surroundings."""
    width = 2 * max(8, round(_LINE_SURROUNDINGS * duration)) + 1
    return power / np.maximum(1, median_filter(power, width, mode="mirror") / np.log(2))


def _lines(ifo: Interferometer, whitened: np.ndarray, usable: np.ndarray) -> list[str]:
    frequency = ifo.frequency_array[usable]
    power = np.abs(whitened[usable]) ** 2
    excess = line_excess(power, ifo.duration)
    faults = []
    while excess.max() > LINE_POWER:  # the strongest first, each with its leakage
        peak = np.argmax(excess)
        faults.append(f"a line at {frequency[peak]:.1f} Hz has {power[peak]:.0f} times the power expected")
        excess[np.abs(frequency - frequency[peak]) <= _LINE_SURROUNDINGS] = 0
    return faults


def _levels(ifo: Interferometer, whitened: np.ndarray, usable: np.ndarray, trigger_time: float) -> list[str]:
    series = np.fft.irfft(whitened, norm="ortho")
    spectra = [_spectrum(series[stretch], ifo.sampling_frequency) for stretch in _stretches(ifo, trigger_time)]
    # Notches, and frequencies that the curve gives no weight, are empty by design.
    weighted = [np.interp(frequency, ifo.frequency_array, usable) == 1 for frequency, _ in spectra]
    spectra = [(frequency[kept], power[kept]) for (frequency, power), kept in zip(spectra, weighted, strict=True)]
    runs: list[tuple[float, float, list[float]]] = []
    for start, end in pairwise(_octaves(ifo, usable)):
        levels = [_level(power[(start <= frequency) & (frequency < end)]) for frequency, power in spectra]
        if min(levels) > 1 or max(levels) < 1:
            level = min(levels, key=lambda value: abs(np.log(max(value, 1e-300))))
            if runs and runs[-1][1] == start and (runs[-1][2][0] > 1) == (level > 1):
                runs[-1] = (runs[-1][0], end, [*runs[-1][2], level])
            else:
                runs.append((start, end, [level]))
    return [
        f"from {start:.0f} to {end:.0f} Hz it has {np.median(levels):.2g} times the power expected"
        for start, end, levels in runs
    ]


def _stretches(ifo: Interferometer, trigger_time: float) -> list[slice]:
    """Two parts of the segment, clear of its taper, of which one holds no merger."""
    taper = min(ifo.strain_data.roll_off, ifo.duration / 4)
    first = taper
    split = trigger_time + _SIGNAL_END - ifo.start_time
    last = ifo.duration - taper
    if min(split - first, last - split) < _SHORTEST_STRETCH:
        split = (first + last) / 2
    return [slice(*(round(time * ifo.sampling_frequency) for time in span)) for span in pairwise((first, split, last))]


def _spectrum(series: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    window = np.hanning(len(series))
    return np.fft.rfftfreq(len(series), 1 / rate), np.abs(np.fft.rfft(series * window)) ** 2 / np.sum(window**2)


def _level(power: np.ndarray) -> float:
    """The mean power that the median implies, or 1 where that is within tolerance or chance."""
    if len(power) < 2 * _HANN_BINS:
        return 1.0
    rank = (len(power) / _HANN_BINS + 1) / 2  # the median of uniform draws has a beta distribution
    least, most = -np.log2(1 - betaincinv(rank, rank, [_LEVEL_CHANCE, 1 - _LEVEL_CHANCE]))
    level = float(np.median(power) / np.log(2))
    return 1.0 if min(least, 1 / _LEVEL_FACTOR) < level < max(most, _LEVEL_FACTOR) else level
