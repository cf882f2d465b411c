"""Analyse the data of a bilby_pipe ini or of many, with one waveform model or several side by side."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from ..diagnostics import Diagnostic, causes, from_stored
from . import events, options, report, status, summary, terminal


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

    diagnostics: list[Diagnostic] = []

    def show(result: Any, path: Path) -> None:
        progress.clear()
        details = result.meta_data["pnr_pe"]
        test = summary.coherence_test(path) if configs[0].args.coherence_test else None
        own = [*from_stored(details), *(test.warnings if test else ())]
        summary.show_result(result, test)
        summary.show_file("Result", path, own)
        diagnostics.extend(each.concerning(details.get("model", path.name)) for each in own)

    if len(configs) == 1:
        with progress:
            result, path = single.run(configs[0], outdir, **how, progress=progress)
        show(result, path)
        report.afterwards(given, lambda library: library.write_run_report(path))
    else:
        with progress:
            results, mixed, page = side_by_side.run(configs, outdir, **how, on_finished=show, progress=progress)
        terminal.warn(causes(diagnostics))
        summary.show_comparison(results)
        summary.show_file("Mixed samples", mixed, diagnostics)
        report.afterwards(given, lambda library: library.write_report(results, page))
    report.afterwards(given, lambda library: library.writing.refresh_events(outdir))
    return status.status_of(diagnostics)
