"""The strain round an event or a time, from the Gravitational Wave Open Science Center."""

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from ..config.open_events import Event, find_event
from ..data import strain
from ..data.releases import Archive
from .recordings import REACH, Recording, of_contents

_DETECTORS = ("H1", "L1", "V1", "K1")
_RATE = 4096  # Hz
_LEAST_REACH = 14  # s. Some events have only a file of 32 s, with the event within 2 s of its middle
_ADVICE = "give a GPS time, and files with --data"


def look_up(name: str) -> Event:
    """The event of a name such as GW150914 or GW150914-v3."""
    return find_event(name, _ADVICE)


def fetch(event: Event | None, time: float) -> tuple[list[Recording], list[Diagnostic]]:
    """The strain of the detectors that saw this version of `event`, or of all that have some at GPS `time`."""
    archive = Archive(_ADVICE, _RATE, dataset=event.name if event else None)
    needed = round(time) - _LEAST_REACH, round(time) + _LEAST_REACH
    wanted = round(time) - REACH, round(time) + REACH
    names = [name for name in _DETECTORS if event is None or name in event.detectors]
    recordings = []
    diagnostics = []
    for name in names:
        release = archive.locate(name, needed, wanted)
        if release is None:
            if event:
                text = f"{name} is left out. GWOSC lists it for {event.name}, but has no strain of it in that release."
                diagnostics.append(warning("detector-left-out", text))
            continue
        contents = [strain.near(content, *wanted) for content in archive.download(name, release)]
        try:
            recordings.append(of_contents(name, contents, time, f"{name}'s strain"))
        except InputError as error:
            cause = str(error).partition(". Check")[0]  # its advice is for a user's own files
            text = f"{name} is left out. {cause}."
            diagnostics.append(warning("detector-left-out", text) if event else note("detector-left-out", text))
    if not recordings:
        where = f"in {event.name}. Name another version" if event else f"at GPS {time}. Check the time"
        raise InputError(f"GWOSC has no strain {where}, or give files with --data.")
    return recordings, diagnostics
