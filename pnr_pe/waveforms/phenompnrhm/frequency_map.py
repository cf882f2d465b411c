"""The map from a multipole's frequency to the one that (2, 2) has at the same time (London et al. 2018, Eq. 5).

A multipole of order m has m/2 times the frequency of (2, 2) in the inspiral. Its ringdown is that of (2, 2), moved to
its own quasinormal frequency. A straight line joins the two. One map serves the amplitude, the phase and the angles.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.compilation import kernel
from ..phenomxas.phase import Phase, fill_phase


class FrequencyMap(NamedTuple):
    """g(f) is 2f/m up to (f_1, g_1), straight from there to (f_2, g_2), and has slope 1 above."""

    f_1: float
    g_1: float
    f_2: float
    g_2: float


@kernel
def _slopes(c: FrequencyMap) -> tuple[float, float]:
    return c.g_1 / c.f_1, (c.g_2 - c.g_1) / (c.f_2 - c.f_1)


@kernel
def fill_map(c: FrequencyMap, f: Array, g: Array) -> None:
    """Write g(f)."""
    early, middle = _slopes(c)
    for i in range(f.size):
        joining = c.g_1 + middle * (f[i] - c.f_1) if f[i] < c.f_2 else c.g_2 + (f[i] - c.f_2)
        g[i] = early * f[i] if f[i] < c.f_1 else joining


@kernel
def own_frequency(c: FrequencyMap, g: float) -> float:
    """The inverse of the map."""
    early, middle = _slopes(c)
    if g < c.g_1:
        return g / early
    return c.f_1 + (g - c.g_1) / middle if g < c.g_2 else c.f_2 + (g - c.g_2)


@kernel
def fill_mapped_phase(c: FrequencyMap, phase: Phase, origin: float, g: Array, out: Array) -> None:
    """Write the continuous phase whose slope at f is that of the (2, 2) phase at g(f), at increasing g."""
    joins = np.empty((2, 2))
    early, middle = _slopes(c)
    joins[0, 0] = c.g_1
    joins[0, 1] = c.g_2
    fill_phase(phase, origin, joins[0], joins[1])
    fill_phase(phase, origin, g, out)
    phi_1, phi_2 = joins[1, 0], joins[1, 1]
    at_1 = phi_1 / early
    at_2 = at_1 + (phi_2 - phi_1) / middle
    for i in range(g.size):
        joining = at_1 + (out[i] - phi_1) * (1 / middle) if g[i] < c.g_2 else at_2 + (out[i] - phi_2)
        out[i] = out[i] * (1 / early) if g[i] < c.g_1 else joining
