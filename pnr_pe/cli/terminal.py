"""Messages and progress on the terminal."""

import gc
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..diagnostics import Diagnostic, Severity, texts

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IN_ASCII = str.maketrans({"±": "+/-", "×": "x", "−": "-", "…": "...", "χ": "chi", "θ": "theta", "ψ": "psi"})
_STAGE_TITLES = {"searching": "tempering", "checking": "reweighting"}  # programs match on the stages' own names
_CHATTY = ("bilby", "bilby_pipe")
_BOLD_RED, _FAINT, _RULE = "\x1b[1;31m", "\x1b[2m", "!" * 79


def printable(text: str) -> str:
    """Text from a user's file, with nothing in it that a terminal would obey or cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_IN_ASCII)
    return _CONTROL.sub("", text).encode(encoding, "replace").decode(encoding)


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), flush=True)


def section(title: str, lines: Iterable[str]) -> None:
    if indented := [f"  {line}" for line in lines]:
        show([f"{title}:", *indented])


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Show what makes a result unsound, then the warnings, and under them the notes."""
    given = list(diagnostics)
    if causes := texts(given, Severity.UNSOUND):
        _styled([_RULE, *(f"UNSOUND: {text}" for text in causes), _RULE], _BOLD_RED)
    show(f"WARNING: {text}" for text in texts(given, Severity.WARNING))
    _styled((f"note: {text}" for text in texts(given, Severity.NOTE)), _FAINT)


def _styled(lines: Iterable[str], style: str) -> None:
    coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    for line in map(printable, lines):
        print(f"{style}{line}\x1b[0m" if coloured else line, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "WARNING: " if record.levelno == logging.WARNING else ""
        clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress bar redraws itself below
        print(clear + printable(prefix + record.getMessage()), file=sys.stderr)


@contextmanager
def messages() -> Iterator[None]:
    """Show our own log, and of bilby's and bilby_pipe's only the errors."""
    logger, handler = logging.getLogger("pnr_pe"), _Handler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    for name in _CHATTY:  # a filter, since they set their levels on import
        logging.getLogger(name).addFilter(_is_error)
    try:
        with warnings.catch_warnings():
            for category in (FutureWarning, DeprecationWarning):
                warnings.simplefilter("ignore", category)
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        for name in _CHATTY:
            logging.getLogger(name).removeFilter(_is_error)


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


@contextmanager
def importing() -> Iterator[None]:
    """For the slow imports. They make many objects and no garbage, so collecting during them only costs time.

    Some libraries swallow a KeyboardInterrupt as they load. There is nothing to tidy yet, so a signal just ends us.
    """
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGTERM)}
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        for number, handler in handlers.items():
            signal.signal(number, handler)


class StageProgress:
    """A bar for each stage of a run, or in a log file a line for each quarter."""

    def __init__(self) -> None:
        self._shown: tuple[str, int] | None = None
        self._live = sys.stderr.isatty()

    def __call__(self, stage: str, fraction: float) -> None:
        stage, fraction = _STAGE_TITLES.get(stage, stage), min(max(fraction, 0), 1)
        state = (stage, int(fraction * (100 if self._live else 4)))
        if state == self._shown:
            return
        self._shown = state
        if self._live:
            print(
                f"\r\x1b[K{stage} [{'#' * round(30 * fraction):30}] {fraction:4.0%}",
                end="",
                file=sys.stderr,
                flush=True,
            )
        else:
            print(f"{stage}: {fraction:.0%}", file=sys.stderr, flush=True)

    def __enter__(self) -> "StageProgress":
        return self

    def __exit__(self, *_: Any) -> None:
        self.clear()

    def clear(self) -> None:
        """Take the bar away, to make room for other output."""
        if self._live and self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
