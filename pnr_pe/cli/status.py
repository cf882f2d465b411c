"""The exit statuses. Where several apply, bad input comes first, then a failure, then an unsound result."""

from collections.abc import Iterable

from ..diagnostics import Diagnostic, causes

SUCCESS = 0
FAILED = 1
BAD_INPUT = 2
UNSOUND = 3
SIGNALLED = 128  # plus the signal's number, as in a shell


def status_of(diagnostics: Iterable[Diagnostic], failed: bool = False) -> int:
    """The status of a command whose input was good.

    A failure outranks an unsound result, since the same command then has work left to do.
    """
    if failed:
        return FAILED
    return UNSOUND if causes(diagnostics) else SUCCESS
