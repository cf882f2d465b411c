"""Telling the modes of a weighted posterior apart, and what share of the evidence each has."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...numerics.arrays import Array
from ...numerics.cube import Cube
from ...numerics.weights import resample
from ..weighted_sample import WeightedSample
from .settings import SEARCH

_GRAPH_POINTS = 1200
_NEIGHBOURS = 12
_OVERLAP = 0.03  # the share of the smaller's points that either component might have drawn, above which two are one


class Share(NamedTuple):
    """One mode's part of a posterior."""

    rows: Array  # of the weighted sample
    share: float
    error: float


def split_modes(weighted: WeightedSample, cube: Cube, membership: Array | None) -> list[Share]:
    """The modes, the largest first: islands in the sampled cube, or parts that only different components reach.

    `membership[component, point]` is the probability that each component of a mixture drew each point.
    """
    labels = _islands(weighted, cube)
    if membership is not None:
        groups = _overlapping_groups(weighted.weights, membership)
        # Each island lies in one group but for stray points. A group that owns no island is a mode as a whole.
        islands = range(labels.max() + 1)
        owners = [np.bincount(groups, weighted.weights * (labels == island)).argmax() for island in islands]
        labels = np.where(np.isin(groups, owners), labels, len(owners) + groups)
    shares = [_share(weighted, labels == label) for label in np.unique(labels)]
    return sorted(shares, key=lambda mode: -mode.share)


def _islands(weighted: WeightedSample, cube: Cube) -> Array:
    """A label for each point. Two differ where no chain of near neighbours among the samples joins them."""
    one_island = np.zeros(len(weighted.points), int)
    chosen = np.unique(resample(weighted.weights, _GRAPH_POINTS, np.random.default_rng(0)))
    if cube.size == 0 or len(chosen) <= 2 * _NEIGHBOURS:
        return one_island

    u = weighted.points[:, : cube.size]
    on_circles = np.exp(2j * np.pi * u[:, cube.is_periodic])
    places = np.column_stack([u[:, ~cube.is_periodic], on_circles.real, on_circles.imag])
    places /= places[chosen].std(axis=0) + 1e-300
    tree = KDTree(places[chosen])
    _, neighbours = tree.query(tree.data, _NEIGHBOURS)
    edges = np.repeat(np.arange(len(chosen)), _NEIGHBOURS), neighbours.ravel()
    count, labels = connected_components(csr_array((np.ones(neighbours.size), edges)), directed=False)
    if count == 1:
        return one_island
    _, nearest = tree.query(places)
    return labels[nearest]


def _overlapping_groups(weights: Array, membership: Array) -> Array:
    """A label for each point, which is the same for the points of components that overlap."""
    totals = membership @ weights
    overlaps = (membership * weights) @ membership.T
    _, groups = connected_components(overlaps > _OVERLAP * np.minimum.outer(totals, totals))
    return groups[membership.argmax(axis=0)]


def _share(weighted: WeightedSample, is_own: Array) -> Share:
    share = float(weighted.weights @ is_own)
    own_variance = weighted.weights**2 @ (is_own - share) ** 2
    # The mode and the rest each have their part of the shared draws, with an error of its own.
    inverse_parts = 1 / (share + SEARCH.spare_share) + 1 / (1 - share + SEARCH.spare_share)
    shared_variance = weighted.shared_variance * (share * (1 - share)) ** 2 * inverse_parts
    return Share(np.flatnonzero(is_own), share, math.sqrt(own_variance + shared_variance))
