"""The signals to inject: from a JSON file, a table, another tool's file, the ini itself, or drawn from the prior."""

import csv
import json
import logging
import re
import tempfile
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from bilby.gw.conversion import generate_mass_parameters
from bilby_pipe.utils import comma_partition, get_and_set_cosmology, get_time_prior

from ...errors import InputError, suggestion
from ...parameters.conversion import SINGLE_SPIN_KEYS, convert_parameters
from ...reading.tables import Table, fields, read_table
from ...reading.text import read_lines, unquoted
from ...results import checksum
from ..config import injection_files, parameters, paths, prior_files, priors
from ..config.keys import dictionary
from ..config.limits import RANGES, TABLE_BYTES, check_size
from . import foreign_injections
from .foreign_injections import FREQUENCY, MODEL

logger = logging.getLogger("pnr_pe")

_SAME_VALUE = 1e-3  # relative: a table may be rounded
_FREQUENCY_NAMES = (FREQUENCY, "f_ref")
_USUAL_FREQUENCY = 20.0  # Hz, as in bilby_pipe


def given(args: Namespace) -> pd.DataFrame | None:
    """The injections that the ini lists, one a row, or None.

    Beside the parameters it has the column MODEL if the rows name their models, and FREQUENCY if any row has another
    reference frequency than the ini would give it.
    """
    stated = dictionary("injection-waveform-arguments", args.injection_waveform_arguments).get(FREQUENCY)
    inherited = dictionary("waveform-arguments-dict", args.waveform_arguments_dict).get(FREQUENCY)
    usual = stated or inherited or args.reference_frequency
    if args.injection_file is not None:
        path = paths.delivered("injection-file", args.injection_file)
        where = str(path)
        table = _read(path, stated, usual)
    elif args.injection_dict is not None:
        where = "injection-dict"
        table = _read_dict(args.injection_dict)
    else:
        return None
    frequencies = _frequencies(table, usual, where)
    if stated and (other := frequencies[frequencies != stated]).size:
        raise InputError(
            f"{where} gives its spins at {other[0]:g} Hz, but injection-waveform-arguments has reference_frequency = "
            f"{stated:g}. Remove one of the two."
        )
    own = {FREQUENCY: frequencies} if (frequencies != usual).any() else {}
    if MODEL in table:
        own[MODEL] = table[MODEL].to_numpy()
    return _checked(table, where).assign(**own)


def read_file(path: Path | str, needed: tuple[str, ...] = parameters.STANDARD) -> pd.DataFrame:
    """The parameters, with any reference frequency, from any kind of file that `injection-file` may name."""
    table = _read(Path(path), None, _USUAL_FREQUENCY)
    own = {}
    if any(_is_frequency(str(name)) for name in table):
        own[FREQUENCY] = _frequencies(table, _USUAL_FREQUENCY, str(path))
    return _checked(table, str(path), needed).assign(**own)


def _read(path: Path, stated: float | None, usual: float) -> pd.DataFrame:
    """The frequencies are for another tool's table, as in `foreign_injections.converted`."""
    check_size(path, TABLE_BYTES)
    if injection_files.is_ligolw(path):
        return foreign_injections.converted(foreign_injections.read_ligolw(path), str(path), stated, usual)
    if path.suffix.lower() in (".json", ".hdf5", ".h5") and checksum.matches(path) is False:
        raise InputError(f"{path} is a damaged result: its bytes are not those that were saved. Use another copy.")
    if h5py.is_hdf5(path) or path.suffix.lower() in (".hdf5", ".h5", ".hdf"):
        return _read_hdf5(path, stated, usual)
    return _read_json(path) if path.suffix.lower() == ".json" else _read_table(path)


def _is_frequency(name: str) -> bool:
    return re.sub(r"[-\s]+", "_", name.strip().lower()) in _FREQUENCY_NAMES


def _frequencies(table: pd.DataFrame, usual: float, where: str) -> np.ndarray:
    """Each row's reference frequency, in Hz. It is `usual` where the row gives none."""
    columns = [number for number, name in enumerate(table) if _is_frequency(str(name))]
    if not columns:
        return np.full(len(table), float(usual))
    cells = table.iloc[:, columns[0]]
    frequencies = pd.to_numeric(cells, errors="coerce").mask(cells.isna(), usual).to_numpy(float)
    least, most = RANGES["reference-frequency"]
    if (bad := np.flatnonzero(~((least <= frequencies) & (frequencies <= most)))).size:
        raise InputError(
            f"{where}: {cells.name} is {cells.iloc[bad[0]]} in injection {bad[0]}. Give a number of Hz, from {least} "
            f"to {most}."
        )
    return frequencies


