"""The figures of the accuracy page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.lines import Line2D

from ..numerics.arrays import Array
from . import features
from .radiation_frame import wigner_column
from .simulations import Simulation

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#56B4E9", "#999999", "#CC79A7", "#E69F00", "#009E73", "#D55E00")
LEGEND: dict[str, Any] = {"frameon": False, "handler_map": {Line2D: HandlerLine2D()}}  # gwpy's own draws thick bars
MARKERS = "oDxv^s+"
TITLES = ("The co-precessing multipole alone", "The angles alone", "The whole model")


def _find(runs: Sequence[Simulation], *key: float) -> Simulation:
    return next(run for run in runs if np.allclose((run.q, run.chi, run.theta_ls), key))


def by_simulation(runs: Sequence[Simulation], scores: Mapping[str, Array]) -> Figure:
    """The mismatches with each simulation. `scores` holds for each model an array [simulation, field of `Scores`]."""
    figure = Figure(figsize=(9, 8), layout="constrained")
    panels = figure.subplots(3, sharex=True, sharey=True)
    groups = [f"q = {run.q:g}\nχ = {run.chi:g}" for run in runs]
    for kind, (axes, title) in enumerate(zip(panels, TITLES, strict=True)):
        for order, (name, table) in enumerate(scores.items()):
            style = {"color": COLOURS[order], "markersize": 4.5, "zorder": 9 - order, "label": name}
            axes.semilogy(table[:, kind], MARKERS[order], **style)
        for group in set(groups):
            axes.axvline(groups.index(group) - 0.5, color="0.85", linewidth=0.8)
        axes.step(range(len(runs)), [1e-3 if run.q <= 4 else 1e-2 for run in runs], "k:", where="mid", linewidth=1)
        axes.set(title=title, ylabel="mismatch", xlim=(-0.5, len(runs) - 0.5))
    names = list(dict.fromkeys(groups))
    panels[-1].set_xticks([np.mean(np.flatnonzero(np.array(groups) == name)) for name in names], names)
    panels[-1].set_xlabel("within each group, θ_LS rises from 30° to 150°")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, **LEGEND)
    return figure


def cumulative(scores: Mapping[str, Array]) -> Figure:
    """The share of binaries below each mismatch. `scores` holds for each model an array [binary] of mismatches."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for order, (name, values) in enumerate(scores.items()):
        axes.ecdf(values, color=COLOURS[order], label=name, zorder=9 - order)
    axes.set(xscale="log", xlabel="SNR-weighted mismatch with NRSur7dq2", ylabel="share of binaries")
    axes.legend(**LEGEND)
    return figure


def _ringdown(axes: Axes, runs: Sequence[Simulation]) -> None:
    tilts, some = np.linspace(0, 180, 181), [run for run in runs if (run.q, run.chi) == (8, 0.8)]
    axes.plot(tilts, features.effective_ringdown(8, 0.8, tilts), color=COLOURS[0], label="effective ringdown")
    angles = [run.theta_ls for run in some]
    ours = [features.latest_frequency(run.mf, features.model_on(run)[1]) for run in some]
    axes.plot(angles, ours, "o", color=COLOURS[0], label="peak of dφ/df: PhenomPNR")
    axes.plot(angles, [features.latest_frequency(run.mf, run.phase) for run in some], "kx", label="and simulation")
    axes.set(title="Ringdown at (q, χ) = (8, 0.8)", xlabel="θ_LS (degrees)", ylabel="Mf")


def _collapse(axes: Axes, run: Simulation) -> None:
    axes.plot(run.mf, run.angles.beta, "k", label="simulation")
    axes.plot(run.mf, features.model_on(run)[2].beta, color=COLOURS[0], label="PhenomPNR")
    axes.plot(run.mf, features.model_on(run, tuned_angles=False)[2].beta, "--", color=COLOURS[2], label="untuned")
    axes.set(title=f"β at ({run.q:g}, {run.chi:g}, {run.theta_ls:g}°)", xlabel="Mf", ylabel="β")


def _hierarchy(axes: Axes, run: Simulation) -> None:
    ours, weights = features.multipole_amplitudes(run.q, run.chi, run.theta_ls, run.mf), wigner_column(run.angles)
    for order, m in enumerate(ours):
        theirs = run.amplitude * abs(weights[2, m]) * run.mf ** (7 / 6) / (run.amplitude[0] * run.mf[0] ** (7 / 6))
        axes.loglog(run.mf, theirs, "k", linewidth=0.7)
        scale = np.linalg.norm([amplitude[0] for amplitude in ours.values()])
        axes.loglog(run.mf, ours[m] / scale, color=COLOURS[-order], label=f"m = {m}")
    title = f"Multipoles at ({run.q:g}, {run.chi:g}, {run.theta_ls:g}°)"
    axes.set(title=title, xlabel="Mf (black: simulation)", ylabel="f^(7/6) |h₂ₘ|", ylim=(1e-5, 2))
    axes.set_xticks([0.02, 0.05, 0.1], ["0.02", "0.05", "0.1"])
    axes.set_xticks([], minor=True)


def physical_features(runs: Sequence[Simulation]) -> Figure:
    """The ringdown frequency, the collapse of β, the order of the multipoles, and the angles in time."""
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    _ringdown(top[0], runs)
    _collapse(top[1], _find(runs, 4, 0.8, 60))
    _collapse(top[2], _find(runs, 8, 0.8, 60))
    _hierarchy(bottom[0], _find(runs, 4, 0.8, 90))
    for tuned, label, style, colour in (True, "PhenomPNR", "-", COLOURS[0]), (False, "untuned", "--", COLOURS[2]):
        times, angles = features.time_domain_angles(8, 0.8, 60, tuned_angles=tuned)
        for axes, name, angle in zip(bottom[1:], "αβ", (angles.alpha - angles.alpha[0], angles.beta), strict=True):
            axes.plot(times, angle, style, color=colour, label=label)
            axes.set(title=f"{name} of ψ₄ at (8, 0.8, 60°)", xlabel="t/M", ylabel=name)
    for axes in figure.axes:
        axes.legend(**LEGEND, fontsize="small")
    return figure
