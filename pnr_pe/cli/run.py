"""Analyse the data of a bilby_pipe ini with PhenomPNR or PhenomPNRHM."""

import argparse
from pathlib import Path

from . import options, report, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_running(parser)
    options.add_injection(parser)
    options.add_overwrite(parser)


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.config import settings
        from ..pipeline.running import single

    config = settings.load(given.config, given.sampler, given.model)
    terminal.section(f"Changed for this run ({given.config} stays as it is)", config.changes)
    with terminal.StageProgress() as progress:
        result, path = single.run(
            config,
            given.outdir or Path(config.args.outdir),
            number=given.injection,
            overwrite=given.overwrite,
            cores=given.cores,
            on_checked=lambda recovery: summary.show_problem(recovery, priors=False),
            progress=progress,
        )
    summary.show_result(result)
    if config.args.coherence_test:
        summary.show_coherence(path)
    terminal.show([f"Result: {path}"])
    report.afterwards(given, lambda library: library.write_run_report(path))
    return 0
