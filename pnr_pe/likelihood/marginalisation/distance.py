"""The likelihood averaged over distance and phase, as a table, and the draws that bring the two back.

With z = (d|h) and σ² = (h|h) at 1 Mpc, ρ = |z|/σ is the matched-filter SNR and s = σ/D the optimal one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, i0e

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import inline
from ...numerics.elementary import clip, log, mix
from ...parallel.threads import chunks, threaded

ROWS, CHUNK = 96, 12  # of the table, and to a job
RESOLUTION = 0.25  # of the likelihood's width 1/ρ in ln D. Linear interpolation is then good to 0.008 in ln L
SOFTENING = 2.0  # the columns are ln(σ/(|ρ| + this)): the best-fitting ln D where that means anything
NEARER, FARTHER = 6.0, 1.5  # how far the columns go beyond the prior, in ln D


class Table(NamedTuple):
    """values[row, column] = ln L - ρ²/2. ρ is |z|/σ where the phase is averaged over, and else Re z/σ."""

    values: NDArray[np.float32]
    first_snr: float
    rows_per_snr: float
    first_column: float
    columns_per_e_fold: float
    over_phase: bool


@inline
def look_up(values: NDArray[np.float32], row: float, column: float) -> float:
    """The table between its entries."""
    row, column = clip(row, 0.0, values.shape[0] - 1.001), clip(column, 0.0, values.shape[1] - 1.001)
    i, j = np.uint64(row), np.uint64(column)
    one = np.uint64(1)
    low, high = (
        mix(values[i, j], values[i, j + one], column - j),
        mix(values[i + one, j], values[i + one, j + one], column - j),
    )
    return mix(low, high, row - i)


@inline
def table_place(table: Table, z_real: float, z_imag: float, norm: float) -> tuple[float, float, float]:
    """ρ, and the row and column for it."""
    sigma = math.sqrt(abs(norm) + 1e-200)
    snr = (math.sqrt(z_real**2 + z_imag**2) if table.over_phase else z_real) / sigma
    column = (log(sigma / (abs(snr) + SOFTENING)) - table.first_column) * table.columns_per_e_fold
    return snr, (snr - table.first_snr) * table.rows_per_snr, column


def _log_kernel(snr: Array | float, s: Array, over_phase: bool) -> Array:
    """ln L - ρ²/2 at one distance."""
    return -((snr - s) ** 2) / 2 + (np.log(i0e(snr * s)) if over_phase else 0)


class DistanceIntegral:
    """For a prior given by its quantile function in Mpc, and signals up to `largest_snr`."""

    def __init__(
        self, quantile: Callable[[Array], Array], largest_snr: float, over_phase: bool, cores: int | None = 1
    ) -> None:
        self.largest_snr, self.over_phase = largest_snr, over_phase
        step = RESOLUTION / largest_snr
        u = np.union1d(expit(np.linspace(-27, 20, 1500)), np.linspace(0, 1, 2001)[1:-1])
        ln_d = np.log(np.maximum(quantile(u), 1e-3))
        grid = np.arange(ln_d.min(), ln_d.max() + 2 * step, step)
        # Cells of the prior no wider than a step. Most of the prior's shapes rise with u; any other keeps all cells.
        rising = (np.diff(ln_d) >= 0).all()
        self._edges = np.union1d(np.interp(grid, ln_d, u), np.linspace(u[0], u[-1], 33)) if rising else u
        self._ln_d = np.interp((self._edges[1:] + self._edges[:-1]) / 2, u, ln_d)
        self._mass = np.diff(self._edges)

        part, cell = np.modf((self._ln_d - grid[0]) / step)
        below = cell.astype(int)
        mass = np.bincount(below, self._mass * (1 - part), len(grid)) + np.bincount(
            below + 1, self._mass * part, len(grid)
        )
        near, far = math.ceil(NEARER / step), math.ceil(FARTHER / step)
        gaps = np.exp(step * np.arange(-near - len(grid) + 1, len(grid) + far))  # column over distance
        snrs = np.linspace(0, largest_snr, ROWS) if over_phase else np.linspace(-largest_snr, largest_snr, 2 * ROWS - 1)
        rows = threaded(lambda part: self._rows(snrs[part, None], gaps, mass), chunks(len(snrs), CHUNK), cores)
        values = np.concatenate(rows, dtype=np.float32)
        self.table = Table(
            values, float(snrs[0]), float(1 / (snrs[1] - snrs[0])), grid[0] - near * step, 1 / step, over_phase
        )

    def _rows(self, snrs: Array, gaps: Array, mass: Array) -> Array:
        log_kernel = _log_kernel(snrs, gaps * (abs(snrs) + SOFTENING), self.over_phase)
        top, sums = log_kernel.max(axis=1, keepdims=True), np.zeros((len(snrs), len(gaps) + len(mass) - 1))
        # Subnormal numbers are slow. Where all terms are that small, the prior's nearest edge stands for the sum.
        for relative, out in zip(log_kernel - top, sums, strict=True):
            first, last = np.flatnonzero(relative > -500)[[0, -1]]
            out[first : last + len(mass)] = np.convolve(np.exp(relative[first : last + 1]), mass)
        rows = np.log(sums[:, len(mass) - 1 : len(gaps)] + 1e-300) + top
        rows[rows < top - 600] = -np.inf
        for edge in np.flatnonzero(mass > 1e-30)[[0, -1]]:
            rows = np.maximum(rows, log_kernel[:, len(mass) - 1 - edge :][:, : rows.shape[1]] + np.log(mass[edge]))
        return np.maximum(rows, -1e9)

    def draw(self, z: ComplexArray, norm: Array, rng: np.random.Generator) -> Array:
        """A quantile of the distance prior for each (z, σ²), from the posterior with the phase averaged over."""
        sigma = np.sqrt(norm + 1e-200)
        snr = (abs(z) if self.over_phase else z.real) / sigma
        log_p = _log_kernel(snr[:, None], sigma[:, None] * np.exp(-self._ln_d), self.over_phase)
        cumulative = np.cumsum(self._mass * np.exp(np.maximum(log_p - log_p.max(axis=1, keepdims=True), -500)), axis=1)
        cell = (cumulative < rng.random((len(z), 1)) * cumulative[:, -1:]).sum(axis=1)
        return self._edges[cell] + rng.random(len(z)) * self._mass[cell]
