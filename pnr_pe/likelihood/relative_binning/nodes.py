"""Choosing the few frequencies between which a set of heterodyned waveforms is cubic."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray

FEWEST, MOST = 32, 6000
PROBES = (0.31, 0.62)  # where in an interval its error is measured: two places, so that no period hides

Indices = NDArray[np.intp]


def stencils(nodes: Array, f: Array) -> tuple[Indices, Array]:
    """The first of the four nodes round each frequency, and their Lagrange weights [frequency, 4]."""
    first = np.clip(np.searchsorted(nodes, f, side="right") - 2, 0, len(nodes) - 4)
    x = nodes[first[:, None] + np.arange(4)]
    weights = np.ones(x.shape)
    for i in range(4):
        for j in {0, 1, 2, 3} - {i}:
            weights[:, i] *= (f - x[:, j]) / (x[:, i] - x[:, j])
    return first, weights


def choose_nodes(
    f: Array, weights: Array, term_weights: Array, ratios: Callable[[Indices], ComplexArray], error: float
) -> Indices:
    """Halve the worst intervals until the mean relative error of the waveforms, squared, is below `error`.

    `ratios(indices)` gives [waveform, term, frequency], and Σ |ratio|² `term_weights` `weights` is the norm.
    """
    nodes = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], FEWEST)).clip(0, len(f) - 1))
    nodes = np.union1d(nodes, np.linspace(0, len(f) - 1, 4).astype(np.intp))
    cumulative = np.append(0, np.cumsum(weights))
    while True:
        widths, mass = np.diff(nodes), np.diff(cumulative[nodes])
        probes = (nodes[:-1] + np.rint(np.outer(PROBES, widths)).astype(np.intp)).ravel()
        indices, place = np.unique(np.append(nodes, probes), return_inverse=True)
        values = ratios(indices)
        at_nodes, at_probes = values[..., place[: len(nodes)]], values[..., place[len(nodes) :]]
        first, lagrange = stencils(f[nodes], f[probes])
        misfit = at_probes - sum(at_nodes[..., first + i] * lagrange[:, i] for i in range(4))
        wrong, whole = (
            (term_weights @ (h.real**2 + h.imag**2)).reshape(len(values), len(PROBES), -1).mean(axis=1) * mass
            for h in (misfit, at_probes)
        )
        errors = np.mean(wrong / (whole.sum(axis=1, keepdims=True) + 1e-300), axis=0) * (widths > 1)
        if errors.sum() <= error or len(nodes) >= MOST:
            return nodes
        worst = errors >= max(error / len(errors), errors.max() / 200)
        nodes = np.union1d(nodes, (nodes[:-1] + widths // 2)[worst])
