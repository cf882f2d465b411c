"""Which of a file's channels or datasets is a detector's strain."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...diagnostics import Diagnostic, note
from ...errors import InputError, suggestion
from ..config.settings import ANY_CHANNEL

# A detector's own channels are named as H1:GDS-CALIB_STRAIN is. Open data has one strain under several such names.
_OF_THE_DETECTOR = re.compile(r"[A-Z]\d:(?!LOSC|GWOSC)(\w+-|Hrec_)[\w-]+")
_SITES = ("H1", "H2", "L1", "V1", "K1", "G1")
_VERSION = re.compile(r"[_.-]v\d+$")  # strain_v1 is not Virgo's
_STRAIN = re.compile(r"strain|hoft", re.IGNORECASE)
_ABOUT_STRAIN = re.compile(r"mask|state|flag|quality|times?$|[pa]sd", re.IGNORECASE)
_LISTED = 8  # the most channels that a message names


def choose(names: Sequence[str], channel: str, path: Path) -> str:
    """The name that `channel`, such as H1:STRAIN, stands for. H1:ANY stands for the only strain that H1 has there."""
    if channel in names:
        return channel
    detector, _, bare = channel.partition(":")
    own = _of_detector(names, detector, path)
    named = [name for name in own if f"/{name}".endswith((f"/{channel}", f"/{bare}"))]
    strains = named or _likely_strains(own)
    if len(strains) == 1:
        is_unnamed = ":" not in strains[0]  # a dataset such as "strain" may be any channel
        if named or bare == ANY_CHANNEL or is_unnamed:
            return strains[0]
    if len(strains) > 1 and bare == ANY_CHANNEL:
        raise InputError(
            f"{path} has {len(strains)} channels that may be {detector}'s strain: {', '.join(strains[:_LISTED])}. "
            "Name one in channel-dict."
        )
    others = [name for name in names if name not in strains]
    raise _no_channel([*strains, *others], channel, path)


def _of_detector(names: Sequence[str], detector: str, path: Path) -> list[str]:
    """The names that are this detector's, or else those that are no detector's."""
    for owner in detector, None:
        if own := [name for name in names if _owner(name, detector) == owner]:
            return own
    if names:
        check_detector(names[0], detector, path)
    return []


def _likely_strains(names: list[str]) -> list[str]:
    """Those that are called strain, or else the only name, or else all that are not masks, times or noise curves."""
    series = [name for name in names if not _ABOUT_STRAIN.search(name)]
    if called_strain := [name for name in series if _STRAIN.search(name)]:
        return called_strain
    return names if len(names) == 1 else series


def check_detector(name: str, detector: str, path: Path) -> None:
    """Refuse a channel or dataset whose name is another detector's."""
    owner = _owner(name, detector)
    if owner not in (None, detector):
        raise InputError(f"data-dict gives {path} for {detector}, but it holds the strain of {owner}.")


def check_name(names: Sequence[str], channel: str, path: Path) -> list[Diagnostic]:
    """Compare `channel` with what a file calls the strain that was read from it.

    bilby_pipe asks for a channel even with HDF5 or text, and ignores it, so it may be a mere placeholder.
    """
    if channel in names or channel.endswith(f":{ANY_CHANNEL}"):
        return []
    own = [name for name in names if _OF_THE_DETECTOR.fullmatch(name)]
    if not _OF_THE_DETECTOR.fullmatch(channel):
        if not own:
            return []
        return [note("channel", f"channel-dict names {channel}, but {path} holds only {own[0]}, which is read.")]
    open_data = [name for name in names if "OSC-" in name]  # LOSC or GWOSC
    if own or open_data:
        raise _no_channel((own or open_data)[:1], channel, path)
    text = f"{path} does not say which channel it holds. It is taken to be {channel}, as channel-dict says."
    return [note("channel", text)]


def _owner(name: str, detector: str) -> str | None:
    """The first detector in a name such as H1:STRAIN, strain/h1 or L1_strain. `detector` may be of any site."""
    words = re.split(r"[\W_]+", _VERSION.sub("", name).upper())
    return next((word for word in words if word in (*_SITES, detector)), None)


def _no_channel(names: Sequence[str], channel: str, path: Path) -> InputError:
    return InputError(
        f"{path} has no channel {channel}; it has {', '.join(names[:_LISTED]) or 'none'}. "
        f"Name one in channel-dict.{suggestion(channel, names)}"
    )
