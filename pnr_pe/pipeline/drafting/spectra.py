"""A detector's noise curve, given or estimated, and the band in which it and the strain can be used."""

import math
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...detection.whitening import ROLL_OFF
from ...errors import InputError
from ...numerics.arrays import Array
from ..data.noise import read_curve
from .estimation import off_source, segment_curve
from .recordings import Recording

LOWEST = 20  # Hz. Strain is seldom calibrated below that
HIGHEST = 896  # Hz. Black holes add little above that
PASSED = 0.875  # of the Nyquist frequency. Above that, the filter of any resampling acts

_CORE = (60.0, 100.0)  # Hz: within every detector's band
_PARTS = 8  # of an octave, in each of which the noise has one level
_NOISE_FREE = 0.01  # of the curve's power in the core. Strain with less tells nothing of any filter
_FILTERED = 0.3  # of the power that is expected


class _Limit(NamedTuple):
    """One end of a band."""

    frequency: float  # Hz
    cause: str


class Spectrum(NamedTuple):
    """A detector's noise curve, and its band."""

    curve: Array  # [2, row]: frequency in Hz, and PSD
    band: tuple[int, int]  # Hz
    limits: tuple[str, str]  # what sets each end of the band, or "" for LOWEST and HIGHEST
    path: Path | None  # of a given curve
    segments: int = 0  # in an estimate
    length: int = 0  # s, of each


def find(recording: Recording, time: float, path: Path | None) -> Spectrum:
    """With the curve in `path`, or with None an estimate for the search, from the strain away from GPS `time`.

    Its segments are tapered as the search's strain is, so that it has at least the search's leakage from strong lines.
    """
    periodograms = off_source(recording, time, lambda length: ("tukey", 2 * ROLL_OFF / length))
    measured = None if periodograms is None else _in_band(periodograms.frequency, periodograms.mean)
    if path is not None:
        given = read_curve(path, _CORE)
        curve = np.array([given.frequency_array, given.psd_array])
        curve = curve[:, np.isfinite(curve[1]) & (curve[1] > 0)]
    elif measured is None:
        raise InputError(
            f"{recording.name} has {np.ptp(recording.span):.3g} s of unbroken strain, which is too little to estimate "
            "its noise. Give more, or a noise curve with --psd."
        )
    else:
        curve = measured
    low, high = _limits(curve, measured if path else None, recording.rate)
    spectrum = Spectrum(curve, (math.ceil(low.frequency), int(high.frequency)), (low.cause, high.cause), path)
    if path is None and periodograms is not None:
        return spectrum._replace(segments=periodograms.segments, length=periodograms.length)
    return spectrum


def for_segment(spectrum: Spectrum, recording: Recording, time: float, span: tuple[float, float]) -> Spectrum:
    """With an estimate for the segment of this GPS span in place of the search's. A given curve stays."""
    if spectrum.path:
        return spectrum
    return spectrum._replace(curve=_in_band(*segment_curve(recording, time, span)))


def _in_band(frequency: Array, density: Array) -> Array:
    """A curve of the rows that any band could need."""
    kept = (frequency >= LOWEST / 2) & (frequency <= HIGHEST / PASSED)
    return np.array([frequency[kept], density[kept]])


def _limits(curve: Array, measured: Array | None, rate: int) -> tuple[_Limit, _Limit]:
    """The ends of the band. `measured` is the strain's own curve, where `curve` was given."""
    frequency = attrgetter("frequency")  # of equal limits, the first gives the cause
    low = max(_Limit(LOWEST, ""), _Limit(curve[0, 0], "noise curve starts there"), key=frequency)
    high = min(
        _Limit(HIGHEST, ""),
        _Limit(PASSED * rate / 2, "sample rate allows no more"),
        _Limit(curve[0, -1], "noise curve ends there"),
        key=frequency,
    )
    first, last = _passband(curve, measured, low.frequency, high.frequency)
    low = max(low, _Limit(first, "strain or noise curve is filtered below that"), key=frequency)
    high = min(high, _Limit(last, "strain or noise curve is filtered above that"), key=frequency)
    return low, high


def _passband(curve: Array, measured: Array | None, low: float, high: float) -> tuple[float, float]:
    """The part of a band that no filter has touched. A filter takes away signal too, which the model would not know.

    A detector's noise rises towards both ends of its band, so a curve that falls away there is that of filtered
    strain. Strain that falls below a given curve is filtered too.
    """
    edges = np.geomspace(low, high, round(_PARTS * np.log2(high / low)) + 1)
    levels = _levels(curve, edges)
    is_missing = np.zeros(len(levels), bool)
    if measured is not None:
        ratio = _levels(measured, edges) / levels
        in_core = (_CORE[0] <= edges[1:]) & (edges[:-1] <= _CORE[1])
        usual = min(1.0, float(np.median(ratio[in_core])))
        is_missing = (ratio < _FILTERED * usual) & (usual > _NOISE_FREE)
    below = _filtered_parts(levels, is_missing, outside_core=sum(edges < _CORE[0]))
    above = _filtered_parts(levels[::-1], is_missing[::-1], outside_core=sum(edges > _CORE[1]))
    return edges[below] if below else low, edges[-1 - above] if above else high


def _filtered_parts(levels: Array, is_missing: Array, outside_core: int) -> int:
    """How many parts to drop from the start of these, with one more for the filter's shoulder."""
    for count in reversed(range(1, min(outside_core, len(levels) - 1))):
        next_octave = np.median(levels[count : count + _PARTS])
        if is_missing[:count].all() or levels[:count].max() < _FILTERED * next_octave:
            return count + 1
    return 0


def _levels(curve: Array, edges: Array) -> Array:
    """The median between each pair of edges, which narrow lines do not move."""
    return np.array([np.median(np.interp(np.linspace(*ends, 65), *curve)) for ends in pairwise(edges)])
