"""Telling the peaks of a weighted posterior apart, and what share of the evidence each has."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import resample
from ..tempering import WeightedSample

GRAPH_POINTS, NEIGHBOURS = 1200, 12
OVERLAP = 0.03  # the share of the smaller's points that either proposal might have drawn, above which two peaks are one


class Share(NamedTuple):
    """One peak's part of a posterior."""

    rows: Array  # of the outcome
    share: float
    error: float


def _islands(points: Array, weights: Array, cube: Cube) -> Array:
    """A label for each point. Two differ where no chain of near neighbours among the samples joins them."""
    chosen = np.unique(resample(weights, GRAPH_POINTS, np.random.default_rng(0)))
    if cube.size == 0 or len(chosen) <= 2 * NEIGHBOURS:
        return np.zeros(len(points), int)
    u = points[:, : cube.size]
    turns = np.exp(2j * np.pi * u[:, cube.is_periodic])
    x = np.column_stack([u[:, ~cube.is_periodic], turns.real, turns.imag])
    tree = KDTree((x := x / (x[chosen].std(axis=0) + 1e-300))[chosen])
    near = tree.query(tree.data, NEIGHBOURS)[1].ravel()
    graph = csr_array((np.ones(near.size), near, np.arange(0, near.size + 1, NEIGHBOURS)), (len(chosen),) * 2)
    count, labels = connected_components(graph, directed=False)
    return labels[tree.query(x)[1]] if count > 1 else np.zeros(len(points), int)


def split_modes(outcome: WeightedSample, cube: Cube, membership: Array | None) -> list[Share]:
    """The peaks, the largest first: islands in the sampled cube, or parts that only different proposals reach.

    `membership[proposal, point]` is the probability that each of several proposals drew each point.
    """
    weights, labels = outcome.weights, _islands(outcome.points, outcome.weights, cube)
    if membership is not None:
        totals = membership @ weights
        joined = (membership * weights) @ membership.T > OVERLAP * np.minimum.outer(totals, totals)
        groups = connected_components(joined)[1][membership.argmax(axis=0)]
        # Each island lies in one group but for stray points. A group that owns no island is a peak as a whole.
        owners = np.array([np.bincount(groups, weights * (labels == n)).argmax() for n in range(labels.max() + 1)])
        labels = np.where(np.isin(groups, owners), labels, len(owners) + groups)
    found = []
    for label in np.unique(labels):
        share = float(weights @ (own := labels == label))
        # Each peak has at least a tenth of the shared draws, and their error is its own.
        shared = outcome.shared_variance * (share * (1 - share)) ** 2 * (1 / (share + 0.1) + 1 / (1.1 - share))
        found.append(Share(np.flatnonzero(own), share, math.sqrt(weights**2 @ (own - share) ** 2 + shared)))
    return sorted(found, key=lambda peak: -peak.share)
