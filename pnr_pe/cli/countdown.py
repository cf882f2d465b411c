"""What the commands that run many jobs print as those end."""

import sys
import time
from datetime import timedelta
from pathlib import Path


class Countdown:
    """A line for each job that ends, with the time left at the pace of this command."""

    def __init__(self) -> None:
        self._start_time: float | None = None
        self._ended_at_start = 0

    def __call__(self, ended: int, total: int) -> None:
        if self._start_time is None:
            self._start_time = time.monotonic()
            self._ended_at_start = ended
            line = f"{ended} of {total} already finished"
        else:
            seconds_each = (time.monotonic() - self._start_time) / (ended - self._ended_at_start)
            time_left = timedelta(seconds=round(seconds_each * (total - ended)))
            line = f"{ended} of {total} done, {time_left} left"
        print(line, file=sys.stderr, flush=True)


def last_line(total: int, failed: int, unsound: int, outdir: Path) -> str:
    """How many jobs finished and failed, how many results are unsound, and where they are."""
    marked = f" Unsound results: {unsound}." if unsound else ""
    return f"{total - failed} of {total} finished, {failed} failed.{marked} Results are in {outdir}"
