"""Choosing the few frequencies, the nodes, between which a set of heterodyned waveforms is cubic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Array, ComplexArray

STENCIL = 4  # the nodes through which one cubic passes

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class NodeSettings:
    """How the nodes are refined."""

    fewest: int = 32  # to start from, evenly spaced in ln f
    most: int = 6000  # at which refining ends, whatever the error
    probes: tuple[float, ...] = (0.31, 0.62)  # where in an interval its error is measured: two, so no period hides
    error_range: float = 200.0  # a pass halves no interval whose error is this many times below the worst


SETTINGS = NodeSettings()


def stencils(nodes: Array, f: Array) -> tuple[Indices, Array]:
    """The first of the four nodes round each frequency, and their Lagrange weights [frequency, 4]. Both are in Hz."""
    first = np.clip(np.searchsorted(nodes, f, side="right") - 2, 0, len(nodes) - STENCIL)
    x = nodes[first[:, None] + np.arange(STENCIL)]
    weights = np.ones(x.shape)
    for i in range(STENCIL):
        for j in range(STENCIL):
            if j != i:
                weights[:, i] *= (f - x[:, j]) / (x[:, i] - x[:, j])
    return first, weights


def choose_nodes(
    f: Array, weights: Array, term_weights: Array, ratios: Callable[[Indices], ComplexArray], error: float
) -> Indices:
    """Halve the worst intervals until the waveforms are interpolated well enough.

    Parameters
    ----------
    f
        All frequencies, in Hz.
    weights, term_weights
        [frequency] and [term], such that a waveform's norm is Σ |ratio|² term_weights weights.
    ratios
        From places in `f` to the heterodyned waveforms there, [waveform, term, place].
    error
        The largest mean squared relative error of the waveforms.

    Returns
    -------
    Indices
        The nodes, as places in `f`.
    """
    nodes = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], SETTINGS.fewest)).clip(0, len(f) - 1))
    nodes = np.union1d(nodes, np.linspace(0, len(f) - 1, STENCIL).astype(np.intp))
    cumulative_weights = np.append(0, np.cumsum(weights))
    while True:
        errors = _interval_errors(f, nodes, np.diff(cumulative_weights[nodes]), term_weights, ratios)
        if errors.sum() <= error or len(nodes) >= SETTINGS.most:
            return nodes
        worst = errors >= max(error / len(errors), errors.max() / SETTINGS.error_range)
        middles = nodes[:-1] + np.diff(nodes) // 2
        nodes = np.union1d(nodes, middles[worst])


def _interval_errors(
    f: Array, nodes: Indices, interval_weights: Array, term_weights: Array, ratios: Callable[[Indices], ComplexArray]
) -> Array:
    """What each interval between the nodes adds to the mean squared relative error."""
    widths = np.diff(nodes)
    probes = (nodes[:-1] + np.rint(np.outer(SETTINGS.probes, widths)).astype(np.intp)).ravel()
    distinct, place = np.unique(np.append(nodes, probes), return_inverse=True)
    values = ratios(distinct)
    at_nodes = values[..., place[: len(nodes)]]
    at_probes = values[..., place[len(nodes) :]]
    first, lagrange = stencils(f[nodes], f[probes])
    interpolated = sum(at_nodes[..., first + i] * lagrange[:, i] for i in range(STENCIL))

    def norms(h: ComplexArray) -> Array:
        """[waveform, interval]"""
        power = term_weights @ (h.real**2 + h.imag**2)
        return power.reshape(len(h), len(SETTINGS.probes), -1).mean(axis=1) * interval_weights

    whole_norms = norms(at_probes).sum(axis=1, keepdims=True)
    errors = np.mean(norms(at_probes - interpolated) / (whole_norms + 1e-300), axis=0)
    return errors * (widths > 1)
