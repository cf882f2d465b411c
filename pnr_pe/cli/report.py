"""Make the page of a result, a campaign or many events again, or overlay several results."""

import argparse
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from ..diagnostics import warning
from . import status, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", type=Path, nargs="+", metavar="PATH", help="bilby results, metafiles or a folder")
    parser.add_argument("-o", "--output", type=Path, metavar="PAGE.html", help="default: beside the first result")
    parser.add_argument(
        "--analysis",
        action="append",
        metavar="LABEL",
        help="one of a pesummary metafile's, may be repeated (default: all)",
    )


def main(given: argparse.Namespace) -> int:
    page = _library().write_report(given.paths, given.output, analyses=given.analysis or ())
    terminal.show([f"Report: {page}"])
    return status.SUCCESS


def afterwards(given: argparse.Namespace, write: Callable[[ModuleType], Path | None]) -> None:
    """Write the report of results that are already saved, unless --no-report. Its failure is only a warning.

    `write` gets the package `pnr_pe.report`, and returns the page that it wrote, if any.
    """
    if given.no_report:
        return
    try:
        page = write(_library())
    except Exception as error:
        warn_of_failure(str(error))
    else:
        if page is not None:
            terminal.show([f"Report: {page}"])


def warn_of_failure(cause: str) -> None:
    text = f"The results are saved, but the report failed: {cause}"
    terminal.warn([warning("no-report", text, "`pnr-pe report` tries again.")])


def _library() -> ModuleType:
    with terminal.importing():
        from .. import report

    return report
