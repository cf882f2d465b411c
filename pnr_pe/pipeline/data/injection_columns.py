"""What the columns of a table of injections mean, and the refusal of a table that does not give whole binaries."""

import logging
import re

import numpy as np
import pandas as pd
from bilby.gw.conversion import generate_mass_parameters

from ...errors import InputError, suggestion
from ...parameters.conversion import SINGLE_SPIN_KEYS, with_single_spin
from ..config import parameters
from ..config.limits import RANGES
from .foreign_injections import FREQUENCY, MODEL

logger = logging.getLogger("pnr_pe")

_FREQUENCY_NAMES = (FREQUENCY, "f_ref")
_ROUNDING = 1e-3  # by which two values in a table may differ and still be the same, both relative and absolute
_ANGLE_ROUNDING = 0.05  # radians: of an angle that is found from its rounded cosine
# The columns that others can overrule, with the absolute difference that is mere rounding.
_REDUNDANT = {
    **dict.fromkeys((*parameters.MASSES, "a_1", "a_2"), _ROUNDING),
    **dict.fromkeys(("tilt_1", "tilt_2", "theta_jn"), _ANGLE_ROUNDING),
}
_STEM = 5  # the first letters that a misspelt name shares with the right one


def is_parameter(name: str) -> bool:
    """Whether a column bears on the signal. A posterior has many that do not, which need not be numbers."""
    return bool(parameters.is_known(parameters.spelling(name)) or parameters.lacking(name))


def is_frequency(name: str) -> bool:
    """Whether a column holds the reference frequency."""
    return re.sub(r"[-\s]+", "_", name.strip().lower()) in _FREQUENCY_NAMES


def reference_frequencies(table: pd.DataFrame, usual: float, where: str) -> np.ndarray:
    """Each row's, in Hz. It is `usual` where the row gives none."""
    columns = [place for place, name in enumerate(table) if is_frequency(str(name))]
    if not columns:
        return np.full(len(table), float(usual))
    cells = table.iloc[:, columns[0]]
    frequencies = pd.to_numeric(cells, errors="coerce").mask(cells.isna(), usual).to_numpy(float)
    least, most = RANGES["reference-frequency"]
    in_range = (least <= frequencies) & (frequencies <= most)
    if not in_range.all():
        row = np.argmin(in_range)
        raise InputError(
            f"{where}: {cells.name} is {cells.iloc[row]} in injection {row}. Give a number of Hz, from {least} to "
            f"{most}."
        )
    return frequencies


def checked(
    table: pd.DataFrame, where: str, needed: tuple[str, ...] = parameters.STANDARD, further: bool = False
) -> pd.DataFrame:
    """The parameters alone, as numbers and in bilby's spelling. They must give all that are `needed`.

    With `further`, any other column of numbers is kept too, for a source function of the user's own.
    """
    table = table.set_axis([parameters.spelling(str(name)) for name in table.columns], axis="columns")
    if table.empty:
        raise InputError(f"{where} holds no injections.")
    if table.columns.has_duplicates:
        raise InputError(f"{where} gives {table.columns[table.columns.duplicated()][0]} twice.")
    if not further:
        parameters.refuse_lacking((name for name in table if (table[name].dropna() != 0).any()), where)

    others = [name for name in table if not (parameters.is_known(name) or (further and _is_further(table[name])))]
    unknown = [name for name in others if name != MODEL and not is_frequency(name) and not parameters.lacking(name)]
    table = _without_derived_spins(table.drop(columns=others))
    for name in table:
        table[name] = _as_numbers(table[name], where)
    _check_complete(table, unknown, where, needed)
    _warn_of_overruled(table, where)
    return table.reset_index(drop=True)


def _is_further(cells: pd.Series) -> bool:
    numbers = pd.to_numeric(cells, errors="coerce")
    return not is_frequency(str(cells.name)) and numbers.dtype.kind in "fiu" and bool(np.isfinite(numbers).all())


def _without_derived_spins(table: pd.DataFrame) -> pd.DataFrame:
    """Where both spins have a size and a tilt, drop the columns that follow from those and would do harm."""
    for body in "12":
        has_tilt = f"tilt_{body}" in table or f"cos_tilt_{body}" in table
        if f"a_{body}" not in table or not has_tilt:
            return table
    dropped = list(SINGLE_SPIN_KEYS)  # the single spin exceeds 1 for some binaries
    for body in "12":
        if (table[f"a_{body}"] == 0).any():  # bilby cannot find a tilt from a spin of zero
            dropped += [f"chi_{body}", f"chi_{body}_in_plane"]
    return table.drop(columns=dropped, errors="ignore")


def _as_numbers(cells: pd.Series, where: str) -> pd.Series:
    is_finite = np.isfinite(pd.to_numeric(cells, errors="coerce").astype(float))
    if not is_finite.all():
        row = np.argmin(is_finite)
        raise InputError(f"{where}: {cells.name} is {cells.iloc[row]} in injection {row}, not a number.")
    return cells.astype(float)  # `to_numeric` may lose the last bit of a number that is given as text


def _check_complete(table: pd.DataFrame, unknown: list[str], where: str, needed: tuple[str, ...]) -> None:
    """Refuse a table that lacks a parameter, or whose `unknown` columns hold one under a misspelt name."""
    try:
        with np.errstate(all="ignore"):
            derived, _ = with_single_spin(table.iloc[0].to_dict())
    except (KeyError, ValueError):
        derived = table.iloc[0].to_dict()
    if missing := [name for name in needed if name not in derived and name != "geocent_time"]:
        unread = f" It has {', '.join(unknown)}, which the model does not know." if unknown else ""
        raise InputError(f"{where} lacks {', '.join(missing)}.{unread}")
    if "geocent_time" in needed and "geocent_time" not in derived:
        logger.info("%s has no geocent_time, so each signal merges at its trigger time.", where)

    absent = [name for name in parameters.STANDARD if name not in derived]
    absent_stems = {name[:_STEM] for name in absent}
    for name in unknown:
        if suggestion(name, absent) and name.lower()[:_STEM] in absent_stems:
            parameters.refuse_unknown(name, where)
    if unknown:
        logger.info("%s: %s are not parameters of the model, and are left out.", where, ", ".join(unknown))


def _warn_of_overruled(table: pd.DataFrame, where: str) -> None:
    """Of redundant columns bilby's conversion takes some, with no word. It matters once a row has been edited."""
    try:
        with np.errstate(all="ignore"):
            used, _ = with_single_spin({name: table[name].to_numpy() for name in table})
            used |= generate_mass_parameters({name: used[name] for name in ("mass_1", "mass_2")})
    except (KeyError, ValueError):
        return
    for name, slack in _REDUNDANT.items():
        if name not in table or name not in used:
            continue
        agrees = np.isclose(used[name], table[name], rtol=_ROUNDING, atol=slack)
        if not agrees.all():
            row = np.argmin(agrees)
            logger.warning(
                f"{where}: injection {row} has {name} = {table[name].iloc[row]:g}, but its other columns give "
                f"{used[name][row]:g}, which is what is injected. Remove the redundant columns."
            )
            return
