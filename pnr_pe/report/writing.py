"""Which page is made of which results, and where it goes."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from ..diagnostics import Severity, causes, having, log
from ..errors import InputError, suggestion
from ..files import atomic
from . import event_rows, folders
from .campaign_page import campaign_page, campaign_warnings, grave_warnings, pp_plot
from .events_page import events_page
from .markup import SIGNATURE
from .reading import Run, read_run, read_runs
from .run_page import run_page
from .summary import credible_levels, p_values, summarise
from .svg import COLOURS

logger = logging.getLogger("pnr_pe")

_CSV_SIGNATURE = '"name","failure","warnings",'
_EVENTS_SIGNATURE = '"label","model","failure","warnings",'


def _check_ours(path: Path, signature: str = SIGNATURE) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of the page, such as {path / 'report.html'}.")
    if path.exists():
        with path.open("rb") as stream:
            if signature.encode() not in stream.read(1024):
                raise InputError(f"{path} exists and is not as pnr-pe wrote it. Move it, or choose another output.")


@contextmanager
def _replacing(path: Path, signature: str = SIGNATURE) -> Iterator[TextIO]:
    """Only an earlier report is ever replaced."""
    _check_ours(path, signature)
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def _write_runs(runs: Sequence[Run], output: Path | None) -> Path:
    names = [folders.name_of(path) for path in dict.fromkeys(run.path for run in runs)]
    stem = names[0] if len(names) == 1 else "_vs_".join(name[: 120 // len(names)] for name in names)
    path = output or runs[0].path.with_name(f"{stem}_report.html")
    with _replacing(path) as stream:
        stream.write(run_page(runs))
    return path


def write_run_report(result_path: Path) -> Path:
    """Write NAME_report.html beside NAME_result.hdf5, and return its path."""
    return _write_runs([read_run(Path(result_path))], None)


def _write_campaign(folder: Path, label: str, campaign: folders.Campaign, output: Path | None = None) -> Path:
    page = output or folder / f"{label}_summary.html"
    table, plot = page.with_suffix(".csv"), page.with_name(f"{page.stem}_pp.svg")
    _check_ours(page)
    with _replacing(table, _CSV_SIGNATURE) as stream:
        summary = summarise(campaign.results, campaign.failures, stream)
    with _replacing(page) as stream:
        stream.write(campaign_page(label, summary, campaign.planned, table.name))
    for warning in grave_warnings(summary):
        logger.error("UNSOUND: %s", warning)
    if levels := credible_levels(summary.sound):
        with _replacing(plot) as stream:
            stream.write(pp_plot(summary.sound))
        logger.info("%s: the combined p-value of the P-P test is %.3g.", label, p_values(levels).combined)
    for warning in campaign_warnings(summary, campaign.planned):
        logger.warning("%s: %s", label, warning)
    return page


def write_campaign_report(folder: Path, failures: Mapping[str, str], *, label: str | None = None) -> Path:
    """Write LABEL_summary.html, LABEL_summary.csv and LABEL_summary_pp.svg in a campaign's folder.

    Parameters
    ----------
    folder : Path
        One of pnr-pe's or bilby_pipe's. Where no results are numbered, all those in it make one campaign.
    failures : mapping
        The cause of each missing result by its name, beyond those that the folder records.
    label : str, optional
        Picks one of several campaigns.

    Returns
    -------
    Path
        That of the page.
    """
    folder = Path(folder)
    found = folders.campaigns(folder) or {label or "campaign": folders.Campaign(folders.result_files(folder))}
    if label is None and len(found) == 1:
        label = next(iter(found))
    if label not in found:
        raise InputError(f"{folder} holds the campaigns {', '.join(found)}. Give one of these as the label.")
    campaign = replace(found[label], failures=found[label].failures | dict(failures))
    if not (campaign.results or campaign.failures):
        raise InputError(f"{folder} holds no *_result.hdf5 or *_result.json files.")
    return _write_campaign(folder, label, campaign)


def _kept_up(page: Path, results: Sequence[Path], runs: Callable[[], Sequence[Run]]) -> Path | None:
    """Write a page if it is missing or older than its results. A failure is a warning, and gives None."""
    try:
        _check_ours(page)
        if not page.exists() or any(page.stat().st_mtime_ns < path.stat().st_mtime_ns for path in results):
            _write_runs(runs(), page)
    except Exception as error:
        logger.warning("%s could not be made: %s", page, error)
        return None
    return page


def _event_row(path: Path, with_page: bool) -> event_rows.Row:
    name = folders.name_of(path)
    try:
        run = read_run(path)
    except InputError as error:
        logger.warning("%s", error)
        return event_rows.failed(name, name, str(error))
    page = _kept_up(path.with_name(f"{name}_report.html"), [path], lambda: [run]) if with_page else None
    return event_rows.finished(run, page)


def _write_events(folder: Path, made: Sequence[event_rows.Row] = (), output: Path | None = None) -> Path:
    """events.html and .csv, and the pages that they link to. The rows in `made` are not made again."""
    page = output or folder / "events.html"
    _check_ours(page)
    results, missing = folders.events(folder)
    known = {row["result"]: row for row in made}
    rows = [known.get(path.name) or _event_row(path, with_page=True) for path in results]
    rows += [event_rows.failed(label, name, cause) for name, (label, cause) in missing.items()]
    rows.sort(key=lambda row: (row["label"].casefold(), row["model"]))
    with _replacing(table := page.with_suffix(".csv"), _EVENTS_SIGNATURE) as stream:
        event_rows.write_csv(rows, stream)
    with _replacing(page) as stream:
        stream.write(events_page(rows, folder, page, table))
    if lacking := {row["label"] for row in rows if row["failure"]}:
        logger.warning("Events on the page that have no result: %d.", len(lacking))
    if unsound := sorted({row["label"] for row in rows if causes(row["diagnostics"])}):
        logger.warning("Events on the page that are UNSOUND: %s.", ", ".join(unsound))
    if warned := {row["label"] for row in rows if having(row["diagnostics"], Severity.WARNING)}:
        logger.warning("Events on the page that have warnings: %d.", len(warned))
    return page


def report_event(job: tuple[Sequence[Path], Path | None, bool]) -> list[event_rows.Row]:
    """A worker's job: the rows of one event, from its results, their comparison's path, and whether to write pages."""
    results, comparison, with_pages = job
    if with_pages and comparison is not None:
        _kept_up(comparison, results, lambda: _named_apart([read_run(path) for path in results]))
    return [_event_row(path, with_pages) for path in results]


def report_events(job: tuple[Path, Sequence[event_rows.Row]]) -> Path:
    """A worker's job: the page of a folder of events, given the rows that `report_event` has made."""
    return _write_events(*job)


