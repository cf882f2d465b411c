"""The names of all LAL's waveform models, any of which may make an injection."""

from contextlib import suppress
from functools import cache

import lal
import lalsimulation

from ...errors import InputError, suggestion
from ...waveforms.names import nearest_name
from ...waveforms.registry import own_models


@cache
def _lal_names() -> dict[str, str]:
    """Each name, by its lower case, since LAL ignores case."""
    names = []
    debug_level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)  # LAL prints an error for each number that is not in use
    try:
        for number in range(lalsimulation.NumApproximants):
            with suppress(RuntimeError):
                names.append(lalsimulation.GetStringFromApproximant(number))
    finally:
        lal.ClobberDebugLevel(debug_level)
    return {name.lower(): name for name in names}


def check_lal_name(name: str, where: str) -> None:
    """Refuse a name that LAL would read by its longest known part, as it reads IMRPhenomXPHM-SpinTaylor.

    `where` says where the name was given.
    """
    if name.lower() not in _lal_names():
        raise InputError(
            f"{where} = {name} is not the name of one of LAL's models.{_hint(name)} A model's options go in "
            "injection-waveform-arguments."
        )


def _hint(name: str) -> str:
    nearest = nearest_name(name)
    if nearest in own_models() and "pnr" in name.lower():
        return f" Did you mean '{nearest}'?"
    if parts := [known for lower, known in _lal_names().items() if lower in name.lower()]:
        return f" Did you mean '{max(parts, key=len)}'?"
    return suggestion(name, [*_lal_names().values(), *own_models()])
