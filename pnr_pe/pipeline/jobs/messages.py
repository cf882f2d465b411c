"""How bilby_pipe's programs show what we have to say, and how the submission passes it on to the jobs."""

import json
import logging
from pathlib import Path

from ...results.details import RunDetails
from ...results.escapes import KEY

_LEAD = "# pnr-pe remarks: "  # begins the comment that holds them. Queued jobs' inis have it, so it must not change


def log_to_terminal() -> None:
    """Show our log in the format of bilby_pipe's own, unless the program has a handler for it."""
    logger = logging.getLogger("pnr_pe")
    if not logger.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(asctime)s pnr_pe %(levelname)s: %(message)s", "%y%m%d_%H%M%S"))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)


def append_to_ini(path: Path, details: RunDetails) -> None:
    """Add the diagnostics and changes of `details`, if there are any, to the complete ini that every job reads."""
    if details.diagnostics or details.changes:
        line = json.dumps(details.stored_in()[KEY], default=list)
        with path.open("a", encoding="ascii") as stream:
            stream.write(f"\n{_LEAD}{line}\n")


def appended_to(ini_text: str) -> RunDetails:
    """What `append_to_ini` last added to an ini."""
    lines = [line.removeprefix(_LEAD) for line in ini_text.splitlines() if line.startswith(_LEAD)]
    stored = json.loads(lines[-1]) if lines else {}
    return RunDetails.find({KEY: stored}, "The complete ini") or RunDetails()
