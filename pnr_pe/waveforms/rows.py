"""The waveform arguments that the rows of a posterior state, without which their parameters mean another signal."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError

STATED = ("reference_frequency", "waveform_approximant")


def _values(parameters: Any, key: str) -> list[Any]:
    """The distinct values of a column. None stands for rows that leave it empty."""
    if key not in parameters:
        return []
    distinct = pd.unique(np.ravel(parameters[key])).tolist()
    return list(dict.fromkeys(_plain(value) for value in distinct))


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.decode() if isinstance(value, bytes) else value  # as h5py gives text


def with_stated(parameters: Any, given: Mapping[str, Any], keys: tuple[str, ...] = STATED) -> dict[str, Any]:
    """Waveform arguments, completed from the rows of a table.

    Parameters
    ----------
    parameters : mapping or DataFrame
        Of one binary or of many.
    given
        The caller's waveform arguments, which have the last word.
    keys
        Those that the rows may state.

    Raises
    ------
    InputError
        If the rows differ in one that is not given.
    """
    arguments = dict(given)
    for key in keys:
        values = _values(parameters, key)
        if arguments.get(key) is not None:
            if key == "reference_frequency":
                _warn_of_other_frequency(values, arguments[key])
        elif len(values) > 1:
            raise InputError(
                f"The rows differ in their {key}, which is {values[0]!r} in some and {values[1]!r} in others. Pass "
                f"each kind by itself, as `groupby({key!r})` gives them."
            )
        elif values and values[0] is not None:
            arguments[key] = values[0]
    return arguments


def _warn_of_other_frequency(stated: list[Any], given: Any) -> None:
    if other := [value for value in stated if value is not None and value != given]:
        logging.getLogger("pnr_pe").warning(
            "The parameters state a reference_frequency of %s Hz, but are taken at the keyword's %s Hz. Leave the "
            "keyword out to get their own waveforms.",
            other[0],
            given,
        )


def kinds_of_rows(
    parameters: Any, given: Mapping[str, Any], shape: tuple[int, ...]
) -> list[tuple[NDArray[np.intp], dict[str, Any]]]:
    """The rows that share their waveform arguments, as indices into the flattened `shape`, with those arguments."""
    varying = [key for key in STATED if given.get(key) is None and len(_values(parameters, key)) > 1]
    shared = with_stated(parameters, given, tuple(key for key in STATED if key not in varying))
    if not varying:
        return [(np.arange(np.prod(shape, dtype=int)), shared)]
    try:
        columns = pd.DataFrame({key: np.broadcast_to(parameters[key], shape).ravel() for key in varying})
    except ValueError:
        raise InputError(f"The parameters have more values of {varying[0]} than binaries. Give one for each.") from None
    groups = columns.groupby(varying, dropna=False)
    return [(rows.index.to_numpy(), shared | with_stated(rows, {}, tuple(varying))) for _, rows in groups]
