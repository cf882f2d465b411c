"""Strain from GWOSC, out of one release that is chosen first and then recorded.

gwpy's `fetch_open_data` goes on to the next release when a download fails, and tells neither which it took nor why.
"""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.error import ContentTooShortError, HTTPError

import tenacity
from gwosc.api import DEFAULT_URL, v2
from gwosc.locate import get_run_urls
from gwosc.utils import full_coverage, url_overlaps_segment, url_segment
from gwpy.io.remote import open_remote_file
from requests import Session

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError, suggestion
from ..config import open_events
from ..config.open_events import VERSIONED, Event
from ..config.settings import ANY_CHANNEL
from . import strain, strain_files
from .strain_files import StrainFile

logger = logging.getLogger("pnr_pe")

Span = tuple[float, float]  # GPS
_RATES = (4096, 16384)
_FORMATS = ("hdf5", "gwf")
_LONGEST_FILE = 4096  # s
_ATTEMPTS = 5
_NO_EFFECT = ("verbose", "parallel", "nproc")  # among gwpy's keywords


class Release(NamedTuple):
    """The files of one detector in a version of an event, such as GW150914-v3, or in a run, such as O1."""

    name: str
    urls: list[str]


@dataclass(frozen=True)
class Archive:
    """GWOSC, with what is asked of it. The fields but the first are the keywords of gwpy's `fetch_open_data`."""

    advice: str  # on how to do without GWOSC
    sample_rate: int = 16384  # as in bilby_pipe
    dataset: str | None = None  # a pattern in the release's name
    version: int | None = None
    format: str = "hdf5"
    host: str = DEFAULT_URL
    cache: bool | None = None
    timeout: float | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """From an ini's fetch-open-data-kwargs."""
        known = [each.name for each in fields(cls)[1:]]
        for key in keywords:
            if key not in (*known, *_NO_EFFECT):
                raise InputError(
                    f"fetch-open-data-kwargs: '{key}' is not one of {', '.join(known)}.{suggestion(key, known)}"
                )
        archive = cls("name files in data-dict", **{key: keywords[key] for key in known if key in keywords})
        if archive.sample_rate not in _RATES or archive.format not in _FORMATS:
            raise InputError("fetch-open-data-kwargs: sample_rate must be 4096 or 16384, and format hdf5 or gwf.")
        names_a_version = VERSIONED.fullmatch(str(archive.dataset))
        if archive.version and names_a_version and not names_a_version[0].endswith(f"-v{archive.version}"):
            raise InputError("fetch-open-data-kwargs: dataset and version name different releases. Keep one.")
        return replace(archive, sample_rate=int(archive.sample_rate))

    def strain(self, detector: str, start: float, end: float) -> strain.Strain:
        """A detector's strain from GPS `start` to `end`."""
        release = self.locate(detector, (start, end), (start, end))
        if release is None:
            choices = {"release": self.dataset, "version": self.version}
            asked = " and ".join(f"{key} {value}" for key, value in choices.items() if value)
            where = f" in {asked}" if asked else ""
            raise InputError(
                f"GWOSC has no strain of {detector} at {self.sample_rate} Hz from GPS {start:.3f} to {end:.3f}"
                f"{where}. Check trigger-time and fetch-open-data-kwargs; with no psd-dict, psd-length too."
            )
        return strain.cut(self.download(detector, release), start, end, f"{detector}'s strain in {release.name}")

    def locate(self, detector: str, needed: Span, wanted: Span) -> Release | None:
        """The first release that covers `needed`, with its fewest files for as much of `wanted` as it has.

        None where GWOSC has none. A failure to ask is an error, so that nothing is lost to a bad connection.
        """
        needed = _whole_seconds(needed)
        wanted = _whole_seconds(wanted)
        with open_events.asking(f"{detector}'s strain", self.advice) as session:
            for name, listed in self._releases(detector, needed, wanted, session):
                urls = _fewest([url for url in listed if url_overlaps_segment(url, wanted)], wanted)
                if full_coverage(urls, needed):
                    return Release(name, urls)
        return None

    def download(self, detector: str, release: Release) -> Iterator[StrainFile]:
        """The content of each file in turn."""
        for url in release.urls:
            name = url.rpartition("/")[2]
            logger.info("Fetching %s, of GWOSC's release %s.", name, release.name)
            with open_events.asking(f"{detector}'s strain in {release.name}", self.advice):
                content = self._read(url, detector)
            yield replace(content, release=release.name)

    def _releases(self, detector: str, needed: Span, wanted: Span, session: Session) -> Iterator[Release]:
        """Those that were asked for, in the gwosc package's order of preference: events' first, and then runs'."""
        if isinstance(self.dataset, str) and VERSIONED.fullmatch(self.dataset):
            event = open_events.find_event(self.dataset, self.advice, self.host)
            yield Release(event.name, self._event_urls(event, detector, wanted, session))
            return
        nearby = needed[0], needed[1] + _LONGEST_FILE
        entries = v2.fetch_event_versions(segment=nearby, host=self.host, session=session)
        for entry in sorted(entries, key=lambda entry: _preference(entry, needed[0])):
            event = open_events.as_event(entry)
            is_asked = self.version in (None, entry["version"]) and self._is_asked(event.name)
            if is_asked and detector in event.detectors:
                yield Release(event.name, self._event_urls(event, detector, wanted, session))
        if self.version is None:
            for run in v2.fetch_runs(host=self.host, session=session):
                was_running = run["gps_start"] < needed[1] and needed[0] < run["gps_end"]
                if was_running and detector in run["detectors"] and self._is_asked(run["name"]):
                    yield Release(run["name"], self._run_urls(run["name"], detector, wanted, session))

    def _is_asked(self, name: str) -> bool:
        return self.dataset is None or bool(re.search(str(self.dataset), name))

    def _event_urls(self, event: Event, detector: str, span: Span, session: Session) -> list[str]:
        """A version that has no files of its own, of any detector or rate, stands on those of its run."""

        def own(detector: str, rate: int) -> list[str]:
            files = v2.fetch_event_strain_data(
                event.name, detector, sample_rate=rate, format=self.format, host=self.host, session=session
            )
            return [file["download_url"] for file in files]

        urls = own(detector, self.sample_rate)
        if urls or any(own(other, rate) for other in event.detectors for rate in _RATES):
            return urls
        run = event.run or v2.fetch_event_version(event.name, host=self.host, session=session)["run"]
        return self._run_urls(run, detector, span, session)

    def _run_urls(self, run: str, detector: str, span: Span, session: Session) -> list[str]:
        return get_run_urls(run, detector, *span, self.format, self.sample_rate, self.host, session)

    def _read(self, url: str, detector: str) -> StrainFile:
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception(_is_transient),
            wait=_wait,
            stop=tenacity.stop_after_attempt(_ATTEMPTS),
            before_sleep=lambda _: logger.info("The download failed. Trying the same file again."),
            reraise=True,
        )
        return retrying(self._read_once, url, detector)

    def _read_once(self, url: str, detector: str) -> StrainFile:
        with open_remote_file(url, cache=self.cache, remote_timeout=self.timeout) as stream:
            try:
                return strain_files.read(Path(stream.name), f"{detector}:{ANY_CHANNEL}")
            except InputError as error:
                raise InputError(str(error).replace(stream.name, url)) from error


