"""The page of a campaign: the P-P plot, and bias and precision against SNR and χ⊥."""

import numpy as np
import pandas as pd
import scipy

from ..numerics.arrays import Array
from . import markup
from .parameters import SYMBOLS
from .summary import BESIDE, Summary, credible_levels, p_values
from .svg import COLOURS, GREY, TRUTH, Axis, Panel, figure, words

SIGMAS = (0.6827, 0.9545, 0.9973)
SUSPECT = 0.01  # a combined p-value below this is a warning
TRENDS = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "luminosity_distance")
RELATIVE = ("chirp_mass", "luminosity_distance")
MOST_DOTS, MOST_NAMES, PER_BIN = 1000, 20, 15


def pp_plot(numbers: pd.DataFrame) -> str:
    """The share of true values below each credible level, over the bands of chance. Empty without true values."""
    if not (levels := credible_levels(numbers)):
        return ""
    count, found, grid = max(map(len, levels.values())), p_values(levels), np.linspace(0, 1, 401)
    panel = Panel(56, 28, 400, 400, Axis("credible level", 0, 1), Axis("share of true values below it", 0, 1))
    for chance in SIGMAS:
        low, high = np.pad(
            np.array(scipy.stats.binom.interval(chance, count, grid[1:-1])) / count,
            [(0, 0), (1, 1)],
            constant_values=(0, 1),
        )
        panel.band(grid, low, high, GREY, 0.18)
    key = Panel(470, 28, 24, 400, Axis("", 0, 1), Axis("", 400, 0))
    title = f"{count} injections, combined p = {found.combined:.3g} over {len(set(levels) - set(BESIDE))} parameters"
    parts = [words(256, 16, title, size=13)]
    spacing = min(23, 400 / len(levels))
    for row, (name, values) in enumerate(levels.items()):
        colour = TRUTH if name in BESIDE else COLOURS[row % len(COLOURS)]
        dashed = name == "chi_perp" if name in BESIDE else row >= len(COLOURS)
        panel.line(grid, np.searchsorted(np.sort(values), grid, "right") / len(values), colour, 1.2, dashed)
        key.line([0, 1], [12 + spacing * row] * 2, colour, 2, dashed)
        parts.append(words(500, 44 + spacing * row, f"{name} ({found.each[name]:.3g})", "start", 12))
    return figure(690, 468, "P-P plot", [panel.drawn(), key.content(), *parts])


