"""The page of many events: a table of them, and plots of them all."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..diagnostics import Severity, causes, having, texts
from ..numerics.arrays import Array
from . import markup
from .event_rows import KINDS, Row
from .parameters import SYMBOLS, between
from .svg import COLOURS, FAINT, Axis, Panel, figure, words

TABULATED = ("chirp_mass", "mass_1_source", "mass_2_source", "mass_ratio", "chi_eff", "chi_perp", "luminosity_distance")
LINED_UP = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "luminosity_distance")
PAIRS = (("mass_1_source", "mass_2_source"), ("mass_ratio", "chi_eff"), ("luminosity_distance", "chirp_mass"))
LINE, PER_PLOT, LONGEST_LABEL = 17, 40, 24  # pixels for a result, results over one axis, and characters beside it


def _name(row: Row, models: Sequence[str]) -> str:
    return row["label"] + f" ({row['model']})" * (len(models) > 1 and bool(row["model"]))


def _quantiles(rows: Sequence[Row], name: str) -> Array:
    """[row, (median, lower, upper)]"""
    return np.array([[row[f"{name}_{kind}"] for kind in KINDS] for row in rows])


def _colour(row: Row, models: Sequence[str]) -> str:
    return COLOURS[models.index(row["model"]) % len(COLOURS)]


def _legend(models: Sequence[str]) -> str:
    return markup.legend((name, _colour({"model": name}, models)) for name in models) * (len(models) > 1)


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.1f}".replace("-", "−")


def _table(rows: Sequence[Row], models: Sequence[str], folder: Path, page: Path) -> str:
    def link(words: str, name: str) -> markup.Link | str:
        there = bool(name) and (folder / name).is_file()
        return markup.Link(words, os.path.relpath((folder / name).resolve(), page.parent.resolve())) if there else words

    several, lines, counts = len(models) > 1, [], Counter(row["label"] for row in rows)
    for row in rows:
        comparison = f"{row['label']}_models_report.html" * (counts[row["label"]] > 1)
        estimates = [_quantiles([row], name)[0] for name in TABULATED]
        state = "no result" if row["failure"] else "DO NOT USE" if causes(row["diagnostics"]) else ""
        lines.append([
            link(row["label"], row["page"]),
            *[link(row["model"], comparison)] * several,
            *("" if np.isnan(each).any() else between(*each).replace(" (", "\n(") for each in estimates),
            _figure(row["snr"]),
            _figure(row["log_bayes_factor"]),
            state or len(having(row["diagnostics"], Severity.WARNING)) or "",
        ])  # fmt: skip
    header = ["Event", *["Model"] * several, *(SYMBOLS[name] for name in TABULATED), "SNR", "ln B", "Warnings"]
    return f'<div class="events">{markup.table(header, lines)}</div>'


def _lined_up(rows: Sequence[Row], models: Sequence[str]) -> str:
    """A line for each result. A long list is cut into several plots with the same axes."""
    axes = [Axis.around(SYMBOLS[name], _quantiles(rows, name), 0.04) for name in LINED_UP]
    plots = []
    for start in range(0, len(rows), PER_PLOT):
        some = rows[start : start + PER_PLOT]
        labels = [row["label"] for row in some]
        labels = [f"{each[: LONGEST_LABEL - 9]}…{each[-8:]}" if len(each) > LONGEST_LABEL else each for each in labels]
        parts = [words(168, 8 + LINE * (place + 0.5), label, "end") for place, label in enumerate(labels)]
        for column, (name, axis) in enumerate(zip(LINED_UP, axes, strict=True)):
            panel = Panel(176 + 190 * column, 4, 180, LINE * len(some), axis, Axis("", len(some) - 0.5, -0.5))
            for place, (row, (median, low, high)) in enumerate(zip(some, _quantiles(some, name), strict=True)):
                panel.horizontal(place, FAINT)
                panel.line([low, high], [place, place], _colour(row, models), 2.5)
                panel.dots([median], [place], _colour(row, models), 8)
            parts.append(panel.drawn(y_labels=False))
        plots.append(figure(1124, 42 + LINE * len(some), "The median and 90% interval of each event", parts))
    return "".join(plots)


def _together(rows: Sequence[Row], models: Sequence[str]) -> str:
    """A cross for each result."""
    parts = []
    for column, names in enumerate(PAIRS):
        x, y = (_quantiles(rows, name) for name in names)
        axes = Axis.around(SYMBOLS[names[0]], x, 0.04), Axis.around(SYMBOLS[names[1]], y, 0.04)
        panel = Panel(58 + 374 * column, 4, 310, 280, *axes)
        for row, across, up in zip(rows, x, y, strict=True):
            panel.line(across[1:], up[[0, 0]], _colour(row, models), 0.4)
            panel.line(across[[0, 0]], up[1:], _colour(row, models), 0.4)
            panel.dots(across[:1], up[:1], _colour(row, models), 7, 0.85)
        parts.append(panel.drawn())
    return figure(1124, 322, "All events in three planes", parts)


def _notes(rows: Sequence[Row], models: Sequence[str]) -> list[str]:
    """Once for all the results that have a note, or the same with other figures."""
    alike = defaultdict(list)
    for row in rows:
        for note in having(row["diagnostics"], Severity.NOTE):
            alike[note.kind].append((_name(row, models), note))
    return [
        f"{name}: {note}" + f" Likewise {', '.join(other for other, _ in others)}." * bool(others)
        for (name, note), *others in alike.values()
    ]


def events_page(rows: Sequence[Row], folder: Path, page: Path, table: Path) -> str:
    """The page that will be saved as `page`, of the results in `folder`. `table` is their CSV."""
    finished = [row for row in rows if not row["failure"]]
    sound = [row for row in finished if not causes(row["diagnostics"])]
    models = sorted({row["model"] for row in rows} - {""})
    diagnostics = [each.concerning(_name(row, models)) for row in finished for each in row["diagnostics"]]
    remark = markup.note(
        "Medians and 90% intervals. The chirp mass is in the detector frame. SNR is the median matched-filter SNR of "
        f"the network, and ln B is of signal against noise. {table.name} has every parameter."
        + " A model's name leads to the comparison of the event's models."
        * (len(models) > 1)
    )
    bars = markup.note("Each dot is a median, and each bar a 90% interval. The plots leave out unsound results.")
    body = [
        markup.alerts(markup.GRAVE_TITLE, texts(diagnostics, Severity.UNSOUND), "grave"),
        markup.alerts("No result", [f"{_name(row, models)}: {row['failure']}" for row in rows if row["failure"]]),
        markup.section("Events", lambda: _table(rows, models, folder, page) + remark, wide=True),
        markup.alerts("Warnings", texts(diagnostics, Severity.WARNING)),
    ]
    if sound:
        body += [
            markup.section("All together", lambda: _legend(models) + _together(sound, models) + bars, wide=True),
            markup.section("One by one", lambda: _legend(models) + _lined_up(sound, models), wide=True),
        ]
    body.append(markup.alerts("Notes", _notes(finished, models), "quiet"))
    count, lacking = len({row["label"] for row in rows}), len({row["label"] for row in rows if row["failure"]})
    counts = f"{count - lacking} finished" + f", {lacking} failed or unfinished" * bool(lacking)
    unsound = len({row["label"] for row in rows if causes(row["diagnostics"])})
    counts += f", {unsound} unsound" * bool(unsound)
    return markup.page(f"{count} event{'s' * (count != 1)}", " · ".join([*models, counts]), body)
