"""CSV files that are safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

from ..diagnostics import Diagnostic, Severity, causes, texts
from .rendering import printable


class Spreadsheet:
    """Writes the header at once, and then a row at a time. Text is quoted, and numbers are not."""

    def __init__(self, stream: TextIO, columns: Sequence[str]) -> None:
        self._columns = columns
        self._writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        self._writer.writerow(map(_cell, columns))

    def write(self, row: Mapping[str, Any]) -> None:
        """A cell is empty if the row lacks its column, or has NaN there."""
        self._writer.writerow(_cell(row.get(column, "")) for column in self._columns)


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return "" if math.isnan(value) else value
    would_be_run = value.lstrip().startswith(("=", "+", "-", "@"))  # as a formula
    return printable(f"'{value}" if would_be_run else value)


def diagnostic_cells(diagnostics: Sequence[Diagnostic]) -> dict[str, str]:
    """The columns that tell of a result's diagnostics. The causes that make it unsound lead its warnings."""
    marked = [f"UNSOUND: {text}" for text in texts(diagnostics, Severity.UNSOUND)]
    return {
        "warnings": " | ".join([*marked, *texts(diagnostics, Severity.WARNING)]),
        "notes": " | ".join(texts(diagnostics, Severity.NOTE)),
        "unsound": " ".join(dict.fromkeys(cause.code for cause in causes(diagnostics))),
    }
