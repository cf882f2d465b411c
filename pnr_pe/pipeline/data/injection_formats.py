"""The forms in which injections are given, each read into a table whose columns are still to be checked."""

import csv
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from bilby_pipe.utils import comma_partition

from ...errors import InputError
from ...reading.limits import TABLE_BYTES, check_size
from ...reading.tables import Table, fields, parse_table, separator_of
from ...reading.text import read_lines, unquoted
from ...results import checksum
from ..config import injection_files, parameters, prior_files
from . import foreign_injections
from .foreign_injections import MODEL
from .injection_columns import is_frequency, is_parameter

_RESULT_SUFFIXES = (".json", ".hdf5", ".h5")
_HDF5_SUFFIXES = (".hdf5", ".h5", ".hdf")
_JSON_WRAPPERS = ("injections", "posterior", "content")  # the keys under which bilby puts a table, the outermost first
_COMMENT_MARKS = "#%"


def read(path: Path, stated: float | None, usual: float) -> pd.DataFrame:
    """Any kind of file. The frequencies are for another tool's table, as in `foreign_injections.converted`."""
    check_size(path, TABLE_BYTES)
    suffix = path.suffix.lower()
    if injection_files.is_ligolw(path):
        return foreign_injections.converted(foreign_injections.read_ligolw(path), str(path), stated, usual)
    if suffix in _RESULT_SUFFIXES and checksum.matches(path) is False:
        raise InputError(f"{path} is a damaged result: its bytes are not those that were saved. Use another copy.")
    if h5py.is_hdf5(path) or suffix in _HDF5_SUFFIXES:
        return _read_hdf5(path, stated, usual)
    if suffix == ".json":
        return _read_json(path)
    return _read_text(path)


def parse_dict(setting: str) -> pd.DataFrame:
    """The one row of an injection-dict. A name that is given twice has two columns."""
    names = []
    values = []
    for item in filter(str.strip, comma_partition(setting.replace(":", "="))):
        name, _, text = map(unquoted, item.partition("="))
        number = prior_files.number(text)
        names.append(name)
        values.append(text if number is None else number)
    return pd.DataFrame([values], columns=names)


def _read_json(path: Path) -> pd.DataFrame:
    text = "\n".join(read_lines(path, TABLE_BYTES))
    try:
        return _json_table(json.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        form = '{"injections": {"mass_1": [...], ...}}'
        raise InputError(f"{path} is not JSON of the form {form}: {error}") from error


def _json_table(content: Any) -> pd.DataFrame:
    """From columns, a list of rows or a single row."""
    for wrapper in _JSON_WRAPPERS:
        if isinstance(content, dict):
            content = content.get(wrapper, content)
    if not isinstance(content, dict):
        return pd.DataFrame(content)
    if "columns" in content and "data" in content:  # pandas's layout "split"
        return pd.DataFrame(content["data"], columns=content["columns"])
    if all(key.isdigit() for key in content):  # pandas's layout "index"
        return pd.DataFrame(list(content.values()))
    is_single_row = all(np.isscalar(value) for key, value in content.items() if is_parameter(key))
    return pd.DataFrame([content] if is_single_row else content)


def _read_hdf5(path: Path, stated: float | None, usual: float) -> pd.DataFrame:
    try:
        with h5py.File(path) as file:
            group = injection_files.pycbc_table(file)
            if group is None:
                columns = file["posterior"].items()
                return pd.DataFrame({name: column[()] for name, column in columns if column.dtype.kind in "fiu"})
            table = foreign_injections.read_pycbc(group, str(path))
    except InputError:
        raise
    except (OSError, KeyError, AttributeError, ValueError) as error:
        raise InputError(
            f"{path} is neither a bilby result with a posterior nor PyCBC's table of injections: {error}"
        ) from error
    return foreign_injections.converted(table, str(path), stated, usual)


def _read_text(path: Path) -> pd.DataFrame:
    lines = read_lines(path, TABLE_BYTES)
    try:
        table = parse_table(lines, path)
    except InputError:
        pruned = _without_other_columns(lines)
        if pruned is None:
            raise
        table = parse_table(pruned, path)

    names = _column_names(table, path)
    words = {names[column]: cells for column, cells in table.words.items()}
    for name, cells in words.items():
        if is_parameter(name) or (is_frequency(name) and any(cells)):
            raise InputError(f"{path}: the column {name} holds no numbers.")
    numeric_names = [name for column, name in enumerate(names) if column not in table.words]
    frame = pd.DataFrame(table.values, columns=numeric_names)
    if MODEL in words:
        frame[MODEL] = words[MODEL]
    return frame.drop(columns="", errors="ignore")  # pandas's index


def _header_cells(line: str) -> list[str]:
    return fields(line.lstrip(_COMMENT_MARKS + " "))


def _column_names(table: Table, path: Path) -> list[str]:
    """From the last line above the numbers that names a parameter."""
    width = table.values.shape[1] + len(table.words)
    for names in map(_header_cells, reversed(table.heading)):
        if any(parameters.is_known(parameters.spelling(name)) for name in names):
            if len(names) != width:
                raise InputError(f"{path} names {len(names)} columns, but its rows have {width}.")
            return names
    raise InputError(f"{path} has no line of parameter names, such as mass_1, above its numbers.")


def _without_other_columns(lines: list[str]) -> list[str] | None:
    """The lines without the columns that do not bear on the signal, or None if there are no such columns.

    A posterior has many, and their cells may be complex or empty. Each line keeps its number, which errors name.
    """
    headers = (index for index, line in enumerate(lines) if sum(map(is_parameter, _header_cells(line))) > 1)
    first = next(headers, None)
    if first is None:
        return None
    header = lines[first].lstrip(_COMMENT_MARKS)
    separator = separator_of(header) or " "
    names = [name.strip(" \"'") for name in _csv_cells(header, separator)]
    wanted = [name for name in names if is_parameter(name) or is_frequency(name) or name == MODEL]
    if len(wanted) == len(names):
        return None
    rows = [_pruned_row(line, separator, names, wanted) for line in lines[first + 1 :]]
    return [*[""] * first, ";".join(wanted), *rows]


def _pruned_row(line: str, separator: str, names: list[str], wanted: list[str]) -> str:
    """The wanted cells of a line. One that is no row of the table is left as it is."""
    cells = _csv_cells(line, separator)
    if len(cells) != len(names):  # columns that are lined up with spaces
        cells = fields(line)
        names = [name for name in names if name]
    if len(cells) != len(names) or line.startswith("#"):
        return line
    return ";".join(cell for cell, name in zip(cells, names, strict=True) if name in wanted)


def _csv_cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator), [])
