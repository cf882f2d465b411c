"""The third angle γ = -∫ cos β dα, and all three angles at many frequencies for the price of a few.

The angles are sampled on panels that step away from the reference frequency, stop at each join, and are halved until
a polynomial fits. The panels depend on the binary alone, so no value depends on which other frequencies are asked for.
What is integrated is ε = α + γ, which stays small where the cone is narrow and α turns fast.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ...numerics.arrays import Array
from ...numerics.compilation import inline, kernel, widest_vectors
from ...numerics.elementary import polynomial, sincos
from ...numerics.indexing import count_below, span
from ...numerics.small_matrices import times_matrix
from .angles import Angles, fill_angles

NODES = 8
RATIO = math.sqrt(2)  # of the ends of the widest panel
TOLERANCE = 2e-4  # radians, on the last two Chebyshev terms. A mismatch of 1e-6 is an error of 1.4e-3 throughout
ROUGH_TOLERANCE = 3e-3  # for `Model.rough_basis`. It saves a long signal a third of its time
HALVINGS = 16  # the closed-form α can jump, and no panel fits that

# The columns of a panel. Each angle is a power series of NODES terms in (f - MIDDLE) SCALE, which holds below TOP.
TOP, MIDDLE, SCALE = range(3)
ALPHA, BETA, EPSILON, COLUMNS = range(3, 3 + 4 * NODES, NODES)
_ALPHAS, _BETAS, _EPSILONS, _RATES, _FREQUENCIES = range(5)  # the rows of values on one panel's nodes. ε has that rate


def _matrices() -> tuple[Array, ...]:
    """Lobatto nodes on [0, 1], and what takes a row of values there to: terms, slopes, integrals, power series."""
    x = -np.cos(np.linspace(0, np.pi, NODES))
    series = np.linalg.inv(chebyshev.chebvander(x, NODES - 1))
    slopes = chebyshev.chebval(x, chebyshev.chebder(series)).T
    integrals = chebyshev.chebval(x, chebyshev.chebint(series, lbnd=-1)).T
    powers = np.linalg.inv(np.vander(x, increasing=True))
    return tuple(np.ascontiguousarray(m.T) for m in ((x + 1) / 2, series, slopes, integrals, powers))


PLACES, _TERMS, _SLOPES, _INTEGRALS, _POWERS = _matrices()


@inline
def _on_nodes(table: Array, row: int, first: int, less: float) -> tuple[float, ...]:
    """NODES neighbours in a table's row, each less one number."""
    t = table
    n = np.uint32(first)
    return (
        t[row, n] - less, t[row, n + 1] - less, t[row, n + 2] - less, t[row, n + 3] - less,
        t[row, n + 4] - less, t[row, n + 5] - less, t[row, n + 6] - less, t[row, n + 7] - less,
    )  # fmt: skip


@inline
def _misfit(values: Array, series: int) -> float:
    terms = times_matrix(_on_nodes(values, series, 0, 0.0), _TERMS)
    return abs(terms[-2]) + abs(terms[-1])


@inline
def store_panel(values: Array, first: int, start: float, end: float, panels: Array, row: int) -> None:
    """Write the panel through the first three rows of values[series, node], at the nodes from `first`."""
    panels[row, TOP] = max(start, end)
    panels[row, MIDDLE] = (start + end) / 2
    panels[row, SCALE] = 2 / (end - start)
    for series in range(3):
        origin = values[series, first]  # taken out, or a large phase would lose digits
        column = ALPHA + NODES * series
        powers = times_matrix(_on_nodes(values, series, first, origin), _POWERS)
        for n in range(NODES):
            panels[row, column + n] = powers[n]
        panels[row, column] += origin


