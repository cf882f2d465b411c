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
from .radiation_frame import inertial_multipoles
from .simulations import Simulation

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#56B4E9", "#999999", "#CC79A7", "#E69F00", "#009E73", "#D55E00")
LEGEND: dict[str, Any] = {"frameon": False, "handler_map": {Line2D: HandlerLine2D()}}  # gwpy's own draws thick bars
TUNED: dict[str, Any] = {"color": COLOURS[0], "label": "PhenomPNR"}
UNTUNED: dict[str, Any] = {"color": COLOURS[2], "linestyle": "--", "label": "untuned"}
MARKERS = "oDxv^s+"
TITLES = ("The co-precessing multipole alone", "The angles alone", "The whole model")


def _find(runs: Sequence[Simulation], q: float, chi: float, theta_ls: float) -> Simulation:
    return next(run for run in runs if np.allclose((run.q, run.chi, run.theta_ls), (q, chi, theta_ls)))


def _case(run: Simulation) -> str:
    return f"({run.q:g}, {run.chi:g}, {run.theta_ls:g}°)"


def by_simulation(runs: Sequence[Simulation], scores: Mapping[str, Array]) -> Figure:
    """The mismatches with each simulation. `scores` holds for each model an array [simulation, field of `Scores`]."""
    figure = Figure(figsize=(9, 8), layout="constrained")
    panels = figure.subplots(3, sharex=True, sharey=True)
    groups: dict[str, list[int]] = {}
    for position, run in enumerate(runs):
        groups.setdefault(f"q = {run.q:g}\nχ = {run.chi:g}", []).append(position)

    for kind, (axes, title) in enumerate(zip(panels, TITLES, strict=True)):
        for order, (name, table) in enumerate(scores.items()):
            axes.semilogy(
                table[:, kind], MARKERS[order], color=COLOURS[order], markersize=4.5, zorder=9 - order, label=name
            )
        for positions in groups.values():
            axes.axvline(positions[0] - 0.5, color="0.85", linewidth=0.8)
        axes.step(range(len(runs)), [run.papers_mismatch for run in runs], "k:", where="mid", linewidth=1)
        axes.set(title=title, ylabel="mismatch", xlim=(-0.5, len(runs) - 0.5))
    panels[-1].set_xticks([np.mean(positions) for positions in groups.values()], list(groups))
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


def _draw_ringdown(axes: Axes, runs: Sequence[Simulation]) -> None:
    every_tilt = np.linspace(0, 180, 181)
    effective = features.effective_ringdown(8, 0.8, every_tilt)
    axes.plot(every_tilt, effective, color=COLOURS[0], label="effective ringdown")

    shown = [run for run in runs if (run.q, run.chi) == (8, 0.8)]
    tilts = [run.theta_ls for run in shown]
    ours = [features.ringdown_frequency(features.model_on(run)) for run in shown]
    theirs = [features.ringdown_frequency(run) for run in shown]
    axes.plot(tilts, ours, "o", color=COLOURS[0], label="peak of dφ/df: PhenomPNR")
    axes.plot(tilts, theirs, "kx", label="and simulation")
    axes.set(title="Ringdown at (q, χ) = (8, 0.8)", xlabel="θ_LS (degrees)", ylabel="Mf")


def _draw_opening_angle(axes: Axes, run: Simulation) -> None:
    tuned = features.model_on(run)
    untuned = features.model_on(run, tuned_angles=False)
    axes.plot(run.mf, run.angles.beta, "k", label="simulation")
    axes.plot(run.mf, tuned.angles.beta, **TUNED)
    axes.plot(run.mf, untuned.angles.beta, **UNTUNED)
    axes.set(title=f"β at {_case(run)}", xlabel="Mf", ylabel="β")


def _draw_multipoles(axes: Axes, run: Simulation) -> None:
    """Each model's are over their total at the lowest frequency."""
    ours = features.multipole_amplitudes(run.q, run.chi, run.theta_ls, run.mf)
    our_total = np.linalg.norm([amplitude[0] for amplitude in ours.values()])
    flattened = run.amplitude * run.mf ** (7 / 6)
    theirs = inertial_multipoles(flattened / flattened[0], run.angles)
    for order, m in enumerate(ours):
        axes.loglog(run.mf, abs(theirs[2, m]), "k", linewidth=0.7)
        axes.loglog(run.mf, ours[m] / our_total, color=COLOURS[-order], label=f"m = {m}")
    axes.set(title=f"Multipoles at {_case(run)}", ylim=(1e-5, 2))
    axes.set(xlabel="Mf (black: simulation)", ylabel="f^(7/6) |h₂ₘ|")
    axes.set_xticks([0.02, 0.05, 0.1], ["0.02", "0.05", "0.1"])
    axes.set_xticks([], minor=True)


def _draw_angles_in_time(alpha_axes: Axes, beta_axes: Axes) -> None:
    for is_tuned, style in (True, TUNED), (False, UNTUNED):
        times, angles = features.time_domain_angles(8, 0.8, 60, tuned_angles=is_tuned)
        alpha_axes.plot(times, angles.alpha - angles.alpha[0], **style)
        beta_axes.plot(times, angles.beta, **style)
    for axes, name in (alpha_axes, "α"), (beta_axes, "β"):
        axes.set(title=f"{name} of ψ₄ at (8, 0.8, 60°)", xlabel="t/M", ylabel=name)


def physical_features(runs: Sequence[Simulation]) -> Figure:
    """The ringdown frequency, the collapse of β, the order of the multipoles, and the angles in time."""
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    _draw_ringdown(top[0], runs)
    _draw_opening_angle(top[1], _find(runs, 4, 0.8, 60))
    _draw_opening_angle(top[2], _find(runs, 8, 0.8, 60))
    _draw_multipoles(bottom[0], _find(runs, 4, 0.8, 90))
    _draw_angles_in_time(bottom[1], bottom[2])
    for axes in figure.axes:
        axes.legend(**LEGEND, fontsize="small")
    return figure
