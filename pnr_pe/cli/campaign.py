"""Recover every injection of an ini, each into its own result."""

import argparse
import sys
import time
from datetime import timedelta
from pathlib import Path

from ..diagnostics import warning
from . import options, report, status, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_running(parser)
    parser.add_argument("--overwrite", action="store_true", help="make damaged results again. Whole ones are kept")


class Countdown:
    """A line for each analysis that ends, with the time left at the pace of this call."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None

    def __call__(self, ended: int, total: int) -> None:
        if self._first is None:
            self._first = ended, time.monotonic()
            line = f"{ended} of {total} already finished"
        else:
            pace = (time.monotonic() - self._first[1]) / (ended - self._first[0])
            line = f"{ended} of {total} done, {timedelta(seconds=round(pace * (total - ended)))} left"
        print(line, file=sys.stderr, flush=True)


def tally(total: int, failed: int, unsound: int, outdir: Path) -> str:
    marked = f" Unsound results: {unsound}." if unsound else ""
    return f"{total - failed} of {total} finished, {failed} failed.{marked} Results are in {outdir}"


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.config import settings
        from ..pipeline.running import campaign

    config = settings.load(given.config, given.sampler, given.model)
    outdir = given.outdir or Path(config.args.outdir)
    terminal.section(f"Changed for this campaign ({given.config} stays as it is)", config.changes)
    outcome = campaign.run_campaign(config, outdir, given.cores, terminal.warn, Countdown(), given.overwrite)
    terminal.warn(cause.concerning(label) for label, cause in outcome.unsound.items())
    terminal.section("Failed", (f"{label}: {cause}" for label, cause in outcome.failures.items()))
    if warned := outcome.warned:
        some = ", ".join(warned[:5]) + (", ..." if len(warned) > 5 else "")
        text = f"{len(warned)} results have warnings of their own, in meta_data['pnr_pe']: {some}"
        terminal.warn([warning("warned-results", text)])
    failed = len(outcome.failures)
    terminal.show([tally(outcome.total, failed, len(outcome.unsound), outdir)])
    report.afterwards(
        given, lambda library: library.write_campaign_report(outdir, outcome.failures, label=config.label)
    )
    return status.status_of(outcome.unsound.values(), failed > 0)