def diagnostics(releases: Mapping[str, Iterable[str]]) -> list[Diagnostic]:
    """A note of the releases that each detector's strain is from, and a warning if versions of an event are mixed."""
    by_detector = {detector: list(dict.fromkeys(names)) for detector, names in releases.items()}
    listed = "; ".join(f"{' and '.join(names)} for {detector}" for detector, names in by_detector.items() if names)
    if not listed:
        return []
    found = [note("gwosc-release", f"The strain is from GWOSC, of release {listed}.")]
    matches = [VERSIONED.fullmatch(name) for names in by_detector.values() for name in names]
    event_of_version = {match[0]: match[1] for match in matches if match}
    if len(set(event_of_version.values())) < len(event_of_version):
        text = f"The strain mixes versions of one event, whose calibration or cleaning may differ: {listed}."
        advice = "To take one for all, name it in place of the GPS time."
        found.append(warning("mixed-releases", text, advice))
    return found


def _preference(entry: Mapping[str, Any], time: float) -> tuple[int, int, int]:
    """The nearest event, then a confident catalogue before any other and a provisional one last, then the newest."""
    catalogue = entry["catalog"].lower()
    if "confident" in catalogue:
        rank = 0
    elif "marginal" in catalogue or "preliminary" in catalogue:
        rank = 2
    else:
        rank = 1
    return int(abs(entry["gps"] - time)), rank, -entry["version"]


def _fewest(urls: list[str], span: Span) -> list[str]:
    """An event has a short file within a long one. The short one is taken only if it covers the span."""
    url_of = {url_segment(url): url for url in urls}
    if covering := [each for each in url_of if _covers(each, span)]:
        shortest = min(covering, key=lambda each: each[1] - each[0])
        return [url_of[shortest]]
    outermost = [each for each in url_of if not any(other != each and _covers(other, each) for other in url_of)]
    return [url_of[each] for each in sorted(outermost)]


def _covers(outer: Span, inner: Span) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _whole_seconds(span: Span) -> Span:
    return math.floor(span[0]), math.ceil(span[1])


def _is_transient(error: BaseException) -> bool:
    """Whether a download is worth trying again."""
    if isinstance(error, HTTPError):
        asked_wait = open_events.asked_wait(error.headers) or 0
        return error.code in open_events.BUSY and asked_wait <= open_events.LONGEST_WAIT
    cause = getattr(error, "reason", error)
    return isinstance(error, ContentTooShortError) or isinstance(cause, ConnectionError | TimeoutError | HTTPException)


def _wait(state: tenacity.RetryCallState) -> float:
    """The seconds that the server asks for, or else twice as many at each attempt."""
    error = state.outcome.exception() if state.outcome else None
    asked = open_events.asked_wait(error.headers) if isinstance(error, HTTPError) else None
    return 2 ** (state.attempt_number - 1) if asked is None else asked