def _running_median(x: Array, y: Array) -> Array:
    groups = np.array_split(np.argsort(x), min(len(x) // PER_BIN, 10))
    return np.transpose([(np.median(x[group]), np.median(y[group])) for group in groups])


def _trends(numbers: pd.DataFrame, against: Array, label: str) -> str:
    """A row of biases and a row of widths."""
    parts = []
    names = [name for name in TRENDS if (numbers[f"{name}_credible_level"].notna() & np.isfinite(against)).any()]
    for column, name in enumerate(names):
        true, median, lower, upper = (numbers[f"{name}_{k}"].to_numpy() for k in ("true", "median", "lower", "upper"))
        scale, unit = (100 / true, " (%)") if name in RELATIVE else (1, "")
        known = np.isfinite(against + true + median)
        parts.append(words(140 + 224 * column, 14, SYMBOLS[name].partition(" (")[0], size=13))
        for row, (title, values) in enumerate({"median − true": median - true, "90% width": upper - lower}.items()):
            x, y = against[known], (values * scale)[known]
            axes = Axis.around(label, x, 0.05), Axis.around(title + unit, np.r_[0, y], 0.06)
            panel = Panel(58 + 224 * column, 22 + 138 * row, 160, 130, *axes)
            panel.horizontal(0, GREY)
            step = -(-len(x) // MOST_DOTS)
            panel.dots(x[::step], y[::step], COLOURS[0], 4, 0.6)
            if len(x) >= 2 * PER_BIN:
                trend = _running_median(x, y)
                panel.line(trend[0], trend[1], COLOURS[1], 2)
            parts.append(panel.drawn(x_labels=row == 1))
    remark = f"Each dot is an injection (at most {MOST_DOTS:,} are drawn). A line is the running median of them all."
    return figure(1124, 328, f"Bias and width against {label}", parts) + markup.note(remark) if parts else ""


def _overview(summary: Summary, csv_name: str) -> str:
    numbers, rows = summary.numbers, []
    titles = {"injected_snr": "Injected SNR", "log_bayes_factor": "ln B", "seconds": "Seconds", "samples": "Samples"}
    titles |= {"peaks": "Peaks", "log_coherence_bayes_factor": "ln B, coherent against incoherent"}
    for column, title in titles.items():
        if numbers[column].notna().any():
            rows.append(
                [title, *(f"{value:,.1f}".removesuffix(".0") for value in numbers[column].quantile([0, 0.5, 1]))]
            )
    some = ", ".join(summary.warned[:MOST_NAMES]) + ", …" * (len(summary.warned) > MOST_NAMES)
    warned = markup.paragraph(f"{len(summary.warned)} results have warnings: {some}") if some else ""
    remark = f"{csv_name} has a row for each injection, with its warnings and notes or the cause of its failure."
    return markup.table(["", "Least", "Median", "Most"], rows) + warned + markup.note(remark)


def grave_warnings(summary: Summary) -> list[str]:
    return [str(cause.concerning(name)) for name, cause in summary.unsound.items()]


def campaign_warnings(summary: Summary, planned: int) -> list[str]:
    """What makes the summary less than it seems."""
    count, failed, messages = len(summary.numbers), len(summary.failures), []
    if planned > count + failed:
        messages.append(f"{planned - count - failed} of the {planned} analyses have not finished.")
    if failed:
        messages.append(f"{failed} analyses failed and are missing from the summary, which can bias it.")
    if len(summary.models) > 1:
        messages.append(f"The results come from different models: {', '.join(summary.models)}.")
    if not (everyone := credible_levels(summary.numbers)):
        return [*messages, "No result has true values, so there is no P-P test."]
    if left_out := count - len(summary.sound):
        messages.append(
            f"{left_out} of the {count} results are unsound, and are left out of the P-P test and the trends. "
            f"With them the combined p-value would be {p_values(everyone).combined:.3g}."
        )
    levels = credible_levels(summary.sound)
    if partial := [name for name, values in levels.items() if len(values) < len(summary.sound)]:
        messages.append(f"Some results have no true value of {', '.join(partial)}, or fix it.")
    if (combined := p_values(levels).combined) < SUSPECT:
        messages.append(
            f"The combined p-value is {combined:.2g}. If the injections were drawn from the prior, with the same model "
            "and in Gaussian noise, these posteriors are wrong."
        )
    return messages


def campaign_page(label: str, summary: Summary, planned: int, csv_name: str) -> str:
    numbers = summary.sound
    snr, snr_label = numbers["injected_snr"].to_numpy(), "injected SNR"
    if np.isnan(snr).all():
        snr, snr_label = numbers["network_matched_filter_snr_median"].to_numpy(), "recovered SNR"
    remark = markup.note(
        "At each level, the bands hold 68%, 95% and 99.7% of chance. chi_eff and chi_perp are left out of the combined "
        "p-value. The test holds only for injections drawn from the prior, with the same model, in Gaussian noise. "
        "Unsound results are left out."
    )
    notes = [f"In {count} of the results, such as: {note}" for note, count in summary.notes.most_common(MOST_NAMES)]
    body = [
        markup.alerts(markup.GRAVE_TITLE, grave_warnings(summary), "grave"),
        markup.alerts("Warnings", campaign_warnings(summary, planned)),
        markup.alerts("Failed", [f"{name}: {cause}" for name, cause in summary.failures.items()]),
        markup.section("P-P test", lambda: (plot := pp_plot(numbers)) and plot + remark),
        markup.section("Results", lambda: _overview(summary, csv_name)),
        markup.section("Bias and width against SNR", lambda: _trends(numbers, snr, snr_label), wide=True),
        markup.section(
            "Bias and width against χ⊥",
            lambda: _trends(numbers, numbers["chi_perp_true"].to_numpy(), "true χ⊥"),
            wide=True,
        ),
        markup.alerts("Notes", notes, "quiet"),
    ]
    counts = f"{len(summary.numbers)} finished, {len(summary.failures)} failed"
    counts += f", {len(summary.unsound)} unsound" * bool(summary.unsound)
    return markup.page(label, " · ".join([*summary.models, counts]), body)
