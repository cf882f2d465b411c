"""From multipoles in time to frequency, with the start and the tapers that LAL gives the polarisations.

LAL's high-pass filter is left out: it changes the band by half a percent at its lower edge, and by nothing above.
"""

import math
from typing import NamedTuple

import lal
import lalsimulation
import numpy as np
from scipy import fft
from scipy.special import expit

from ...numerics.arrays import Array, ComplexArray

# Those of LAL's SimInspiralTD.
_EXTRA_SHARE = 0.1  # of the chirp's time
_EXTRA_CYCLES = 3.0
_FEWEST_TAPERED = 4  # samples
# A model that cannot start earlier has each polarisation tapered up to its second extremum. This is the mean of that.
_ABRUPT_CYCLES = 0.75


class TimeSeries(NamedTuple):
    """Some multipoles."""

    values: ComplexArray  # [multipole, time]
    start: float  # in seconds, from the model's own origin


class Conditioning(NamedTuple):
    """How one binary's waveform starts and ends."""

    start_frequency: float  # of (2, 2), in Hz
    rise: float  # seconds
    second_rise: float = 0.0  # a further taper of the start, in seconds. With none the first is Planck's, not Hann's
    fall: float = 0.0

    def window(self, length: int, step: float) -> Array:
        """For so many samples, `step` seconds apart."""
        from_start = np.arange(length)
        if not self.second_rise:
            x = np.clip(from_start * step / self.rise, 1e-9, 1 - 1e-9)
            return expit(1 / (1 - x) - 1 / x)

        def hann(samples: Array, seconds: float) -> Array:
            return np.sin(math.pi / 2 * np.minimum(samples / max(round(seconds / step), _FEWEST_TAPERED), 1)) ** 2

        return hann(from_start, self.rise) * hann(from_start, self.second_rise) * hann(length - from_start, self.fall)


def abrupt(frequency: float) -> Conditioning:
    """For a model that starts at the frequency that is asked for. With 0 it is not tapered: it starts out of band."""
    return Conditioning(frequency, _ABRUPT_CYCLES / frequency if frequency else 1e-9)


def extended(frequency: float, masses: Array, aligned_spins: Array) -> Conditioning:
    """For a model that can start early, so that it is whole from this frequency. Masses are in solar masses."""
    seconds = masses.sum() * lal.MTSUN_SI
    kilograms = (masses * lal.MSUN_SI).tolist()
    lowest = min(frequency, 1 / (9**1.5 * math.pi * seconds))
    chirp = lalsimulation.SimInspiralChirpTimeBound(lowest, *kilograms, *aligned_spins)
    final_spin = lalsimulation.SimInspiralFinalBlackHoleSpinBound(*aligned_spins)
    merger = lalsimulation.SimInspiralMergeTimeBound(*kilograms)
    ringdown = lalsimulation.SimInspiralRingdownTimeBound(sum(kilograms), final_spin)
    rise = _EXTRA_SHARE * chirp + _EXTRA_CYCLES / lowest
    start = lalsimulation.SimInspiralChirpStartFrequencyBound(chirp + rise + merger + ringdown, *kilograms)
    return Conditioning(start, rise, second_rise=1 / lowest, fall=6**1.5 * math.pi * seconds)


def sample_count(maximum_frequency: float, duration: float) -> int:
    """In the segment, at the rate at which LAL makes the waveform: a power of 2."""
    return 2 * 2 ** math.ceil(math.log2(round(maximum_frequency * duration)))


def spectra(series: TimeSeries, conditioning: Conditioning, count: int, duration: float, bins: Array) -> ComplexArray:
    """h̃[multipole, sign of f, bin], for a segment of `count` samples. What begins before it is cut off, as in LAL."""
    step = duration / count
    length = np.flatnonzero(series.values.any(axis=0))[-1] + 1 if conditioning.fall else series.values.shape[1]
    first = max(length - count, 0)
    tapered = series.values[:, first:length] * conditioning.window(length, step)[first:]
    signed_bins = np.array([bins, -bins])
    delay = np.exp(-2j * math.pi * signed_bins / duration * (series.start + first * step))
    return fft.fft(tapered, count)[:, signed_bins] * (step * delay)
