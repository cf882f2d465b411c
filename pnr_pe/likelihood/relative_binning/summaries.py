"""The matrix that takes a waveform's ratios on the nodes to z(t), and the quickest way to apply it.

A long signal has most of its nodes in a narrow band of low frequencies. Over the short span of z(t), all the waves of
that band are sums of a few. The matrix is then applied in two steps, of which the first gives the weights of those few.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray

Single = NDArray[np.float32]


@dataclass(frozen=True)
class LowBandSettings:
    """How well the few waves must span the band, and when they are worth it."""

    precision: float = 1e-6  # relative to each node's own z(t). Single precision loses about as much
    spare_waves: int = 10  # beyond the product of the band's width and the span of time: about what that takes
    worthwhile: float = 0.7  # two steps are taken if they need at most this share of the operations


SETTINGS = LowBandSettings()


class LowBand(NamedTuple):
    """How many nodes lie in it, and orthonormal waves[wave, time] that span all that those nodes add to z(t)."""

    nodes: int
    waves: ComplexArray


def low_band(frequencies: Array, times: Array) -> LowBand | None:
    """The band that saves most, for nodes at these Hz from the carrier. None if it would save little."""
    # Each candidate band has one more node than the last. A cubic reaches up to three nodes further.
    node_counts = np.arange(1, len(frequencies) - 2)
    widths = frequencies[3:] - frequencies[0]
    wave_counts = widths * (times[-1] - times[0]) + SETTINGS.spare_waves
    operations = node_counts * wave_counts + (wave_counts + len(frequencies) - node_counts) * len(times)
    best = np.argmin(operations)
    if operations[best] > SETTINGS.worthwhile * len(frequencies) * len(times):
        return None

    chebyshev_points = (1 - np.cos(np.linspace(0, math.pi, round(2 * wave_counts[best])))) / 2
    probes = np.exp(-2j * math.pi * np.outer(frequencies[0] + widths[best] * chebyshev_points, times))
    _, singular_values, waves = np.linalg.svd(probes, full_matrices=False)
    needed = singular_values > SETTINGS.precision * math.sqrt(len(times))
    return LowBand(int(node_counts[best]), waves[needed])


def _as_real(matrices: ComplexArray) -> Single:
    """What does each matrix's work on rows whose real and imaginary parts alternate. BLAS multiplies it faster."""
    pairs = np.stack([matrices, 1j * matrices], axis=2, dtype=np.complex64)
    return pairs.view(np.float32).reshape(len(matrices), 2 * matrices.shape[1], -1)


class Summary:
    """`weights[detector, node, time]`, for one order."""

    def __init__(self, weights: ComplexArray, band: LowBand | None) -> None:
        self.weights = weights.astype(np.complex64)
        self._to_waves = None
        if band is not None:
            self._to_waves = _as_real(weights[:, : band.nodes] @ band.waves.conj().T)
            weights = np.array([np.concatenate([band.waves, own[band.nodes :]]) for own in weights])
        self._to_times = _as_real(weights)

    def apply(self, ratios: NDArray[np.complex64], z: NDArray[np.complex64]) -> None:
        """Write z[detector, row, time] for ratios[detector, row, node], in which one detector may stand for all."""
        rows: Single = ratios.view(np.float32)
        if self._to_waves is not None:
            _, band_size, waves_size = self._to_waves.shape
            shortened = np.empty((*z.shape[:2], self._to_times.shape[1]), np.float32)
            np.matmul(rows[..., :band_size], self._to_waves, out=shortened[..., :waves_size])
            shortened[..., waves_size:] = rows[..., band_size:]
            rows = shortened
        np.matmul(rows, self._to_times, out=z.view(np.float32))
