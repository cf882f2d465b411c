"""The likelihood averaged over distance and phase, as a table, and the draws that bring the distance back.

With z = (d|h) and σ² = (h|h) at 1 Mpc, ρ = |z|/σ is the matched-filter SNR and σ/D the optimal one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, i0e

from ...numerics.arrays import Array, ComplexArray
from ...numerics.compilation import inline
from ...numerics.elementary import clip, log, mix
from ...parallel.threads import chunks, threaded

SOFTENING = 2.0  # the columns are ln(σ/(|ρ| + this)): the best-fitting ln D where that means anything
NEAREST_DISTANCE = 1e-3  # Mpc. A prior may reach 0, whose log is not finite


@dataclass(frozen=True)
class TableSettings:
    """The size and the spacing of the table."""

    rows: int = 96  # for ρ from 0 to the largest
    rows_per_job: int = 12
    resolution: float = 0.25  # of the likelihood's width 1/ρ in ln D. Interpolation is then good to 0.008 in ln L
    near_margin: float = 6.0  # how far the columns go beyond the prior, in ln D
    far_margin: float = 1.5
    first_snr: float = 16.0  # that a table reaches before any signal has been seen
    least_headroom: float = 1.1  # a table serves while it reaches this many times the signal's SNR
    new_headroom: float = 1.35  # and a new one reaches this many times


SETTINGS = TableSettings()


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
    """The table, interpolated bilinearly and held constant beyond its edges."""
    row = clip(row, 0.0, values.shape[0] - 1.001)
    column = clip(column, 0.0, values.shape[1] - 1.001)
    i = np.uint64(row)  # unsigned, which spares numba's test for a negative index
    j = np.uint64(column)
    one = np.uint64(1)
    low = mix(values[i, j], values[i, j + one], column - j)
    high = mix(values[i + one, j], values[i + one, j + one], column - j)
    return mix(low, high, row - i)


@inline
def table_place(table: Table, z_real: float, z_imag: float, norm: float) -> tuple[float, float, float]:
    """ρ, and the table's row and column, for z and σ² = `norm`."""
    sigma = math.sqrt(abs(norm) + 1e-200)
    snr = (math.sqrt(z_real**2 + z_imag**2) if table.over_phase else z_real) / sigma
    row = (snr - table.first_snr) * table.rows_per_snr
    column = (log(sigma / (abs(snr) + SOFTENING)) - table.first_column) * table.columns_per_e_fold
    return snr, row, column


