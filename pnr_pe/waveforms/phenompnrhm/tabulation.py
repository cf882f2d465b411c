"""Polynomial panels for a multipole's amplitude and phase, which cost a third of the formulas on a dense grid.

The panels depend on the binary alone and are used on every grid, so no value depends on which others are asked for.
They have the layout of the angles' panels, three series each, and `fill_rotation` reads them.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import kernel
from ..phenompnr.coprecessing import F_CUT
from ..phenompnr.panels import ALPHA, COLUMNS, MIDDLE, NODES, SCALE, TOP
from .frequency_map import FrequencyMap, own_frequency
from .higher import KNEE

RINGDOWN_PANELS = 3  # between the ringdown frequency and the end of the amplitude
_LAST = F_CUT * (1 - 1e-12)  # where the amplitude has not yet ended
_X = -np.cos(np.linspace(0, np.pi, NODES))
_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(_X, increasing=True)))


@kernel
def _edge(c: FrequencyMap, n: int) -> float:
    """Edge 0 is the ringdown frequency and edge -2 the knee, so that no panel holds a corner of the map."""
    return own_frequency(c, c.g_2 * (math.pow(_LAST / c.g_2, n / RINGDOWN_PANELS) if n > 0 else math.pow(KNEE, -n / 2)))


@kernel
def panel_nodes(c: FrequencyMap, seconds: float, low: float, high: float) -> Array:
    """The nodes of the panels that cover a band, one panel after another. All are in Hz."""
    last = RINGDOWN_PANELS
    while _edge(c, last - 1) / seconds > high:
        last -= 1
    first = last - 1
    while _edge(c, first) / seconds > low:
        first -= 1
    nodes = np.empty(NODES * (last - first))
    for panel in range(last - first):
        start, end = _edge(c, first + panel) / seconds, _edge(c, first + panel + 1) / seconds
        for n in range(NODES):
            nodes[NODES * panel + n] = start + (end - start) * (_X[n] + 1) / 2
    return nodes


@kernel
def tabulate(nodes: Array, values: Array) -> Array:
    """The panels through values[3, node]. The last one has no upper end."""
    panels = np.zeros((nodes.size // NODES, COLUMNS))
    for panel in range(len(panels)):
        first, row = NODES * panel, panels[panel]
        start, end = nodes[first], nodes[first + NODES - 1]
        row[TOP] = end if panel < len(panels) - 1 else np.inf
        row[MIDDLE], row[SCALE] = (start + end) / 2, 2 / (end - start)
        for series in range(3):
            origin = values[series, first]  # taken out, so that a large phase loses no digits
            for power in range(NODES):
                total = 0.0 if power else origin
                for n in range(NODES):
                    total += _POWERS[power, n] * (values[series, first + n] - origin)
                row[ALPHA + NODES * series + power] = total
    return panels
