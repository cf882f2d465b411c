"""Reading the name of a waveform model, which may be misspelt."""

import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from functools import cache

from ..errors import InputError
from .registry import (
    ALL_MULTIPOLES,
    DEFAULT,
    HIGHER_MODEL,
    LAL_MODELS,
    MODELS,
    QUADRUPOLE,
    GeneratorEntry,
    ModelEntry,
    find_entry,
)

# What the name of a model that is not in the registry tells of it.
_HIGHER_MULTIPOLES = re.compile(r"HM|NR(Hyb)?Sur|XO4a|XPNR|TEOBResum|SEOBNRv[34]P|NR_hdf5", re.IGNORECASE)
_PRECESSION = re.compile(r"Phenom[XT]?P|v\dP|SEOBNRv3|Sur7d|XO4a|SpinTaylor|NR_hdf5", re.IGNORECASE)
_OTHER_FAMILIES = re.compile(r"EOB|Sur|Taylor|NR_hdf5|Phenom(T|HM|Pv3|[ABCP]$)", re.IGNORECASE)

_MISSPELT = 0.6  # difflib's ratio, from which a name is taken for a misspelling of another


@cache
def lal_names() -> dict[str, str]:
    """The name of each of LAL's models, by its lower case, since LAL ignores case."""
    import lal  # which `pnr-pe --help` should not wait for
    import lalsimulation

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


def entry_named(
    name: object, where: str = "waveform_approximant", setting: str = "waveform_approximant={!r}"
) -> ModelEntry:
    """The registry's entry for a name that is given in any case, or a new one for any other of LAL's models.

    Parameters
    ----------
    name : object
        As the user gave it.
    where : str
        Where it was given, for the message.
    setting : str
        How a model is chosen there, with braces for its name.

    Raises
    ------
    InputError
        For any other name, which LAL would read by its longest known part. The message names the nearest model.
    """
    if entry := find_entry(name):
        return entry
    if spelling := lal_names().get(str(name).lower()):
        return unlisted_entry(spelling)
    nearest = nearest_name(name)
    advice = f"Did you mean '{nearest}', the nearest model? Choose it with {setting.format(nearest)}."
    if re.search("Phenom.*SpinTaylor", str(name), re.IGNORECASE):
        advice += " For SpinTaylor angles add the waveform argument PhenomXPrecVersion = 320."
    raise InputError(
        f"{where} is {name!r}, which pnr-pe cannot analyse with. {advice} The models are {', '.join(MODELS)}, and any "
        "other that LAL has."
    )


def unlisted_entry(name: str) -> GeneratorEntry:
    """For a model that is not in the registry, with as much as its name tells."""
    multipoles = ALL_MULTIPOLES if _HIGHER_MULTIPOLES.search(name) else QUADRUPOLE
    return GeneratorEntry(name=name, multipoles=multipoles, precesses=bool(_PRECESSION.search(name)))


def has_higher_multipoles(name: str) -> bool:
    """Whether a model has them. For one that is not in the registry, as far as its name tells."""
    return (find_entry(name) or unlisted_entry(name)).has_higher_multipoles


def nearest_name(name: object, known: Iterable[str] = MODELS) -> str:
    """The one of the `known` models that was most likely meant, or else the one most like it in its physics."""
    text = str(name)
    by_letters = {_letters(each): each for each in known}
    if _letters(text) in by_letters:
        return by_letters[_letters(text)]
    if family := _OTHER_FAMILIES.search(text):
        kin = {letters: each for letters, each in by_letters.items() if family[0].lower() in each.lower()}
        nearest = _nearest_spelling(text, kin) or _lal_counterpart(text)
    else:
        nearest = _nearest_spelling(text, by_letters)
    if nearest is not None and nearest in by_letters.values():
        return nearest
    return HIGHER_MODEL if has_higher_multipoles(text) else DEFAULT


def _letters(name: str) -> str:
    """What tells a Phenom model from its kin: "xphm" of IMRPhenomXPHM-SpinTaylor."""
    return re.sub(r"^(imr)?(phenom)?|[\W_]|(spintaylor|nrtidal.*)$", "", name.lower())


def _nearest_spelling(name: str, by_letters: dict[str, str]) -> str | None:
    if close := get_close_matches(_letters(name), by_letters, 1, _MISSPELT):
        return by_letters[close[0]]
    in_full = {each.lower(): each for each in by_letters.values()}  # the slip may be in the family's name
    if close := get_close_matches(name.lower(), in_full, 1, _MISSPELT):
        return in_full[close[0]]
    return None


def _lal_counterpart(name: str) -> str | None:
    """The first of LAL's models that agrees with this one in having precession and higher multipoles."""
    precesses = bool(_PRECESSION.search(name))
    for entry in LAL_MODELS.values():
        if entry.precesses == precesses and entry.has_higher_multipoles == has_higher_multipoles(name):
            return entry.name
    return None
