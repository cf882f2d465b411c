"""Asking the Gravitational Wave Open Science Center (GWOSC) about an event, and saying why it gave no answer."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.error import HTTPError

import requests
from gwosc.api import DEFAULT_URL
from gwosc.api.v2 import fetch_event_version
from tenacity import RetryError

from ...errors import InputError

logger = logging.getLogger("pnr_pe")

VERSIONED = re.compile(r"(.+)-v\d+")  # an event's name with one of its versions
BUSY = (408, 429, 500, 502, 503, 504)  # HTTP statuses
LONGEST_WAIT = 60  # s. If GWOSC asks for more, the user had better come back later


class Event(NamedTuple):
    """One version of an event."""

    name: str  # with the version, as in GW150914-v3
    time: float  # GPS
    detectors: list[str]
    run: str


def find_event(name: str, advice: str, host: str = DEFAULT_URL) -> Event:
    """The version that the name gives, or else the one that GWOSC serves under it. `advice` is for a failure."""
    kind = "version" if VERSIONED.fullmatch(name) else "name"
    unknown = f"It knows no such {kind}. Newer events have long names, such as GW200129_065458."
    with asking(f"the event {name}", advice, unknown) as session:
        return as_event(fetch_event_version(name, host=host, session=session))


def as_event(entry: dict[str, Any]) -> Event:
    """The event in an answer of GWOSC's API."""
    return Event(entry["shortName"], float(entry["gps"]), entry["detectors"], entry.get("run", ""))


@contextmanager
def asking(what: str, advice: str, unknown: str = "It answers 404, not found.") -> Iterator[requests.Session]:
    """A session for the gwosc package, which tries again while GWOSC is busy. Any failure becomes an InputError.

    Parameters
    ----------
    what : str
        What is asked for, to follow "GWOSC did not give".
    advice : str
        What the user can do instead, to follow "Try again later, or".
    unknown : str
        The sentence for an answer of "not found".
    """
    try:
        with requests.Session() as session:
            session.hooks["response"].append(_on_response)
            yield session
    except InputError:
        raise
    except Exception as error:  # gwosc, requests, tenacity and astropy each have their own
        raise InputError(f"GWOSC did not give {what}. {_cause(error, advice, unknown)}") from error


def asked_wait(headers: Any) -> int | None:
    """The seconds after which an answer says to try again."""
    wait = headers.get("Retry-After", "")
    return int(wait) if wait.isdigit() else None


def _on_response(response: requests.Response, **_: Any) -> None:
    """The gwosc package would wait for as long as it is told to, and in silence."""
    if response.status_code in BUSY:
        wait = asked_wait(response.headers) or 0
        if wait > LONGEST_WAIT:
            response.raise_for_status()
        if wait > 1:
            logger.info("GWOSC is busy, and asks for a wait of %d s.", wait)


def _cause(error: BaseException, advice: str, unknown: str) -> str:
    answer = getattr(error, "response", None)
    if isinstance(error, RetryError):
        attempt = error.last_attempt
        answer = None if attempt.failed else attempt.result()
        error = attempt.exception() or error
    status = error.code if isinstance(error, HTTPError) else getattr(answer, "status_code", None)
    if status == HTTPStatus.NOT_FOUND:
        return unknown
    if status in BUSY:
        return f"It is busy or down (HTTP {status}, {HTTPStatus(status).phrase}). Try again later, or {advice}."
    if status is not None:
        return f"It answers with HTTP {status}. Try again later, or {advice}."
    if isinstance(error, requests.Timeout | TimeoutError):
        return f"It is busy or down: it does not answer in time. Try again later, or {advice}."
    return f"{type(error).__name__}: {error}. Try again later. With no network, {advice}."
