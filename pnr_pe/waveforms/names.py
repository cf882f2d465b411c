"""The names of the models, and the nearest of them to any other name."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from .lal_models.names import LAL_MODELS

DEFAULT = "PhenomPNR"
HIGHER_MODEL = "PhenomPNRHM"
OWN_MODELS = (DEFAULT, HIGHER_MODEL)
NAMES = (*OWN_MODELS, *LAL_MODELS)

_HIGHER_MULTIPOLES = re.compile(r"HM|NR(Hyb)?Sur|XO4a|XPNR|TEOBResum|SEOBNRv[34]P|NR_hdf5", re.IGNORECASE)
_PRECESSION = re.compile(r"Phenom[XT]?P|v\dP|SEOBNRv3|Sur7d|XO4a|SpinTaylor|NR_hdf5", re.IGNORECASE)
# LAL's counterpart of a model of another family, by whether it has precession and higher multipoles.
_COUNTERPARTS = {
    (True, True): "IMRPhenomXPHM",
    (True, False): "IMRPhenomXP",
    (False, True): "IMRPhenomXHM",
    (False, False): "IMRPhenomXAS",
}
_OTHER_FAMILIES = re.compile(r"EOB|Sur|Taylor|NR_hdf5|Phenom(T|HM|Pv3|[ABCP]$)", re.IGNORECASE)
_MISSPELT = 0.6  # difflib's ratio, from which a name is taken for a misspelling of another


def has_higher_multipoles(name: str) -> bool:
    """Whether a model has them, as far as its name tells. It need not be one that we run."""
    return bool(_HIGHER_MULTIPOLES.search(name))


def _letters(name: str) -> str:
    """What tells a Phenom model from its kin: "xphm" of IMRPhenomXPHM-SpinTaylor."""
    return re.sub(r"^(imr)?(phenom)?|[\W_]|(spintaylor|nrtidal.*)$", "", name.lower())


def nearest_name(name: object, known: Iterable[str] = NAMES) -> str:
    """The known model that was most likely meant, or else the one that is most like it in its physics."""
    text = str(name)
    by_letters = {_letters(each): each for each in known}
    letters = _letters(text)
    if letters in by_letters:
        return by_letters[letters]
    is_misspelt = not _OTHER_FAMILIES.search(text)
    if is_misspelt and (close := get_close_matches(letters, by_letters, 1, _MISSPELT)):
        return by_letters[close[0]]
    in_full = {each.lower(): each for each in by_letters.values()}  # the slip may be in the family's name
    if is_misspelt and (close := get_close_matches(text.lower(), in_full, 1, _MISSPELT)):
        return in_full[close[0]]
    higher = has_higher_multipoles(text)
    counterpart = _COUNTERPARTS[bool(_PRECESSION.search(text)), higher]
    if not is_misspelt and counterpart in by_letters.values():
        return counterpart
    return HIGHER_MODEL if higher else DEFAULT
