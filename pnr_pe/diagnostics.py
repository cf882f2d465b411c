"""What a run has to say about its inputs and its posterior."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

logger = logging.getLogger("pnr_pe")

_FIGURE = re.compile(r"(?<!\w)[-+]?\d[\d.,]*")
# Results of formats 1 and 2 hold text alone. Those with one of these phrases were not to be used.
_UNSOUND_PHRASES = {
    "UNEXPLAINED PEAK": "unexplained-peak",
    "POOR REWEIGHTING": "poor-reweighting",
    "a peak may be missing": "missing-peak",
    "parallel runs disagree": "runs-disagree",
}


class Severity(IntEnum):
    """How much a diagnostic asks of the user."""

    NOTE = 0  # nothing
    WARNING = 1  # the posterior is right for these settings, which may not be the ones that were meant
    UNSOUND = 2  # the posterior must not be used


class UnsoundResultWarning(UserWarning):
    """A posterior must not be used: the sampler doubts it, or the data break the likelihood's assumptions."""


@dataclass(frozen=True)
class Diagnostic:
    """One finding. Programs go by its `code` and `severity`, and people read its `text` and `advice`."""

    code: str
    severity: Severity
    text: str
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".rstrip()

    @property
    def kind(self) -> tuple[str, Severity, str]:
        """What it shares with the same finding of another run, whose figures differ."""
        return self.code, self.severity, _FIGURE.sub("", self.text)

    def concerning(self, subject: str) -> Self:
        """The same finding, led by the name of the result, model or detector that it is about."""
        return replace(self, text=f"{subject}: {self.text}")


def note(code: str, text: str) -> Diagnostic:
    """A finding that asks nothing of the user."""
    return Diagnostic(code, Severity.NOTE, text)


def warning(code: str, text: str, advice: str = "") -> Diagnostic:
    """A finding that the settings may not be the ones that were meant."""
    return Diagnostic(code, Severity.WARNING, text, advice)


def unsound(code: str, text: str, advice: str = "") -> Diagnostic:
    """A finding that the posterior must not be used."""
    return Diagnostic(code, Severity.UNSOUND, text, advice)


def ranked(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Each once, the most severe first."""
    return sorted(dict.fromkeys(diagnostics), key=lambda each: -each.severity)


def having(diagnostics: Iterable[Diagnostic], *severities: Severity) -> list[Diagnostic]:
    """Those of some severities, each once, the most severe first."""
    return [each for each in ranked(diagnostics) if each.severity in severities]


def causes(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Those that make a result unsound."""
    return having(diagnostics, Severity.UNSOUND)


def texts(diagnostics: Iterable[Diagnostic], *severities: Severity) -> list[str]:
    """The sentences of those of some severities, the most severe first."""
    return [str(each) for each in having(diagnostics, *severities)]


def log(diagnostics: Iterable[Diagnostic]) -> None:
    """Send each to the package's logger, at the level of its severity."""
    for each in ranked(diagnostics):
        if each.severity is Severity.UNSOUND:
            logger.error("UNSOUND: %s", each)
        elif each.severity is Severity.WARNING:
            logger.warning("%s", each)
        else:
            logger.info("%s", each)


def from_text(text: str) -> Diagnostic:
    """A warning that was stored with no code."""
    for phrase, code in _UNSOUND_PHRASES.items():
        if phrase in text:
            return unsound(code, text)
    return warning("uncoded", text)
