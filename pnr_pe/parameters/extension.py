"""What code of the user's own adds to the prior of a binary: parameters, conversions, and a term in ln L."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..numerics.arrays import Array
from .transform import Columns

Conversion = Callable[[Columns], Columns]
Term = Callable[[Mapping[str, Array]], Any]  # from columns of parameters to a column of ln L


@dataclass(frozen=True)
class AddedTerm:
    """A term that the user adds to ln L."""

    function: Term
    level: float = 0.0  # its largest value among some draws of the prior, which tells nothing of the SNR

    def __call__(self, columns: Columns) -> Array:
        """Its value in each row of whole or partial samples."""
        count = len(columns["mass_1"])
        values = called(self.function, dict(columns), "added_log_likelihood", "It is given an array of each parameter.")
        return checked_term(values, count)


def checked_term(values: Any, count: int) -> Array:
    """What an added term returned for so many points, as a column."""
    values = np.asarray(values, dtype=float)
    if values.shape != (count,) or not (values < np.inf).all():
        raise InputError(
            "added_log_likelihood must return one number for each point, which may be -inf but not NaN or +inf. "
            f"For {count} points it returned {np.array2string(values, threshold=6)}."
        )
    return values


class Extension(NamedTuple):
    """By default there is none.

    Attributes
    ----------
    further : set of str
        The prior's keys that only the user's code reads.
    tied : set of str
        Those that are usually marginalised, but that a constraint or the added term depends on.
    unsupported : str
        The reason, if there is one, why nothing can be marginalised.
    binary : callable or None
        Gives the component masses and spins, where bilby's conversion would give others or none.
    constrained : callable or None
        Gives the values that the constraints apply to, where the prior has a conversion of its own.
    term : AddedTerm or None
    """

    further: frozenset[str] = frozenset()
    tied: frozenset[str] = frozenset()
    unsupported: str = ""
    binary: Conversion | None = None
    constrained: Conversion | None = None
    term: AddedTerm | None = None


def called(function: Callable[..., Any], argument: Any, what: str, advice: str = "") -> Any:
    """The value of a function of the user's. Its error is raised with its traceback, and with `what` it is."""
    try:
        return function(argument)
    except Exception as error:  # it is the user's code, and may raise anything
        is_point = isinstance(argument, dict) and all(np.ndim(value) == 0 for value in argument.values())
        where = f" at {argument}" if is_point else ""
        raise InputError(f"{what} fails{where}.\n{traceback.format_exc()}{advice}".rstrip()) from error


def converted_rows(conversion: Callable[[Any], Any], columns: Columns) -> Columns:
    """The numbers that a generator's conversion gives. It is called row by row, as bilby's likelihood calls it."""
    rows = pd.DataFrame(columns).to_dict("records")
    converted = [called(conversion, row, "The generator's parameter_conversion")[0] for row in rows]
    table = pd.DataFrame(converted).infer_objects().select_dtypes("number")
    return {str(key): column.to_numpy(dtype=float) for key, column in table.items()}


@dataclass(frozen=True)
class RowConversion:
    """Some of the columns of `converted_rows`. One that the conversion does not give is 0."""

    conversion: Callable[[Any], Any]
    wanted: Sequence[str]
    stand_ins: dict[str, float]  # a value of each of the prior's parameters, for those that the columns lack

    def __call__(self, columns: Columns) -> Columns:
        given = with_stand_ins(columns, self.stand_ins)
        converted = converted_rows(self.conversion, given)
        return {key: converted.get(key, np.zeros(_length(given))) for key in self.wanted}


@dataclass(frozen=True)
class PriorConversion:
    """Those of `wanted` that a prior's `conversion_function` gives. bilby calls it with arrays too."""

    conversion: Callable[[Any], Any]
    wanted: Sequence[str]
    stand_ins: dict[str, float]

    def __call__(self, columns: Columns) -> Columns:
        given = with_stand_ins(columns, self.stand_ins)
        converted = called(self.conversion, given, "The prior's conversion_function")
        return {key: np.full(_length(given), converted[key], dtype=float) for key in self.wanted if key in converted}


def with_stand_ins(columns: Columns, stand_ins: Mapping[str, float]) -> Columns:
    """Just the prior's parameters: from the columns where they are there, and otherwise from the stand-ins."""
    count = _length(columns)
    return {
        key: np.array(columns[key]) if key in columns else np.full(count, value) for key, value in stand_ins.items()
    }


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def influences(function: Conversion, draws: Columns, keys: Sequence[str]) -> Iterator[str]:
    """Those of `keys` on which a function of some draws depends. A key that is fixed in them is given another value."""
    usual = function(draws)
    for key in keys:
        values = draws[key]
        other_values = np.roll(values, 1) if np.ptp(values) else np.where(values == 0, 0.01, 0.9 * values)
        changed = function(draws | {key: other_values})
        if any(not np.array_equal(changed.get(name, ()), usual[name], equal_nan=True) for name in usual):
            yield key
