"""What `run` and `check` do with many inis."""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from ..diagnostics import Severity, causes, having
from . import report, status, terminal
from .campaign import Countdown, tally

if TYPE_CHECKING:
    from ..pipeline.running.events import Events

Line = TypeVar("Line")

_MOST_LABELS = 5
_COLUMNS = {"chirp_mass": ".2f", "mass_ratio": ".2f", "chi_eff": ".2f", "luminosity_distance": ".0f"}


def _events(given: argparse.Namespace, cores: int | None = None, **asked: Any) -> "Events":
    with terminal.importing():
        from ..pipeline.running.events import Events, Request

    return Events(given.config, Request(given.sampler, tuple(given.model or [None]), given.injection, **asked), cores)


def _grouped(lines: Mapping[str, Iterable[Line]]) -> dict[Line, str]:
    """Each line once, with the labels that have it."""
    owners = defaultdict(list)
    for label, own in lines.items():
        for line in own:
            owners[line].append(label)

    def some(labels: list[str]) -> str:
        more = len(labels) - _MOST_LABELS
        return (
            "all" if len(labels) == len(lines) else ", ".join(labels[:_MOST_LABELS]) + f" and {more} more" * (more > 0)
        )

    return {line: some(labels) for line, labels in owners.items()}


def _check(events: "Events", title: str, notes: bool) -> None:
    with terminal.StageProgress() as progress:
        progress(stage := f"checking {len(events.inis)} inis", 0)
        events.check(lambda fraction: progress(stage, fraction))
    checked = events.checked.values()
    changes = _grouped({each.label: each.changes for each in checked})
    terminal.section(title, (f"{change} (in {labels})" for change, labels in changes.items()))
    remarks = _grouped({each.label: each.remarks for each in checked})
    terminal.warn(
        remark.concerning(labels) for remark, labels in remarks.items() if notes or remark.severity > Severity.NOTE
    )


def check(given: argparse.Namespace) -> int:
    with _events(given, check_only=True) as events:
        _check(events, "A run would change", notes=True)
    terminal.section("Ready to run", (f"{each.label}: {each.description}" for each in events.checked.values()))
    return status.status_of(remark for each in events.checked.values() for remark in each.remarks)


def run(given: argparse.Namespace) -> int:
    with _events(given, given.cores, outdir=given.outdir, overwrite=given.overwrite) as events:
        _check(events, "Changed for this run (the inis stay as they are)", notes=False)
        failures = events.run(Countdown())
        done = [each for ini, each in events.checked.items() if ini not in failures]
        jobs = [(each.results, each.comparison, not given.no_report) for each in done]
        rows = [row for own in _reported(events, "report_event", jobs) for row in own]
        _show(sorted(rows, key=lambda row: row["label"]), several=len(events.request.models) > 1)
        failed = (f"{events.checked[ini].label} ({ini}): {cause}" for ini, cause in failures.items())
        terminal.section("Failed", failed)
        unsound = sum(bool(causes(row["diagnostics"])) for row in rows)
        terminal.show([tally(len(events.checked), len(failures), unsound, events.outdir)])
        if not given.no_report:
            terminal.show(f"Report: {page}" for page in _reported(events, "report_events", [(events.outdir, rows)]))
    # A result that gave no row could not be read, so nothing says that it is sound.
    unread = len(rows) < sum(len(each.results) for each in done) or any(row["failure"] for row in rows)
    return status.status_of((each for row in rows for each in row["diagnostics"]), bool(failures) or unread)


def _reported(events: "Events", function: str, jobs: Iterable[Any]) -> Iterator[Any]:
    """What a function of the report returns in the workers, which spares this process its imports."""
    for _, ended in events.pool.each(f"pnr_pe.report.writing:{function}", jobs):
        if ended.failure is None:
            yield ended.answer
        else:
            report.warn_of_failure(ended.failure)


def _show(rows: list[dict[str, Any]], several: bool) -> None:
    """What makes any result unsound, the medians of each, and the warnings."""
    named = {row["label"] + f" with {row['model']}" * several: row for row in rows}
    diagnostics = [each.concerning(name) for name, row in named.items() for each in row["diagnostics"]]
    terminal.warn(causes(diagnostics))
    table = [["medians", *_COLUMNS, "SNR", "ln B"]]
    for name, row in named.items():
        if not row["failure"]:
            medians = (f"{row[f'{key}_median']:{form}}" for key, form in _COLUMNS.items())
            title = name + " (UNSOUND)" * bool(causes(row["diagnostics"]))
            table.append([title, *medians, f"{row['snr']:.1f}", f"{row['log_bayes_factor']:.1f}"])
    if len(table) > 1:
        first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        lines = (line[0].ljust(first) + "".join(map(str.rjust, line[1:], [n + 2 for n in widths])) for line in table)
        terminal.show(["", *lines, ""])
    terminal.warn(having(diagnostics, Severity.WARNING))
    terminal.section("Cannot be read", (f"{name}: {row['failure']}" for name, row in named.items() if row["failure"]))
