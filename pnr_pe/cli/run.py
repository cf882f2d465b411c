"""Analyse the data of a bilby_pipe ini or of many, with one waveform model or several side by side."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from . import events, options, report, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, several=True)
    options.add_running(parser)
    options.add_injection(parser)
    options.add_overwrite(parser)


def main(given: argparse.Namespace) -> int:
    if len(given.config) > 1:
        return events.run(given)
    with terminal.importing():
        from ..pipeline.running import side_by_side, single

    configs = side_by_side.load(given.config[0], given.sampler, given.model or [None])
    summary.show_changes(f"Changed for this run ({given.config[0]} stays as it is)", configs)
    outdir, progress = given.outdir or Path(configs[0].args.outdir), terminal.StageProgress()
    begin = partial(summary.show_problem, priors=False)
    how = {"number": given.injection, "overwrite": given.overwrite, "cores": given.cores, "on_checked": begin}

    def show(result: Any, path: Path) -> None:
        progress.clear()
        summary.show_result(result)
        if configs[0].args.coherence_test:
            summary.show_coherence(path)
        terminal.show([f"Result: {path}"])

    if len(configs) == 1:
        with progress:
            result, path = single.run(configs[0], outdir, **how, progress=progress)
        show(result, path)
        report.afterwards(given, lambda library: library.write_run_report(path))
    else:
        with progress:
            results, mixed, page = side_by_side.run(configs, outdir, **how, on_finished=show, progress=progress)
        summary.show_comparison(results)
        terminal.show([f"Mixed samples: {mixed}"])
        report.afterwards(given, lambda library: library.write_report(results, page))
    report.afterwards(given, lambda library: library.writing.refresh_events(outdir))
    return 0
