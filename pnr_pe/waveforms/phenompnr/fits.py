"""The fitted coefficients in `data/`, each with its citation there, and the polynomials that they stand for."""

import json
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import kernel


def _load(name: str) -> Any:
    """The tables of one file, as attributes of a module: numba then compiles in just the table that is named."""
    tables = ModuleType(f"{__name__}.{name}")
    fits = json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text(encoding="utf-8"))["fits"]
    vars(tables).update({key: np.array(table, dtype=float) for key, table in fits.items()})
    return tables


PHENOMD = _load("phenomd")
DCP = _load("dcp")
ANGLES = _load("angles")
REMNANT = _load("remnant")
RINGDOWN = _load("ringdown")


@kernel
def surface(table: Array, x: float, y: float) -> float:
    """Σ table[i, j] xⁱ yʲ."""
    total = 0.0
    for i in range(table.shape[0] - 1, -1, -1):
        row = 0.0
        for j in range(table.shape[1] - 1, -1, -1):
            row = row * y + table[i, j]
        total = total * x + row
    return total


@kernel
def volume(table: Array, x: float, y: float, z: float) -> float:
    """Σ table[i, j, k] xⁱ yʲ zᵏ."""
    total = 0.0
    for i in range(table.shape[0] - 1, -1, -1):
        total = total * x + surface(table[i], y, z)
    return total


@kernel
def power_table(variables: tuple[float, ...], highest: int) -> Array:
    """powers[variable, n], for n up to `highest`."""
    powers = np.ones((len(variables), highest + 1))
    for axis in range(len(variables)):
        for n in range(highest):
            powers[axis, n + 1] = powers[axis, n] * variables[axis]
    return powers


@kernel
def monomials(terms: Array, powers: Array) -> float:
    """The sum of terms whose rows hold a power of each variable of a `power_table`, and then a coefficient."""
    total = 0.0
    for row in range(terms.shape[0]):
        term = terms[row, 4]
        for column in range(4):
            term *= powers[column, np.uint32(terms[row, column])]
        total += term
    return total


@kernel
def chebyshev(series: Array, x: float) -> float:
    """Σ series[n] Tₙ(x), by Clenshaw's recurrence."""
    b_1 = b_2 = 0.0
    for n in range(series.size - 1, 0, -1):
        b_1, b_2 = series[n] + 2 * x * b_1 - b_2, b_1
    return series[0] + x * b_1 - b_2
