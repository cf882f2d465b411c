"""The whole model from Python: its fitted tables, and the calls to its kernels."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..arguments import Arguments
from ..multipole_names import ANTISYMMETRIC, MULTIPOLES
from ..phenompnr.panels import TOLERANCE
from . import series
from .higher import MultipoleFits
from .rotation import make_rotations
from .series import BinaryBatch
from .twist import fill_terms

COEFFICIENTS = Path(__file__).parent / "data" / "multipoles.json"
_ALL_IN_ONE = np.zeros((len(MULTIPOLES), 2), np.int64)


def make_fits(tables: Mapping[str, Any]) -> MultipoleFits:
    """The tables of `data/multipoles.json`, by multipole, as arrays. What a multipole lacks is zero."""

    def stacked(key: str, kind: type) -> Array:
        parts = {n: np.array(tables[name][key]) for n, name in enumerate(labels) if key in tables.get(name, ())}
        table: Array = np.zeros((len(labels), *np.max([part.shape for part in parts.values()], axis=0)), kind)
        for place, part in parts.items():
            table[place, : len(part)] = part
        return table

    labels = [multipole.label for multipole in MULTIPOLES[:ANTISYMMETRIC]]
    return MultipoleFits(stacked("ringdown", float), stacked("exponents", np.int64), stacked("splines", float))


@cache
def packaged_fits() -> MultipoleFits:
    return make_fits(json.loads(COEFFICIENTS.read_text(encoding="utf-8"))["fits"])


def make_batch(binaries: Array, frequencies: Array, arguments: Arguments, tolerance: float = TOLERANCE) -> BinaryBatch:
    """Prepare binaries[binary, parameter], which begin with INTRINSIC, for increasing frequencies in Hz."""
    binaries = np.array(binaries, dtype=float, order="C")
    reference = arguments.reference_frequency
    band = (float(frequencies[0]), float(frequencies[-1])) if len(frequencies) else (reference, reference)
    rotations = make_rotations(binaries, band, reference, arguments.switches, tolerance)
    return BinaryBatch(binaries, rotations, packaged_fits(), reference, arguments.switches)


def polarizations(batch: BinaryBatch, f: Array) -> ComplexArray:
    """h[binary, polarisation, frequency] of a batch whose binaries hold all SOURCE_PARAMETERS."""
    strain = np.empty((2, len(batch.binaries), 1, f.size), complex)
    fill_terms(batch, f, _ALL_IN_ONE, True, strain[0], strain[1])
    return strain[:, :, 0].swapaxes(0, 1)


def coprecessing_series(binaries: Array, f: Array, arguments: Arguments, place: int) -> Array:
    """One multipole as the rows of `phenompnr.waveform`. The phase takes in the angle of the fitted ratio."""
    own = series.evaluate(make_batch(binaries, f, arguments), place, f, True)
    ratio = own[:, series.REAL] + 1j * own[:, series.IMAG]
    amplitude = abs(own[:, series.AMPLITUDE] * ratio)
    phase = own[:, series.PHASE] - np.angle(ratio)
    return np.stack([amplitude, phase, own[:, series.ALPHA], own[:, series.BETA], own[:, series.EPSILON]], axis=1)


def fill_strain(
    f: Array, values: Sequence[float], arguments: Arguments, plus: ComplexArray, cross: ComplexArray
) -> None:
    """Write h₊ and h× at increasing, positive frequencies, for checked values in the order of SOURCE_PARAMETERS."""
    fill_terms(make_batch(np.array([values]), f, arguments), f, _ALL_IN_ONE, True, plus[None, None], cross[None, None])
