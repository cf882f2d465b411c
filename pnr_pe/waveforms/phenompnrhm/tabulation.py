"""Polynomial panels for a multipole's amplitude and phase, which cost a third of the formulas on a dense grid.

The panels depend on the binary alone and are used on every grid, so no value depends on which others are asked for.
They have the layout of the angles' panels, three series each, and `fill_rotation` reads them.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel
from ..phenompnr.coprecessing import F_CUT
from ..phenompnr.panels import COLUMNS, NODES, PLACES, TOP, store_panel
from .frequency_map import FrequencyMap, own_frequency
from .higher import KNEE

RINGDOWN_PANELS = 3  # between the ringdown frequency and the end of the amplitude
_LAST = F_CUT * (1 - 1e-12)  # where the amplitude has not yet ended


@inline
def _edge(c: FrequencyMap, step: float, n: int) -> float:
    """Edge 0 is the ringdown frequency and edge -2 the knee, so that no panel holds a corner of the map."""
    return own_frequency(c, c.g_2 * (step**n if n > 0 else math.sqrt(KNEE) ** -n))


@kernel
def panel_nodes(c: FrequencyMap, seconds: float, low: float, high: float) -> Array:
    """The nodes of the panels that cover a band, one panel after another. All are in Hz."""
    last = RINGDOWN_PANELS
    step = math.pow(_LAST / c.g_2, 1 / RINGDOWN_PANELS)
    while _edge(c, step, last - 1) / seconds > high:
        last -= 1
    first = last - 1
    while _edge(c, step, first) / seconds > low:
        first -= 1
    nodes = np.empty(NODES * (last - first))
    end = _edge(c, step, first) / seconds
    for panel in range(last - first):
        start = end
        end = _edge(c, step, first + panel + 1) / seconds
        for n in range(NODES):
            nodes[NODES * panel + n] = start + (end - start) * PLACES[n]
    return nodes


@kernel
def tabulate(nodes: Array, values: Array) -> Array:
    """The panels through values[3, node]. The last one has no upper end."""
    panels = np.empty((nodes.size // NODES, COLUMNS))
    for row in range(len(panels)):
        store_panel(values, NODES * row, nodes[NODES * row], nodes[NODES * row + NODES - 1], panels, row)
    panels[-1, TOP] = np.inf
    return panels
