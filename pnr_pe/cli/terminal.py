"""Messages and progress on the terminal. Results go to standard output, and the log and progress to standard error."""

import gc
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from tqdm import tqdm

from ..diagnostics import Diagnostic, Severity, texts

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IN_ASCII = str.maketrans({"±": "+/-", "×": "x", "−": "-", "…": "...", "χ": "chi", "θ": "theta", "ψ": "psi"})
_BOLD_RED = "\x1b[1;31m"
_FAINT = "\x1b[2m"
_PLAIN = "\x1b[0m"
_RULE = "!" * 79
_VERBOSE_LOGGERS = ("bilby", "bilby_pipe")
# Users' callbacks match on the stages' own names, so only their titles can follow the docs.
_STAGE_TITLES = {"searching": "tempering", "checking": "reweighting"}
_LOG_LINES_PER_STAGE = 4


class _Bar(tqdm):
    """tqdm without its monitor thread and its lock between processes, which a forked worker would inherit."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def printable(text: str) -> str:
    """Text from a user's file, with nothing in it that a terminal would obey or cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_IN_ASCII)
    text = _CONTROL_CHARACTERS.sub("", text)
    return text.encode(encoding, "replace").decode(encoding)


def show(lines: Iterable[str]) -> None:
    """Print lines on standard output."""
    _show_styled(lines, style=None)


def tell(line: str) -> None:
    """Print a line on standard error, above any progress bar."""
    _Bar.write(printable(line), file=sys.stderr)


def section(title: str, lines: Iterable[str]) -> None:
    """Print lines indented under a title, or nothing if there are none."""
    if indented := [f"  {line}" for line in lines]:
        show([f"{title}:", *indented])


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Print what makes a result unsound, then the warnings, and under them the notes."""
    diagnostics = list(diagnostics)
    if causes := [f"UNSOUND: {text}" for text in texts(diagnostics, Severity.UNSOUND)]:
        _show_styled([_RULE, *causes, _RULE], _BOLD_RED)
    show(f"WARNING: {text}" for text in texts(diagnostics, Severity.WARNING))
    _show_styled((f"note: {text}" for text in texts(diagnostics, Severity.NOTE)), _FAINT)


def _show_styled(lines: Iterable[str], style: str | None) -> None:
    is_styled = style and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    for line in map(printable, lines):
        with _Bar.external_write_mode():
            print(f"{style}{line}{_PLAIN}" if is_styled else line, flush=True)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "WARNING: " if record.levelno == logging.WARNING else ""
        tell(prefix + record.getMessage())


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


@contextmanager
def messages() -> Iterator[None]:
    """Within the block, show our own log, and of bilby's and bilby_pipe's only the errors."""
    with ExitStack() as undo, warnings.catch_warnings():
        ours = logging.getLogger("pnr_pe")
        handler = _LogHandler()
        ours.addHandler(handler)
        undo.callback(ours.removeHandler, handler)
        undo.callback(ours.setLevel, ours.level)
        ours.setLevel(logging.INFO)

        for theirs in map(logging.getLogger, _VERBOSE_LOGGERS):
            theirs.addFilter(_is_error)  # a level would not last, since they set theirs on import
            undo.callback(theirs.removeFilter, _is_error)

        warnings.simplefilter("ignore", FutureWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        yield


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
    """The `progress(stage, fraction)` of a run: a bar on a terminal, and in a log file a line for each quarter."""

    def __init__(self) -> None:
        self._bar: _Bar | None = None
        self._last_logged: tuple[str, int] | None = None

    def __call__(self, stage: str, fraction: float) -> None:
        title = _STAGE_TITLES.get(stage, stage)
        fraction = min(max(fraction, 0), 1)
        if sys.stderr.isatty():
            self._draw(title, fraction)
        else:
            self._log(title, fraction)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Take the bar away. The next call draws another."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _draw(self, title: str, fraction: float) -> None:
        if self._bar is None or self._bar.desc != title:
            self.clear()
            # No time left is shown, since a stage's fraction does not rise at an even pace.
            layout = "{l_bar}{bar:30}| {elapsed}"
            # Without a position, tqdm would put it below any bar that another library has left open.
            self._bar = _Bar(desc=title, total=100, leave=False, position=0, bar_format=layout)
        percent = int(100 * fraction)
        if percent != self._bar.n:
            self._bar.n = percent
            self._bar.refresh()

    def _log(self, title: str, fraction: float) -> None:
        step = title, int(fraction * _LOG_LINES_PER_STAGE)
        if step != self._last_logged:
            self._last_logged = step
            tell(f"{title}: {fraction:.0%}")
