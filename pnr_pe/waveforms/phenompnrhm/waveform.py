"""The whole model from Python: the calls to its kernels."""

from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..arguments import Arguments
from ..multipole_names import MULTIPOLES
from ..phenompnr.panels import TOLERANCE
from ..phenompnr.waveform import TUNED_COPRECESSING
from . import series
from .coefficients import packaged_fits, packaged_tuning
from .rotation import make_rotations
from .series import BinaryBatch
from .tuning import Tuning
from .twist import fill_terms

_ALL_IN_ONE = np.zeros((len(MULTIPOLES), 2), np.int64)


def make_batch(
    binaries: Array,
    frequencies: Array,
    arguments: Arguments,
    tolerance: float = TOLERANCE,
    tuning: Tuning | None = None,
) -> BinaryBatch:
    """Prepare binaries[binary, parameter], which begin with INTRINSIC, for increasing frequencies in Hz."""
    binaries = np.array(binaries, dtype=float, order="C")
    reference = arguments.reference_frequency
    band = (float(frequencies[0]), float(frequencies[-1])) if len(frequencies) else (reference, reference)
    tuning = tuning or packaged_tuning()
    rotations = make_rotations(binaries, band, reference, arguments.switches, tolerance, tuning)
    fits = packaged_fits(bool(arguments.switches & TUNED_COPRECESSING))
    return BinaryBatch(binaries, rotations, fits, tuning, reference, arguments.switches)


def polarizations(batch: BinaryBatch, f: Array) -> ComplexArray:
    """h[binary, polarisation, frequency] of a batch whose binaries hold all SOURCE_PARAMETERS."""
    strain = np.empty((2, len(batch.binaries), 1, f.size), complex)
    fill_terms(batch, f, _ALL_IN_ONE, True, strain[0], strain[1])
    return strain[:, :, 0].swapaxes(0, 1)


def coprecessing_series(batch: BinaryBatch, f: Array, place: int) -> Array:
    """One multipole as the rows of `phenompnr.waveform`. The phase takes in the angle of the fitted ratio."""
    own = series.evaluate(batch, place, f, True)
    ratio = own[:, series.REAL] + 1j * own[:, series.IMAG]
    amplitude = abs(own[:, series.AMPLITUDE] * ratio)
    phase = own[:, series.PHASE] - np.angle(ratio)
    return np.stack([amplitude, phase, own[:, series.ALPHA], own[:, series.BETA], own[:, series.EPSILON]], axis=1)


def fill_strain(
    f: Array, values: Sequence[float], arguments: Arguments, plus: ComplexArray, cross: ComplexArray
) -> None:
    """Write h₊ and h× at increasing, positive frequencies, for checked values in the order of SOURCE_PARAMETERS."""
    fill_terms(make_batch(np.array([values]), f, arguments), f, _ALL_IN_ONE, True, plus[None, None], cross[None, None])
