"""The names of LAL's waveform models."""

from functools import cache

import lal
import lalsimulation

from ...errors import InputError, suggestion
from ...waveforms.names import OWN_MODELS, nearest_name


@cache
def _lal_names() -> dict[str, str]:
    """Each name, by its lower case, since LAL ignores case."""
    names, level = {}, lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)  # LAL prints an error for each number that is not in use
    try:
        for number in range(lalsimulation.NumApproximants):
            try:
                name = lalsimulation.GetStringFromApproximant(number)
            except RuntimeError:
                continue
            names[name.lower()] = name
    finally:
        lal.ClobberDebugLevel(level)
    return names


def check_lal_name(name: str, where: str) -> None:
    """Refuse a name that LAL would read by its longest known part, as it reads IMRPhenomXPHM-SpinTaylor."""
    names = _lal_names()
    if name.lower() in names:
        return
    parts = [known for lower, known in names.items() if lower in name.lower()]
    hint = f" Did you mean '{max(parts, key=len)}'?" if parts else suggestion(name, [*names.values(), *OWN_MODELS])
    if nearest_name(name) in OWN_MODELS and "pnr" in name.lower():
        hint = f" Did you mean '{nearest_name(name)}'?"
    raise InputError(
        f"{where} = {name} is not the name of one of LAL's models.{hint} A model's options go in "
        "injection-waveform-arguments."
    )