@kernel
def _copy_rows(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for column in range(COLUMNS):
            target[row, column] = source[row, column]


@kernel
def _panel_end(c: Angles, start: float, sense: int) -> float:
    """One step on from `start`, or the first join before that."""
    end = start * RATIO if sense > 0 else start / RATIO
    if c.weight > 0:
        for join in (c.alpha.f_1, c.alpha.f_2, c.join.f_c, c.join.f_flat):
            if (join - start) * sense > 0 and (end - join) * sense > 0:
                end = join
    return end


@kernel
def _fill_cone(beta: Array, versine: Array, sine: Array) -> None:
    """Write 1 - cos β and sin β."""
    for n in range(beta.size):
        s, c = sincos(beta[n] / 2)
        versine[n] = 2 * s * s
        sine[n] = 2 * s * c


@kernel
def _walk(c: Angles, track: Array, f_ref: float, sense: int, f_last: float, tolerance: float) -> Array:
    """The panels from `f_ref` up (sense 1) or down (sense -1) to the one that holds `f_last`."""
    panels = np.empty((32, COLUMNS))
    count = 0
    work = np.empty((5, NODES))
    alpha_n, beta_n, epsilon_n = work[_ALPHAS], work[_BETAS], work[_EPSILONS]
    rate_n, f_n = work[_RATES], work[_FREQUENCIES]
    ends = np.empty(HALVINGS + 1)
    depths = np.empty(HALVINGS + 1, np.int64)
    start = f_ref
    pending = 0
    alpha_ref = 0.0
    epsilon_start = 0.0
    while start <= f_last if sense > 0 else start > f_last:
        if pending == 0:
            ends[0] = _panel_end(c, start, sense)
            depths[0] = 0
            pending = 1
        end = ends[pending - 1]
        for n in range(NODES):
            f_n[n] = start + (end - start) * PLACES[n]
        fill_angles(c, track, f_n, alpha_n, beta_n)
        if start == f_ref:
            alpha_ref = alpha_n[0]
        for n in range(NODES):
            alpha_n[n] -= alpha_ref
        _fill_cone(beta_n, rate_n, epsilon_n)  # ε's row is free until the panel is kept
        slopes = times_matrix(_on_nodes(work, _ALPHAS, 0, 0.0), _SLOPES)
        widest = 0.0
        for n in range(NODES):
            rate_n[n] *= slopes[n]
            widest = max(widest, epsilon_n[n])
        misfit = max(widest * _misfit(work, _ALPHAS), _misfit(work, _BETAS), _misfit(work, _RATES))
        if misfit > tolerance and depths[pending - 1] < HALVINGS:
            depths[pending - 1] += 1
            ends[pending] = (start + end) / 2
            depths[pending] = depths[pending - 1]
            pending += 1
            continue

        integrals = times_matrix(_on_nodes(work, _RATES, 0, 0.0), _INTEGRALS)
        for n in range(NODES):
            epsilon_n[n] = epsilon_start + integrals[n]
        if count == len(panels):
            full = panels
            panels = np.empty((2 * count, COLUMNS))
            _copy_rows(full, panels)
        store_panel(work, 0, start, end, panels, count)
        start = end
        pending -= 1
        count += 1
        epsilon_start = epsilon_n[NODES - 1]
    return panels[:count]


@kernel
def make_panels(c: Angles, track: Array, f_ref: float, f_low: float, f_high: float, tolerance: float) -> Array:
    """panels[panel, column] in order of frequency, which cover `f_low` to `f_high`. α and ε are 0 at `f_ref`."""
    below = _walk(c, track, f_ref, -1, f_low, tolerance)
    above = _walk(c, track, f_ref, 1, f_high, tolerance)
    panels = np.empty((len(below) + len(above), COLUMNS))
    _copy_rows(below[::-1], panels)
    _copy_rows(above, panels[len(below) :])
    return panels


@kernel
def fill_rotation(panels: Array, f: Array, alpha: Array, beta: Array, epsilon: Array) -> None:
    """Write α, β and ε = α + γ at increasing frequencies within the panels."""
    widest_vectors()
    low = 0
    for row in range(len(panels)):
        if low < f.size and f[low] < panels[row, TOP]:
            high = count_below(f, panels[row, TOP])
            middle = panels[row, MIDDLE]
            scale = panels[row, SCALE]
            a = _on_nodes(panels, row, ALPHA, 0.0)
            b = _on_nodes(panels, row, BETA, 0.0)
            e = _on_nodes(panels, row, EPSILON, 0.0)
            for i in span(low, high):
                x = (f[i] - middle) * scale
                alpha[i] = polynomial(x, a)
                beta[i] = polynomial(x, b)
                epsilon[i] = polynomial(x, e)
            low = high
