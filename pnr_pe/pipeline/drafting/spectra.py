"""A detector's noise curve, given or estimated, and the band in which it and the strain can be used."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...detection.matched_filter import ROLL_OFF
from ...errors import InputError
from ...numerics.arrays import Array
from ..data.noise import read_curve
from .estimation import off_source, segment_curve
from .recordings import Recording

LOWEST, HIGHEST = (
    20,
    896,
)  # Hz. Strain is seldom calibrated below the first, and black holes add little above the second
PASSED = 0.875  # of the Nyquist frequency. Above that, the filter of any resampling acts

_CORE = (60.0, 100.0)  # Hz: within every detector's band
_PARTS = 8  # of an octave, in each of which the noise has one level
_NOISE_FREE = 0.01  # of the curve's power in the core. Strain with less tells nothing of any filter
_FILTERED = 0.3  # of the power that is expected


class Spectrum(NamedTuple):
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
    lows = [(LOWEST, ""), (curve[0, 0], "noise curve starts there")]
    highs = [(HIGHEST, ""), (PASSED * recording.rate / 2, "sample rate allows no more")]
    highs.append((curve[0, -1], "noise curve ends there"))
    low, high = _passband(curve, measured if path else None, max(lows)[0], min(highs)[0])
    lows.append((low, "strain or noise curve is filtered below that"))
    highs.append((high, "strain or noise curve is filtered above that"))
    (low, below), (high, above) = max(lows, key=lambda end: end[0]), min(highs, key=lambda end: end[0])
    band = int(np.ceil(low)), int(high)
    if path or periodograms is None:
        return Spectrum(curve, band, (below, above), path)
    return Spectrum(curve, band, (below, above), None, periodograms.segments, periodograms.length)


def for_segment(spectrum: Spectrum, recording: Recording, time: float, span: tuple[float, float]) -> Spectrum:
    """With an estimate for the segment of this GPS span in place of the search's. A given curve stays."""
    if spectrum.path:
        return spectrum
    return spectrum._replace(curve=_in_band(*segment_curve(recording, time, span)))


def _in_band(frequency: Array, density: Array) -> Array:
    return np.array([frequency, density])[:, (frequency >= LOWEST / 2) & (frequency <= HIGHEST / PASSED)]


def _passband(curve: Array, measured: Array | None, low: float, high: float) -> tuple[float, float]:
    """The part of a band that no filter has touched. A filter takes away signal too, which the model would not know.

    A detector's noise rises towards both ends of its band, so a curve that falls away there is that of filtered
    strain. Strain that falls below a given curve is filtered too.
    """
    edges = np.geomspace(low, high, round(_PARTS * np.log2(high / low)) + 1)
    level, parts = _levels(curve, edges), len(edges) - 1
    ratio = np.ones(parts) if measured is None else _levels(measured, edges) / level
    usual = min(1.0, float(np.median(ratio[(_CORE[0] <= edges[1:]) & (edges[:-1] <= _CORE[1])])))
    missing = (ratio < _FILTERED * usual) & (usual > _NOISE_FREE)

    def lost(order: slice, outside_core: int) -> int:
        """How many parts to drop from the start of this order, with one more for the filter's shoulder."""
        own, gone = level[order], missing[order]
        counts = [
            count
            for count in range(1, min(outside_core, parts - 1))
            if gone[:count].all() or own[:count].max() < _FILTERED * np.median(own[count : count + _PARTS])
        ]
        return counts[-1] + 1 if counts else 0

    below, above = lost(slice(None), sum(edges < _CORE[0])), lost(slice(None, None, -1), sum(edges > _CORE[1]))
    return edges[below] if below else low, edges[-1 - above] if above else high


def _levels(curve: Array, edges: Array) -> Array:
    """The median between each pair of edges, which narrow lines do not move."""
    return np.array([np.median(np.interp(np.linspace(*ends, 65), *curve)) for ends in pairwise(edges)])
