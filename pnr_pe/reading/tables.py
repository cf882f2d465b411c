"""Tables of numbers in text files, with or without a title, a header, commas or blank lines."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .limits import TABLE_BYTES
from .text import read_lines

_SEPARATORS = ",;|\t "
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])(?=[,;\t])")
_NO_QUOTES = str.maketrans("", "", "\"'")


class Table(NamedTuple):
    heading: list[str]  # the lines above the numbers, comments included
    values: np.ndarray  # (row, column)
    words: dict[int, list[str]]  # the columns of names or remarks by their places, which `values` leaves out


def read_table(path: Path) -> Table:
    """Read a table. Below its first row of numbers, a cell out of place is an error."""
    lines = read_lines(path, TABLE_BYTES)
    if spoilt := next(filter(None, map(_SPREADSHEET_ERROR.match, lines)), None):  # it would pass for a comment
        raise InputError(f"{path} has a row that begins with {spoilt[0]}, which is not a number.")
    first = next((number for number, line in enumerate(lines) if _is_row(line)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers.")
    heading = [line.strip() for line in lines[:first] if line.strip(_SEPARATORS)]
    try:
        return Table(heading, np.loadtxt(lines[first:], ndmin=2), {})
    except ValueError:
        return Table(heading, *_parse_rows(path, lines, first))


def fields(line: str) -> list[str]:
    """The cells of one line. An empty cell between two separators is kept, so that columns never shift."""
    line = line.translate(_NO_QUOTES).strip().rstrip(_SEPARATORS)
    separator = next((mark for mark in ";|\t," if mark in line), None)
    if separator == "\t" and "," not in line:
        separator = None
    return [cell.strip(_SEPARATORS) for cell in line.split(separator)]


def _is_row(line: str) -> bool:
    """Whether a line is mostly numbers. A title may hold one, and a row may hold a name or a damaged cell."""
    line = line.translate(_NO_QUOTES).partition("#")[0].strip(_SEPARATORS)
    numbers = [_is_number(word) for word in re.split(r"[,;|\s]+", line)]
    return not line.startswith("%") and 2 * sum(numbers) > len(numbers)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _parse_rows(path: Path, lines: list[str], first: int) -> tuple[np.ndarray, dict[int, list[str]]]:
    body = {number: line.partition("#")[0] for number, line in enumerate(lines[first:], start=first + 1)}
    rows = {number: fields(line) for number, line in body.items() if line.translate(_NO_QUOTES).strip(_SEPARATORS)}
    # Spreadsheets that write decimal commas put semicolons or tabs between the cells, and no point in any.
    if not any("." in line for line in body.values()):
        rows = {number: [cell.replace(",", ".") for cell in cells] for number, cells in rows.items()}
    width = len(rows[first + 1])
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(f"{path}, line {number} has {len(cells)} columns, but the first row has {width}.")
    words = [column for column in range(width) if all(_is_word(cells[column]) for cells in rows.values())]
    values = np.empty((len(rows), width - len(words)))
    for row, (number, cells) in zip(values, rows.items(), strict=True):
        cells = [cell for column, cell in enumerate(cells) if column not in words]
        try:
            row[:] = [float(cell) for cell in cells]
        except ValueError:
            cell = next(cell for cell in cells if not _is_number(cell))
            what = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise InputError(f"{path}, line {number}: {what}. Write numbers as 1234.5 or 1.2e-46.") from None
    return values, {column: [cells[column] for cells in rows.values()] for column in words}


def _is_word(cell: str) -> bool:
    return not cell or (cell[0].isalpha() and not _is_number(cell))