def _is_parameter(name: str) -> bool:
    """Whether a column bears on the signal. A posterior has many that do not, which need not be numbers."""
    return bool(parameters.is_known(parameters.spelling(name)) or parameters.lacking(name))


def draw(args: Namespace, count: int, trigger_times: list[float] | None) -> pd.DataFrame:
    """The draws that bilby_pipe makes from the prior for the same generation-seed."""
    get_and_set_cosmology(args.cosmology)
    prior, where = priors.read(args), priors.source(args)
    priors.check_draws(priors.draw(prior, where), where)  # an impossible constraint would hang below
    if "ra" not in prior or "dec" not in prior or any(key.endswith("_time") and key[0] != "g" for key in prior):
        raise InputError(f"{where}: injections are drawn in ra, dec and geocent_time, not in a detector's frame.")
    if "geocent_time" not in prior:
        prior["geocent_time"] = get_time_prior(float(args.trigger_time or 0), args.deltaT / 2)
    with priors.seeded(args.generation_seed):
        table = pd.DataFrame({key: np.atleast_1d(values) for key, values in prior.sample(count).items()})
        if trigger_times is not None:
            table["geocent_time"] = [get_time_prior(time, args.deltaT / 2).sample() for time in trigger_times]
    return _checked(table, where)


def _read_dict(value: str) -> pd.DataFrame:
    names, values = [], []
    for item in filter(str.strip, comma_partition(value.replace(":", "="))):
        name, _, text = map(unquoted, item.partition("="))
        names.append(name)
        values.append(text if (number := prior_files.number(text)) is None else number)
    return pd.DataFrame([values], columns=names)


def _read_json(path: Path) -> pd.DataFrame:
    try:
        content: Any = json.loads("\n".join(read_lines(path, TABLE_BYTES)))
        for wrapper in ("injections", "posterior", "content"):
            content = content.get(wrapper, content) if isinstance(content, dict) else content
        if isinstance(content, dict) and content.keys() >= {"columns", "data"}:  # two of pandas's layouts
            return pd.DataFrame(content["data"], columns=content["columns"])
        if isinstance(content, dict) and all(key.isdigit() for key in content):
            content = list(content.values())
        is_single = isinstance(content, dict) and all(
            np.isscalar(content[key]) for key in filter(_is_parameter, content)
        )
        return pd.DataFrame([content] if is_single else content)
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f'{path} is not JSON of the form {{"injections": {{"mass_1": [...], ...}}}}: {error}'
        ) from error


def _read_hdf5(path: Path, stated: float | None, usual: float) -> pd.DataFrame:
    try:
        with h5py.File(path) as file:
            if (group := injection_files.pycbc_table(file)) is None:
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


def _parameter_columns(path: Path) -> Table | None:
    """The table without its other columns, whose cells may be complex or empty. None if it has no others."""
    lines = read_lines(path, TABLE_BYTES)
    headers = (n for n, line in enumerate(lines) if sum(map(_is_parameter, fields(line.lstrip("#% ")))) > 1)
    if (first := next(headers, None)) is None:
        return None
    header = lines[first].lstrip("#%")
    separator = next((mark for mark in ";|\t," if mark in header), " ")
    names = [name.strip(" \"'") for name in next(csv.reader([header], delimiter=separator))]
    wanted = [n for n, name in enumerate(names) if _is_parameter(name) or _is_frequency(name) or name == MODEL]
    if len(wanted) == len(names):
        return None
    pruned = [""] * first + [";".join(names[n] for n in wanted)]
    for line in lines[first + 1 :]:
        cells, labels = next(csv.reader([line], delimiter=separator), []), names
        if len(cells) != len(names):  # columns that are lined up with spaces
            cells, labels = fields(line), list(filter(None, names))
        is_row = len(cells) == len(labels) and not line.startswith("#")
        kept = (cell for cell, name in zip(cells, labels, strict=False) if name in {names[n] for n in wanted})
        pruned.append(";".join(kept) if is_row else line)
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / "table.txt").write_text("\n".join(pruned), encoding="utf-8")
        try:
            return read_table(plain)
        except InputError as error:
            raise InputError(str(error).replace(str(plain), str(path))) from None


