"""Plots of posterior samples: histograms, corner plots and the sky."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ..numerics.arrays import Array
from .parameters import symbol
from .reading import Run
from .svg import COLOURS, FAINT, GREY, TRUTH, Axis, Panel, figure, words

BINS = 30
SMOOTHING = 1.0  # bins
LEVELS = (0.9, 0.5)
SKY_DOTS, SKY_NEIGHBOURS = 2500, 20


def axis_of(runs: Sequence[Run], name: str) -> Axis:
    """All but the far tails of every run, and the true values."""
    ends = [np.quantile(run.samples[name], [0.0005, 0.9995]) for run in runs if name in run.samples]
    truths = [run.truths[name] for run in runs if name in run.truths]
    inner, outer = Axis.around("", np.ravel(ends)), Axis.around(symbol(name), [*np.ravel(ends), *truths], 0.04)
    is_inside = all(inner.low < truth < inner.high for truth in truths)
    return Axis(outer.label, inner.low, inner.high) if is_inside else outer


def histograms(box: Sequence[float], axis: Axis, series: Sequence[tuple[Any, str]]) -> Panel:
    """Of (samples, colour), each with unit area."""
    edges = np.linspace(axis.low, axis.high, BINS + 1)
    heights = [np.histogram(samples, edges)[0] / len(samples) for samples, _ in series]
    left, top, width, height = box
    panel = Panel(left, top, width, height, axis, Axis("", 0, 1.1 * np.max(heights)))
    for shares, (_, colour) in zip(heights, series, strict=True):
        x, y = np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0]
        panel.area([np.column_stack([x, y])], colour, 0.16)
        panel.line(x, y, colour, 1.3)
    return panel


def marginal(box: Sequence[float], runs: Sequence[Run], name: str, extra: Sequence[tuple[Any, str]] = ()) -> Panel:
    """The histogram of each run over any `extra` ones, and the true values."""
    axis = axis_of(runs, name)
    if extra:
        axis = Axis.around(axis.label, np.concatenate([[axis.low, axis.high], *(values for values, _ in extra)]))
    series = [(run.samples[name], colour) for run, colour in zip(runs, COLOURS, strict=False) if name in run.samples]
    panel = histograms(box, axis, [*extra, *series])
    for truth in {run.truths[name] for run in runs if name in run.truths}:
        panel.vertical(truth, TRUTH)
    return panel


def credible_outlines(x: Array, y: Array) -> list[list[Array]]:
    """For each of LEVELS, the closed outlines of the densest region that holds that share of the samples."""
    ranges = [np.quantile(values, [0.0005, 0.9995]) for values in (x, y)]
    counts, *edges = np.histogram2d(x, y, BINS, ranges)
    # Reflected at the ends, and closed there by a rim of zeros, so that a posterior against a prior's edge stays so.
    density = np.pad(np.pad(gaussian_filter(counts, SMOOTHING, mode="reflect"), 1, "edge"), 1)
    centres = [np.r_[e[0], e[0], (e[1:] + e[:-1]) / 2, e[-1], e[-1]] for e in edges]
    inner = density[2:-2, 2:-2].ravel()
    order = np.argsort(-inner)
    heights = np.interp(LEVELS, np.cumsum(counts.ravel()[order]) / len(x), inner[order])
    contours: Any = contour_generator(centres[0], centres[1], density.T, line_type="Separate")
    return [contours.lines(height) for height in heights]


def corner(runs: Sequence[Run], wanted: Sequence[str]) -> str:
    """Histograms and pairwise credible regions of those parameters that some run varies."""
    names = [name for name in wanted if any(run.varies(name) for run in runs)]
    if not names:
        return ""
    step, last, axes = 480 / max(len(names), 3), len(names) - 1, [axis_of(runs, name) for name in names]

    def box(column: int, row: int) -> tuple[float, float, float, float]:
        return 56 + column * step, 4 + row * step, step - 6, step - 6

    parts = [marginal(box(i, i), runs, name).drawn(i == last, False) for i, name in enumerate(names)]
    for (column, x), (row, y) in combinations(enumerate(names), 2):
        panel = Panel(*box(column, row), axes[column], axes[row])
        for run, colour in zip(runs, COLOURS, strict=False):
            if run.varies(x) and run.varies(y):
                for outlines in credible_outlines(run.samples[x].to_numpy(), run.samples[y].to_numpy()):
                    panel.area(outlines, colour, 0.3 if len(runs) == 1 else 0.13)
                    for outline in outlines:
                        panel.line(outline[:, 0], outline[:, 1], colour, 1)
        for true_x, true_y in {(r.truths[x], r.truths[y]) for r in runs if x in r.truths and y in r.truths}:
            panel.vertical(true_x, TRUTH)
            panel.horizontal(true_y, TRUTH)
        parts.append(panel.drawn(row == last, column == 0))
    return figure(540, 38 + len(names) * step, f"Corner plot of {', '.join(names)}", parts)


def marginals(runs: Sequence[Run], wanted: Sequence[str], columns: int = 7) -> str:
    """Rows of histograms."""
    names = [name for name in wanted if any(run.varies(name) for run in runs)]
    boxes = [(10 + i % columns * 160, 4 + i // columns * 130, 142, 85) for i in range(len(names))]
    parts = [marginal(box, runs, name).drawn(y_labels=False) for box, name in zip(boxes, names, strict=True)]
    return figure(160 * columns, boxes[-1][1] + 124, "Histograms", parts) if names else ""


def mollweide(ra: Any, dec: Any) -> tuple[Array, Array]:
    """x in [-2, 2] and y in [-1, 1], with right ascension from 0 on the right to 2π on the left."""
    grid = np.linspace(-np.pi / 2, np.pi / 2, 2001)
    theta = np.interp(np.pi * np.sin(dec), 2 * grid + np.sin(2 * grid), grid)
    return 2 * (1 - np.asarray(ra) / np.pi) * np.cos(theta), np.sin(theta)


def _by_density(ra: Array, dec: Array) -> Any:
    """The order of the samples from the most crowded to the least."""
    points = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    return np.argsort(KDTree(points).query(points, [min(SKY_NEIGHBOURS, len(points))])[0][:, 0])


def sky(runs: Sequence[Run]) -> str:
    """The samples themselves, since no smoothing suits both a spot and a thin ring."""
    placed = [(run, colour) for run, colour in zip(runs, COLOURS, strict=False) if {"ra", "dec"} <= set(run.samples)]
    if not placed:
        return ""
    panel = Panel(34, 2, 500, 252, Axis("", -2.02, 2.02), Axis("", -1.02, 1.02))
    along, parts = np.linspace(-np.pi / 2, np.pi / 2, 61), []
    for hour in range(0, 25, 2):
        panel.line(*mollweide(hour * np.pi / 12, along), FAINT if hour % 24 else GREY, 1)
    for degrees in range(-60, 61, 30):
        x, y = mollweide([0, 2 * np.pi], np.radians([degrees, degrees]))
        panel.line(x, y, FAINT, 1)
        parts.append(
            words(26 + 500 * panel.x.share(x[1]), 132 - 126 * y[1], f"{degrees}°".replace("-", "−"), "end", 10)
        )
    parts += [words(284 + 247 * (1 - hour / 12), 124, f"{hour}h", size=10) for hour in range(4, 21, 4)]
    for run, colour in placed:
        some = run.samples.sample(min(SKY_DOTS, len(run.samples)), random_state=0)
        ra, dec = some["ra"].to_numpy() % (2 * np.pi), some["dec"].to_numpy()
        shells = np.split(_by_density(ra, dec), [int(level * len(ra)) for level in sorted(LEVELS)])
        for shell, size, opacity in zip(shells, (3.5, 2.8, 1.8), (1, 0.45, 0.25), strict=True):
            panel.dots(*mollweide(ra[shell], dec[shell]), colour, size, opacity)
    for run, _ in placed:
        if {"ra", "dec"} <= set(run.truths):
            x, y = mollweide(run.truths["ra"] % (2 * np.pi), run.truths["dec"])
            panel.line([x - 0.07, x + 0.07], [y, y], TRUTH, 1.1)
            panel.line([x, x], [y - 0.07, y + 0.07], TRUTH, 1.1)
    return figure(540, 256, "Sky map", [panel.content(), *parts])
