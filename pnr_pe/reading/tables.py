"""Tables of numbers in text files, with or without a title, a header, commas or blank lines."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .limits import TABLE_BYTES
from .text import read_lines

_SEPARATORS = ",;|\t "
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])(?=[,;\t])")  # such as #DIV/0!
_NO_QUOTES = str.maketrans("", "", "\"'")

Rows = dict[int, list[str]]  # the cells of each row, by the number of its line from 1


class Table(NamedTuple):
    """A table of numbers.

    Attributes
    ----------
    heading
        The lines above the numbers, comments included.
    values
        The numbers, of shape (row, column).
    words
        The columns of names or comments, by their places from 0. `values` leaves them out.
    """

    heading: list[str]
    values: np.ndarray
    words: dict[int, list[str]]


def read_table(path: Path) -> Table:
    """Read a table from a text file.

    Parameters
    ----------
    path
        A file that `read_lines` can read, with spaces, tabs, commas, semicolons or bars between its columns.

    Raises
    ------
    InputError
        If there is no row of numbers, or a cell below the first such row is out of place. It names the line.
    """
    return parse_table(read_lines(path, TABLE_BYTES), path)


def parse_table(lines: list[str], path: Path) -> Table:
    """As `read_table`, from the file's lines. Errors name `path`."""
    for line in lines:
        if error := _SPREADSHEET_ERROR.match(line):  # it would pass for a comment
            raise InputError(f"{path} has a row that begins with {error[0]}, which is not a number.")
    first = next((index for index, line in enumerate(lines) if _is_row(line)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers.")
    heading = [line.strip() for line in lines[:first] if line.strip(_SEPARATORS)]
    try:
        return Table(heading, np.loadtxt(lines[first:], ndmin=2), {})  # quick, for the millions of rows of strain
    except ValueError:
        rows = _split_rows(lines, first)
    word_columns = _word_columns(rows, path)
    values = [_numbers(cells, word_columns, f"{path}, line {number}") for number, cells in rows.items()]
    words = {column: [cells[column] for cells in rows.values()] for column in word_columns}
    return Table(heading, np.array(values, dtype=float), words)


def fields(line: str) -> list[str]:
    """The cells of one line. An empty cell between two separators is kept, so that columns never shift."""
    line = line.translate(_NO_QUOTES).strip().rstrip(_SEPARATORS)
    separator = separator_of(line)
    if separator == "\t" and "," not in line:  # tabs that line columns up may be doubled, or mixed with spaces
        separator = None
    return [cell.strip(_SEPARATORS) for cell in line.split(separator)]


def separator_of(line: str) -> str | None:
    """What parts a line's cells, or None for spaces. A comma comes last, since it may be a decimal one."""
    return next((mark for mark in ";|\t," if mark in line), None)


def _is_row(line: str) -> bool:
    """Whether a line is mostly numbers. A title may hold one, and a row may hold a name or a damaged cell."""
    line = line.translate(_NO_QUOTES).partition("#")[0].strip(_SEPARATORS)
    cells = re.split(r"[,;|\s]+", line)
    return not line.startswith("%") and sum(map(_is_number, cells)) > len(cells) / 2


def _split_rows(lines: list[str], first: int) -> Rows:
    """The rows from the line of index `first` on, without comments, blank lines or decimal commas."""
    body = {number: line.partition("#")[0] for number, line in enumerate(lines[first:], start=first + 1)}
    rows = {number: fields(line) for number, line in body.items() if line.translate(_NO_QUOTES).strip(_SEPARATORS)}
    if any("." in line for line in body.values()):
        return rows
    # Spreadsheets that write decimal commas put semicolons or tabs between the cells, and no point in any.
    return {number: [cell.replace(",", ".") for cell in cells] for number, cells in rows.items()}


def _word_columns(rows: Rows, path: Path) -> list[int]:
    """The places of the columns that hold no number in any row. Rows of unequal lengths are refused."""
    width = len(next(iter(rows.values())))
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(f"{path}, line {number} has {len(cells)} columns, but the first row has {width}.")
    return [column for column in range(width) if all(_is_word(cells[column]) for cells in rows.values())]


def _numbers(cells: list[str], word_columns: list[int], where: str) -> list[float]:
    numbers = []
    for column, cell in enumerate(cells):
        if column in word_columns:
            continue
        try:
            numbers.append(float(cell))
        except ValueError:
            fault = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise InputError(f"{where}: {fault}. Write numbers as 1234.5 or 1.2e-46.") from None
    return numbers


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _is_word(cell: str) -> bool:
    return not cell or (cell[0].isalpha() and not _is_number(cell))
