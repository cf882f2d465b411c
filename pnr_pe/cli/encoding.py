"""Running where the locale is not UTF-8, as in a cluster's jobs."""

import io
import os
import sys
from pathlib import Path


def prepare() -> None:
    """Let no output fail on a character. Under an ASCII locale, start the command again in Python's UTF-8 mode.

    That is the only way to change how Python and the libraries encode file names. ASCII names are the same in both.
    """
    is_command = Path(sys.argv[0]).name in ("pnr-pe", "__main__.py")
    if is_command and sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def explain(error: UnicodeEncodeError) -> str:
    """Which character the locale lacks, and what to do."""
    character, around = error.object[error.start], error.object[max(0, error.start - 30) : error.end + 30]
    return (
        f"The character U+{ord(character):04X} in {around!a} cannot be written in this locale's encoding, "
        f"{error.encoding}. Set PYTHONUTF8=1, or do without it."
    )
