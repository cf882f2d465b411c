"""A search for discontinuities of any source function, along straight lines through the prior of mass ratio and spins.

Across a step of a smooth model, the mismatch falls as the square of the step. Across a jump it stays. The search
follows one suspect on each line, so it can miss a jump that is small beside the model's own change along the line.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from .band import Band
from .peers import Source, design_psd

FREQUENCIES = np.arange(400.0)  # Hz
TOTAL_MASS = 80.0  # solar masses, at which the band holds inspiral, merger and ringdown
POINTS = 40  # on each line
# A jump against the direction of a line shortens its step. So the search first closes in on any irregular step, and
# only once a jump would outweigh the smooth change, on the longest.
IRREGULAR_HALVINGS = 8
BISECTIONS = 14  # after which a smooth model's mismatch is rounding error
_FIXED = {
    "luminosity_distance": 100.0,
    "theta_jn": 1.0,
    "phi_jl": 1.0,
    "phase": 0.3,
    "reference_frequency": 20.0,
    "minimum_frequency": 20.0,
}


class _Waveform(NamedTuple):
    point: Array  # of the unit cube
    white: ComplexArray  # [polarisation, frequency], of unit norm together


def _binary(point: Array) -> dict[str, float]:
    """At a point of the unit cube: `mass_ratio` from 0.05 to 1, and isotropic spins up to 0.99."""
    ratio, size_1, size_2, height_1, height_2, azimuth = point
    mass_ratio = 0.05 + 0.95 * ratio
    return {
        "mass_1": TOTAL_MASS / (1 + mass_ratio),
        "mass_2": TOTAL_MASS * mass_ratio / (1 + mass_ratio),
        "a_1": 0.99 * size_1,
        "a_2": 0.99 * size_2,
        "tilt_1": np.arccos(2 * height_1 - 1),
        "tilt_2": np.arccos(2 * height_2 - 1),
        "phi_12": 2 * np.pi * azimuth,
    }


def jumps(source: Source, lines: int, seed: int) -> Array:
    """The size of the jump, if any, on each of some random lines.

    Parameters
    ----------
    source : callable
        A bilby source function, with any waveform arguments of its own already given.
    lines : int
        How many to search.
    seed : int
        Of their ends.

    Returns
    -------
    array, shape (lines,)
        The mismatch over time and phase across a line's most suspect step, once that has shrunk to nothing.
    """
    band = Band(FREQUENCIES, design_psd(FREQUENCIES))

    def waveform(point: Array) -> _Waveform:
        h = source(FREQUENCIES, **_binary(point), **_FIXED)
        white = band.whiten([h["plus"], h["cross"]], "waveform")
        return _Waveform(point, white / np.linalg.norm(white))

    ends = np.random.default_rng(seed).random((lines, 2, 6))
    return np.array([_jump(band, waveform, np.linspace(start, end, POINTS)) for start, end in ends])


def _mismatches(band: Band, path: list[_Waveform]) -> Array:
    """Across each step, with one time and one phase for both polarisations."""
    integrands = [np.sum(before.white * after.white.conj(), axis=0) for before, after in pairwise(path)]
    return 1 - band.best_overlaps(np.array([integrands]))


def _halved(path: list[_Waveform], waveform: Callable[[Array], _Waveform]) -> list[_Waveform]:
    """With a further waveform in the middle of each step."""
    finer = path[:1]
    for before, after in pairwise(path):
        finer += [waveform((before.point + after.point) / 2), after]
    return finer


def _most_irregular(band: Band, path: list[_Waveform]) -> list[_Waveform]:
    """The three steps in a row whose lengths are farthest from changing evenly."""
    lengths = np.sqrt(_mismatches(band, path))
    first = int(np.argmax(abs(np.diff(lengths, 2))))
    return path[first : first + 4]


def _longest(band: Band, path: list[_Waveform]) -> list[_Waveform]:
    first = int(np.argmax(_mismatches(band, path)))
    return path[first : first + 2]


def _jump(band: Band, waveform: Callable[[Array], _Waveform], points: Array) -> float:
    path = [waveform(point) for point in points]
    for _ in range(IRREGULAR_HALVINGS):
        path = _halved(_most_irregular(band, path), waveform)
    for _ in range(BISECTIONS):
        path = _halved(_longest(band, path), waveform)
    return float(_mismatches(band, path).max())
