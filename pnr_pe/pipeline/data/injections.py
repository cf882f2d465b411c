"""The signals to inject: from a JSON file, a table, the ini itself, or drawn from the prior."""

import json
import logging
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby_pipe.utils import comma_partition, get_and_set_cosmology, get_time_prior

from ...errors import InputError, suggestion
from ...parameters.conversion import convert_parameters
from ..config import parameters, paths, prior_files, priors
from ..config.limits import TABLE_BYTES
from ..config.text import read_lines, unquoted
from .tables import fields, read_table

logger = logging.getLogger("pnr_pe")


def given(args: Namespace) -> pd.DataFrame | None:
    """The injections that the ini lists, one a row, or None."""
    if args.injection_file is not None:
        return read_file(paths.delivered("injection-file", args.injection_file))
    if args.injection_dict is not None:
        return _checked(_read_dict(args.injection_dict), "injection-dict")
    return None


def read_file(path: Path | str, needed: tuple[str, ...] = parameters.STANDARD) -> pd.DataFrame:
    """An injection file, in bilby_pipe's JSON or as a table with the parameters' names above its columns."""
    path = Path(path)
    return _checked(_read_json(path) if path.suffix.lower() == ".json" else _read_table(path), str(path), needed)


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
        for wrapper in ("injections", "content"):
            content = content.get(wrapper, content) if isinstance(content, dict) else content
        is_single = isinstance(content, dict) and all(np.isscalar(value) for value in content.values())
        return pd.DataFrame([content] if is_single else content)
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f'{path} is not JSON of the form {{"injections": {{"mass_1": [...], ...}}}}: {error}'
        ) from error


def _read_table(path: Path) -> pd.DataFrame:
    heading, values, word_columns = read_table(path)
    for line in reversed(heading):
        names = fields(line.lstrip("#% "))
        if any(parameters.is_known(parameters.spelling(name)) for name in names):
            if len(names) != (width := values.shape[1] + len(word_columns)):
                raise InputError(f"{path} names {len(names)} columns, but its rows have {width}.")
            for name in [names.pop(column) for column in reversed(word_columns)]:
                if parameters.is_known(parameters.spelling(name)) or parameters.lacking(name):
                    raise InputError(f"{path}: the column {name} holds no numbers.")
            return pd.DataFrame(values, columns=names).drop(columns="", errors="ignore")  # pandas's index
    raise InputError(f"{path} has no line of parameter names, such as mass_1, above its numbers.")


def _checked(table: pd.DataFrame, where: str, needed: tuple[str, ...] = parameters.STANDARD) -> pd.DataFrame:
    table.columns = [parameters.spelling(str(name)) for name in table.columns]
    if table.empty:
        raise InputError(f"{where} holds no injections.")
    if table.columns.has_duplicates:
        raise InputError(f"{where} gives {table.columns[table.columns.duplicated()][0]} twice.")
    parameters.refuse_lacking((name for name in table if (table[name] != 0).any()), where)
    unknown = [name for name in table if not parameters.is_known(name)]
    table = table.drop(columns=unknown)
    for name in table:
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(f"{where}: {name} is {table[name].iloc[bad[0]]} in injection {bad[0]}, not a number.")
        table[name] = table[name].astype(float)
    _check_complete(table, [name for name in unknown if not parameters.lacking(name)], where, needed)
    return table.reset_index(drop=True)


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
    for name in unknown:
        absent = [known for known in parameters.KNOWN if known not in derived]
        if suggestion(name, absent) and name.lower()[:5] in {known[:5] for known in absent}:
            parameters.refuse_unknown(name, where)
    if unknown:
        logger.info("%s: %s are not parameters of the model, and are left out.", where, ", ".join(unknown))