def _read_table(path: Path) -> pd.DataFrame:
    try:
        table = read_table(path)
    except InputError:
        if (pruned := _parameter_columns(path)) is None:
            raise
        table = pruned
    heading, values, words = table
    for line in reversed(heading):
        names = fields(line.lstrip("#% "))
        if any(parameters.is_known(parameters.spelling(name)) for name in names):
            if len(names) != (width := values.shape[1] + len(words)):
                raise InputError(f"{path} names {len(names)} columns, but its rows have {width}.")
            texts = {names[column]: cells for column, cells in words.items()}
            for name, cells in texts.items():
                if _is_parameter(name) or (_is_frequency(name) and any(cells)):
                    raise InputError(f"{path}: the column {name} holds no numbers.")
            numbers = pd.DataFrame(values, columns=[name for column, name in enumerate(names) if column not in words])
            if MODEL in texts:
                numbers[MODEL] = texts[MODEL]
            return numbers.drop(columns="", errors="ignore")  # pandas's index
    raise InputError(f"{path} has no line of parameter names, such as mass_1, above its numbers.")


def _checked(table: pd.DataFrame, where: str, needed: tuple[str, ...] = parameters.STANDARD) -> pd.DataFrame:
    table.columns = [parameters.spelling(str(name)) for name in table.columns]
    if table.empty:
        raise InputError(f"{where} holds no injections.")
    if table.columns.has_duplicates:
        raise InputError(f"{where} gives {table.columns[table.columns.duplicated()][0]} twice.")
    parameters.refuse_lacking((name for name in table if (table[name].dropna() != 0).any()), where)
    others = [name for name in table if not parameters.is_known(name)]
    table = table.drop(columns=others)
    unknown = [name for name in others if name != MODEL and not _is_frequency(name)]
    if all(key in table for key in ("a_1", "a_2")) and all(
        f"tilt_{n}" in table or f"cos_tilt_{n}" in table for n in "12"
    ):
        # The single spin follows from the two, and exceeds 1 for some. bilby cannot find a tilt from a spin of zero.
        resting = [f"chi_{n}{part}" for n in "12" for part in ("", "_in_plane") if (table[f"a_{n}"] == 0).any()]
        table = table.drop(columns=[*SINGLE_SPIN_KEYS, *resting], errors="ignore")
    for name in table:
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(f"{where}: {name} is {table[name].iloc[bad[0]]} in injection {bad[0]}, not a number.")
        table[name] = table[name].astype(float)
    _check_complete(table, [name for name in unknown if not parameters.lacking(name)], where, needed)
    _warn_of_overruled(table, where)
    return table.reset_index(drop=True)


def _warn_of_overruled(table: pd.DataFrame, where: str) -> None:
    """Of redundant columns bilby's conversion takes some, with no word. It matters once a row has been edited."""
    with suppress(KeyError, ValueError), np.errstate(all="ignore"):
        used = convert_parameters({name: table[name].to_numpy() for name in table})[0]
        used |= generate_mass_parameters({name: used[name] for name in ("mass_1", "mass_2")})
        for name in [
            name for name in (*parameters.MASSES, "a_1", "a_2", "tilt_1", "tilt_2", "theta_jn") if name in table
        ]:
            slack = 0.05 if name.startswith(("tilt", "theta")) else _SAME_VALUE  # an angle from its rounded cosine
            if (rows := np.flatnonzero(~np.isclose(used[name], table[name], rtol=_SAME_VALUE, atol=slack))).size:
                logger.warning(
                    "%s: injection %d has %s = %g, but its other columns give %g, which is what is injected. Remove "
                    "the redundant columns.", where, rows[0], name, table[name].iloc[rows[0]], used[name][rows[0]],
                )  # fmt: skip
                return


def _check_complete(table: pd.DataFrame, unknown: list[str], where: str, needed: tuple[str, ...]) -> None:
    try:
        with np.errstate(all="ignore"):
            derived = convert_parameters(table.iloc[0].to_dict())[0]
    except (KeyError, ValueError):
        derived = table.iloc[0].to_dict()
    if missing := [name for name in needed if name not in derived and name != "geocent_time"]:
        unread = f" It has {', '.join(unknown)}, which the model does not know." if unknown else ""
        raise InputError(f"{where} lacks {', '.join(missing)}.{unread}")
    if "geocent_time" in needed and "geocent_time" not in derived:
        logger.info("%s has no geocent_time, so each signal merges at its trigger time.", where)
    absent = [known for known in parameters.STANDARD if known not in derived]
    for name in unknown:
        if suggestion(name, absent) and name.lower()[:5] in {known[:5] for known in absent}:
            parameters.refuse_unknown(name, where)
    if unknown:
        logger.info("%s: %s are not parameters of the model, and are left out.", where, ", ".join(unknown))
