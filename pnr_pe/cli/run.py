"""Analyse the data of a bilby_pipe ini, with one waveform model or several side by side."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from . import options, report, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser, several_models=True)
    options.add_running(parser)
    options.add_injection(parser)
    options.add_overwrite(parser)


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.running import side_by_side, single

    configs = side_by_side.load(given.config, given.sampler, given.model or [None])
    summary.show_changes(f"Changed for this run ({given.config} stays as it is)", configs)
    outdir, several = given.outdir or Path(configs[0].args.outdir), len(configs) > 1

    begin = partial(summary.show_problem, priors=False)

    def show(result: Any, path: Path) -> None:
        summary.show_result(result)
        if configs[0].args.coherence_test:
            summary.show_coherence(path)
        terminal.show([f"Result: {path}"])

    how = {"number": given.injection, "overwrite": given.overwrite, "cores": given.cores, "on_checked": begin}
    if not several:
        with terminal.StageProgress() as progress:
            result, path = single.run(configs[0], outdir, **how, progress=progress)
        show(result, path)
        report.afterwards(given, lambda library: library.write_run_report(path))
        return 0

    with terminal.StageProgress() as progress:

        def end(result: Any, path: Path) -> None:
            progress.clear()
            show(result, path)

        results, mixed = side_by_side.run(configs, outdir, **how, on_finished=end, progress=progress)
    summary.show_comparison(results)
    terminal.show([f"Mixed samples: {mixed}"])
    page = mixed.with_name(f"{mixed.stem.removesuffix('_mixed_samples')}_models_report.html")
    report.afterwards(given, lambda library: library.write_report(results, page))
    return 0
