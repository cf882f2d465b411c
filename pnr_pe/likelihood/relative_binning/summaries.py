"""The matrix that takes a waveform's ratios on the nodes to z(t), and the quickest way to apply it.

A long signal has most of its nodes in a narrow band of low frequencies. Over the short span of z(t), all the waves of
that band are sums of a few. The matrix is then applied in two steps, of which the first gives the weights of those few.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray

SPARE_WAVES = 10  # beyond the product of a band's width and the span of time: about what PRECISION takes
PRECISION = 1e-6  # of the few waves, relative to each node's own z(t). Single precision loses about as much
WORTHWHILE = 0.7  # two steps are taken if they need at most this share of the operations

Single = NDArray[np.float32]


class LowBand(NamedTuple):
    """How many nodes lie in it, and orthonormal waves[wave, time] that span all that those nodes add to z(t)."""

    nodes: int
    waves: ComplexArray


def low_band(frequencies: Array, times: Array) -> LowBand | None:
    """The band that saves most, for nodes at these frequencies from the carrier. None if it would save little."""
    tops, counts = frequencies[3:], np.arange(1, len(frequencies) - 2)  # a cubic reaches up to three nodes further
    waves = (tops - frequencies[0]) * (times[-1] - times[0]) + SPARE_WAVES
    costs = counts * waves + (waves + len(frequencies) - counts) * len(times)
    best = np.argmin(costs)
    if costs[best] > WORTHWHILE * len(frequencies) * len(times):
        return None
    places = (1 - np.cos(np.linspace(0, math.pi, round(2 * waves[best])))) / 2  # Chebyshev's, which pin down the rest
    probes = np.exp(-2j * math.pi * np.outer(frequencies[0] + (tops[best] - frequencies[0]) * places, times))
    sizes, basis = np.linalg.svd(probes, full_matrices=False)[1:]
    return LowBand(int(counts[best]), basis[sizes > PRECISION * math.sqrt(len(times))])


def _as_real(matrices: ComplexArray) -> Single:
    """What does each matrix's work on rows whose real and imaginary parts alternate. BLAS multiplies it faster."""
    pairs = np.stack([matrices, 1j * matrices], axis=2, dtype=np.complex64)
    return pairs.view(np.float32).reshape(len(matrices), 2 * matrices.shape[1], -1)


class Summary:
    """`weights[detector, node, time]`, for one order."""

    def __init__(self, weights: ComplexArray, band: LowBand | None) -> None:
        self.weights, self._first = weights.astype(np.complex64), None
        if band is not None:
            self._first = _as_real(weights[:, : band.nodes] @ band.waves.conj().T)
            weights = np.array([np.concatenate([band.waves, own[band.nodes :]]) for own in weights])
        self._last = _as_real(weights)

    def apply(self, ratios: NDArray[np.complex64], z: NDArray[np.complex64]) -> None:
        """Write z[detector, row, time] for ratios[detector, row, node], in which one detector may stand for all."""
        rows: Single = ratios.view(np.float32)
        if self._first is not None:
            (_, low, few), whole = self._first.shape, rows
            rows = np.empty((*z.shape[:2], self._last.shape[1]), np.float32)
            np.matmul(whole[..., :low], self._first, out=rows[..., :few])
            rows[..., few:] = whole[..., low:]
        np.matmul(rows, self._last, out=z.view(np.float32))