def refresh_events(folder: Path) -> Path | None:
    """Bring the page of a folder of events up to date. Any other folder is left alone."""
    return _write_events(folder) if folders.holds_events(folder) else None


def _campaigns_in(path: Path) -> dict[str, folders.Campaign]:
    found = folders.campaigns(path) if path.is_dir() else {}
    return {label: c for label, c in found.items() if max(len(c.results) + len(c.failures), c.planned) > 1}


def _results_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    every = folders.result_files(path)
    chosen = [result for campaign in folders.campaigns(path).values() for result in campaign.results]
    if not (results := chosen + [result for result in every if not folders.is_numbered(result)]):
        raise InputError(f"{path} holds no finished *_result.hdf5 or *_result.json files.")
    return results


def _named_apart(runs: Sequence[Run]) -> list[Run]:
    """By their labels, or else by as much of their paths as tells them apart."""
    names = [run.name for run in runs]
    sharing = Counter(run.path for run in runs)  # the analyses of a metafile
    for depth in range(1, max(len(run.path.resolve().parts) for run in runs) + 1):
        if len(set(names)) < len(runs):
            names = [
                str(Path(*run.path.resolve().parts[-depth:])) + f" {run.name}" * (sharing[run.path] > 1) for run in runs
            ]
    return [replace(run, name=name) for run, name in zip(runs, names, strict=True)]


def _chosen(runs: Sequence[Run], analyses: Sequence[str]) -> list[Run]:
    """Of each file that holds several analyses, those that are asked for. All of them if none is."""
    labels = [run.name for run in runs]
    for label in analyses:
        if label not in labels:
            raise InputError(f"No analysis is named {label}.{suggestion(label, labels)} There are {', '.join(labels)}.")
    sharing = Counter(run.path for run in runs)
    chosen = [run for run in runs if not analyses or sharing[run.path] == 1 or run.name in analyses]
    if len(chosen) > len(COLOURS):
        raise InputError(
            f"There are {len(chosen)} analyses, and a page overlays at most {len(COLOURS)}. "
            f"Choose with --analysis among {', '.join(labels)}."
        )
    return chosen


def write_report(paths: Sequence[Path], output: Path | None = None, *, analyses: Sequence[str] = ()) -> Path:
    """What `pnr-pe report` does: one result's page, an overlay of up to eight, or the summary of a folder.

    Parameters
    ----------
    paths : sequence of Path
        Results of any waveform model, folders of them, or pesummary's metafiles.
    output : Path, optional
        Where the page goes. By default, beside the first result.
    analyses : sequence of str, optional
        The labels of a metafile's analyses to show. By default, all.

    Returns
    -------
    Path
        That of the page.
    """
    given, output = [Path(path) for path in paths], None if output is None else Path(output)
    if not given:
        raise InputError("Give at least one result, or a folder of results.")
    if output is not None and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is to be a web page. Give a name that ends in .html.")
    if len(given) == 1 and folders.holds_events(given[0]):
        for label, campaign in _campaigns_in(given[0]).items():
            if campaign.planned and output is None:
                logger.info("Report: %s", _write_campaign(given[0], label, campaign))
        return _write_events(given[0], output=output)
    for path in given:
        if found := _campaigns_in(path):
            if len(given) > 1 or (output is not None and len(found) > 1):
                raise InputError(f"{path} holds campaigns ({', '.join(found)}). Give it alone, to get a page for each.")
            pages = [_write_campaign(path, label, campaign, output) for label, campaign in found.items()]
            for page in pages[:-1]:
                logger.info("Report: %s", page)
            return pages[-1]
    results = list({result.resolve(): result for path in given for result in _results_in(path)}.values())
    if len(results) > len(COLOURS):
        raise InputError(f"There are {len(results)} results, and a page overlays at most {len(COLOURS)}. Name fewer.")
    runs = _named_apart(_chosen([run for path in results for run in read_runs(path)], analyses))
    diagnostics = [each.concerning(run.name) for run in runs for each in run.diagnostics]
    log(having(diagnostics, Severity.UNSOUND, Severity.WARNING))
    return _write_runs(runs, output)