class DistanceIntegral:
    """The average of the likelihood over a prior of the distance.

    Parameters
    ----------
    quantile
        The prior's quantile function, in Mpc.
    largest_snr
        The largest matched-filter SNR that `table` is to cover.
    over_phase
        Whether to average over the phase too, which needs a model of one order.
    cores
        The threads that make the table.
    """

    def __init__(
        self, quantile: Callable[[Array], Array], largest_snr: float, over_phase: bool, cores: int | None = 1
    ) -> None:
        self.largest_snr = largest_snr
        self.over_phase = over_phase
        self._quantile = quantile

        step = SETTINGS.resolution / largest_snr
        u = np.union1d(expit(np.linspace(-27, 20, 1500)), np.linspace(0, 1, 2001)[1:-1])  # far into both tails
        log_distances = np.log(np.maximum(quantile(u), NEAREST_DISTANCE))
        grid = np.arange(log_distances.min(), log_distances.max() + 2 * step, step)

        # Cells of the prior, as quantiles, that are no wider than a step. That needs a distance that rises with u.
        if (np.diff(log_distances) >= 0).all():
            self._cell_edges = np.union1d(np.interp(grid, log_distances, u), np.linspace(u[0], u[-1], 33))
        else:
            self._cell_edges = u
        centres = (self._cell_edges[1:] + self._cell_edges[:-1]) / 2
        self._cell_log_distances = np.interp(centres, u, log_distances)
        self._cell_masses = np.diff(self._cell_edges)

        self.table = self._tabulate(grid, step, cores)

    @classmethod
    def first(cls, quantile: Callable[[Array], Array], over_phase: bool) -> Self:
        """The integral for an analysis that has seen no signal yet."""
        return cls(quantile, SETTINGS.first_snr, over_phase)

    def covering(self, snr: float, cores: int | None) -> "DistanceIntegral":
        """This integral if its table serves a signal of that SNR, and otherwise one with a larger table."""
        if snr > self.largest_snr / SETTINGS.least_headroom:
            return DistanceIntegral(self._quantile, SETTINGS.new_headroom * snr, self.over_phase, cores)
        return self

    def draw(self, z: ComplexArray, norm: Array, rng: np.random.Generator) -> Array:
        """A quantile of the prior for each z and σ² = `norm`, drawn from the posterior of the distance."""
        sigma = np.sqrt(norm + 1e-200)
        snr = (abs(z) if self.over_phase else z.real) / sigma
        optimal_snrs = sigma[:, None] * np.exp(-self._cell_log_distances)  # [sample, cell]
        log_l = _log_kernel(snr[:, None], optimal_snrs, self.over_phase)
        likelihood = np.exp(np.maximum(log_l - log_l.max(axis=1, keepdims=True), -500))
        cumulative = np.cumsum(self._cell_masses * likelihood, axis=1)
        cell = (cumulative < rng.random((len(z), 1)) * cumulative[:, -1:]).sum(axis=1)
        return self._cell_edges[cell] + rng.random(len(z)) * self._cell_masses[cell]

    def _tabulate(self, grid: Array, step: float, cores: int | None) -> Table:
        """On an even `grid` of ln D, each row is a convolution of the likelihood with the prior."""
        fraction, below = np.modf((self._cell_log_distances - grid[0]) / step)
        below = below.astype(int)
        prior = np.bincount(below, self._cell_masses * (1 - fraction), len(grid))
        prior += np.bincount(below + 1, self._cell_masses * fraction, len(grid))

        nearer = math.ceil(SETTINGS.near_margin / step)
        farther = math.ceil(SETTINGS.far_margin / step)
        distance_ratios = np.exp(step * np.arange(-nearer - len(grid) + 1, len(grid) + farther))
        if self.over_phase:
            snrs = np.linspace(0, self.largest_snr, SETTINGS.rows)
        else:
            snrs = np.linspace(-self.largest_snr, self.largest_snr, 2 * SETTINGS.rows - 1)

        def make_rows(rows: slice) -> Array:
            return _table_rows(snrs[rows, None], distance_ratios, prior, self.over_phase)

        parts = threaded(make_rows, chunks(len(snrs), SETTINGS.rows_per_job), cores)
        return Table(
            values=np.concatenate(parts, dtype=np.float32),
            first_snr=float(snrs[0]),
            rows_per_snr=float(1 / (snrs[1] - snrs[0])),
            first_column=grid[0] - nearer * step,
            columns_per_e_fold=1 / step,
            over_phase=self.over_phase,
        )


def _log_kernel(snr: Array, optimal_snr: Array, over_phase: bool) -> Array:
    """ln L - ρ²/2 at one distance."""
    at_best_phase = -((snr - optimal_snr) ** 2) / 2
    return at_best_phase + np.log(i0e(snr * optimal_snr)) if over_phase else at_best_phase


def _table_rows(snrs: Array, distance_ratios: Array, prior: Array, over_phase: bool) -> Array:
    """The rows for snrs[row, 1]. `distance_ratios` are a column's distance over the source's, at every offset."""
    log_kernel = _log_kernel(snrs, distance_ratios * (abs(snrs) + SOFTENING), over_phase)
    peak = log_kernel.max(axis=1, keepdims=True)
    sums = np.zeros((len(snrs), len(distance_ratios) + len(prior) - 1))
    for relative, out in zip(log_kernel - peak, sums, strict=True):
        first, last = np.flatnonzero(relative > -500)[[0, -1]]  # subnormal numbers would be slow
        out[first : last + len(prior)] = np.convolve(np.exp(relative[first : last + 1]), prior)
    rows = np.log(sums[:, len(prior) - 1 : len(distance_ratios)] + 1e-300) + peak

    # Where all terms were left out as too small, the prior's nearest edge stands for the sum.
    rows[rows < peak - 600] = -np.inf
    for edge in np.flatnonzero(prior > 1e-30)[[0, -1]]:
        start = len(prior) - 1 - edge
        rows = np.maximum(rows, log_kernel[:, start : start + rows.shape[1]] + np.log(prior[edge]))
    return np.maximum(rows, -1e9)
