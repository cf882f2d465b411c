"""Make the page of a result or a campaign again, or overlay several results."""

import argparse
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from . import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", type=Path, nargs="+", metavar="PATH", help="bilby results of any model, or a folder")
    parser.add_argument("-o", "--output", type=Path, metavar="PAGE.html", help="default: beside the first result")


def _library() -> ModuleType:
    with terminal.importing():
        from .. import report

    return report


def afterwards(given: argparse.Namespace, write: Callable[[ModuleType], Path]) -> None:
    """Write the report of results that are already saved, unless --no-report. Its failure is only a warning."""
    if not given.no_report:
        try:
            terminal.show([f"Report: {write(_library())}"])
        except Exception as error:
            terminal.warn([f"The results are saved, but the report failed: {error} `pnr-pe report` tries again."])


def main(given: argparse.Namespace) -> int:
    terminal.show([f"Report: {_library().write_report(given.paths, given.output)}"])
    return 0
