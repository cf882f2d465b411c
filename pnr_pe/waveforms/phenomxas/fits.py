"""The published fits in `data/`, as functions of the binary, and the linear systems that turn them into curves."""

import json
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import kernel
from ..phenompnr.binary import Binary, total_spin
from ..phenompnr.fits import surface


def _padded(tables: list[list[list[float]]]) -> Array:
    rows = [row for table in tables for row in table]
    whole = np.zeros((len(tables), max(map(len, tables)), max(map(len, rows))))
    for n, table in enumerate(tables):
        for i, row in enumerate(table):
            whole[n, i, : len(row)] = row
    return whole


def _load() -> Any:
    """As attributes of a module: numba then compiles in just the table that is named."""
    tables = ModuleType(f"{__name__}.tables")
    fits = json.loads((Path(__file__).parent / "data" / "fits.json").read_text(encoding="utf-8"))["fits"]
    vars(tables).update({name: _padded(fit) for name, fit in fits.items()})
    return tables


XAS = _load()


@kernel
def _fit(tables: Array, binary: Binary, s: float) -> float:
    eta = binary.eta
    difference = binary.chi_1z - binary.chi_2z
    without_spin = surface(tables[0], s, eta) / surface(tables[1], s, eta)
    equal_spins = surface(tables[2], s, eta) / surface(tables[3], s, eta)
    unequal_spins = binary.delta * surface(tables[4], s, eta) + difference * surface(tables[5], s, eta)
    return without_spin + equal_spins + difference * unequal_spins


@kernel
def inspiral_fit(tables: Array, binary: Binary) -> float:
    """A fit whose S is the spin that leads the post-Newtonian phase, scaled to reach 1."""
    chi_eff = binary.m_1 * binary.chi_1z + binary.m_2 * binary.chi_2z
    share = 76 / 113 * binary.eta
    return _fit(tables, binary, (chi_eff - share * (binary.chi_1z + binary.chi_2z) / 2) / (1 - share))


@kernel
def merger_fit(tables: Array, binary: Binary) -> float:
    """A fit whose S is the total spin along L, scaled to reach 1."""
    return _fit(tables, binary, total_spin(binary)[0] / (binary.m_1**2 + binary.m_2**2))


@kernel
def solve(system: Array) -> Array:
    """The unknowns of a few linear equations, each row of which ends in its value. `system` is overwritten.

    It is Gauss-Jordan elimination with no pivoting, which powers of increasing frequencies do not need.
    """
    size = len(system)
    for pivot in range(size):
        scale = 1 / system[pivot, pivot]
        for column in range(pivot, size + 1):
            system[pivot, column] *= scale
        for row in range(size):
            factor = system[row, pivot] if row != pivot else 0.0
            for column in range(pivot, size + 1):
                system[row, column] -= factor * system[pivot, column]
    return system[:, size]
