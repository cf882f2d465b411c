"""An event's time and strain from the Gravitational Wave Open Science Center."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gwosc.datasets import event_detectors, event_gps
from gwosc.locate import get_urls
from gwpy.timeseries import TimeSeries

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from .recordings import REACH, Recording, unbroken

logger = logging.getLogger("pnr_pe")

_DETECTORS = ("H1", "L1", "V1", "K1")
_RATE = 4096
_REACHES = (REACH, 14)  # s. Some events have only a file of 32 s, with the event within 2 s of its middle
_NOT_FOUND = 404


@contextmanager
def _asking(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # gwosc, requests, tenacity, astropy and gwpy each have their own
        if getattr(getattr(error, "response", None), "status_code", None) == _NOT_FOUND:
            advice = "It knows no such name. Newer events have long names, such as GW200129_065458."
        else:
            advice = f"{type(error).__name__}: {error}. With no network, give a GPS time, and files with --data."
        raise InputError(f"GWOSC did not give {what}. {advice}") from error


def event_time(event: str) -> float:
    with _asking(f"the time of {event}"):
        return float(event_gps(event))


def fetch(event: str | None, time: float) -> tuple[list[Recording], list[Diagnostic]]:
    """The strain of the detectors that saw `event`, or of all that have some at GPS `time`, and remarks."""
    with _asking(f"the detectors of {event}"):
        listed = event_detectors(event) if event else _DETECTORS
    recordings, remarks = [], []
    for name in (name for name in _DETECTORS if name in listed):
        with _asking(f"{name}'s strain"):
            series = _download(name, round(time))
        try:
            if series is not None:
                recordings.append(Recording(name, unbroken(series, time, f"{name}'s strain"), "STRAIN", {}))
            elif event:
                text = f"{name} is left out. GWOSC lists it for {event}, but has no strain of it."
                remarks.append(warning("detector-left-out", text))
        except InputError as error:
            remark = f"{name} is left out. {str(error).partition('. Check')[0]}."
            remarks.append(warning("detector-left-out", remark) if event else note("detector-left-out", remark))
    if not recordings:
        raise InputError(f"GWOSC has no strain at GPS {time}. Check the time, or give files with --data.")
    return recordings, remarks


def _download(name: str, time: int) -> TimeSeries | None:
    """None where GWOSC has none. A failure to ask is an error, so that no detector is lost to a bad connection."""
    for reach in _REACHES:
        try:
            get_urls(name, time - reach, time + reach, sample_rate=_RATE)
        except ValueError as error:
            if not str(error).startswith("Cannot find a GWOSC dataset"):
                raise
        else:
            logger.info("Fetching %d s of %s's strain from GWOSC.", 2 * reach, name)
            return TimeSeries.fetch_open_data(name, time - reach, time + reach, sample_rate=_RATE)
    return None
