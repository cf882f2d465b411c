"""Checking the name of the model that is to make an injection, which may be any of LAL's."""

from ...errors import InputError, suggestion
from ...waveforms.names import lal_names, nearest_name
from ...waveforms.registry import own_models


def check_lal_name(name: str, where: str) -> None:
    """Refuse a name that LAL would read by its longest known part, as it reads IMRPhenomXPHM-SpinTaylor.

    `where` says where the name was given.
    """
    if name.lower() not in lal_names():
        raise InputError(
            f"{where} = {name} is not the name of one of LAL's models.{_hint(name)} A model's options go in "
            "injection-waveform-arguments."
        )


def _hint(name: str) -> str:
    nearest = nearest_name(name)
    if nearest in own_models() and "pnr" in name.lower():
        return f" Did you mean '{nearest}'?"
    if parts := [known for lower, known in lal_names().items() if lower in name.lower()]:
        return f" Did you mean '{max(parts, key=len)}'?"
    return suggestion(name, [*lal_names().values(), *own_models()])
