"""Pool independent runs of one analysis. It is the merge job of n-parallel on a cluster."""

import argparse
from pathlib import Path

from . import status, summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="+", metavar="RESULT", help="results with different seeds")
    parser.add_argument("--label", required=True, help="the pooled result is LABEL_result.EXTENSION")
    parser.add_argument("--outdir", type=Path, default=Path(), metavar="DIR", help="default: the working folder")
    parser.add_argument("--extension", choices=("hdf5", "json", "pickle"), default="hdf5", help="default: hdf5")
    parser.add_argument("--overwrite", action="store_true", help="replace a file of that name")
    parser.add_argument(
        "--exit-zero-if-unsound", action="store_true", help="as a cluster's job must, for the later jobs to run"
    )


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.running.merging import merge_files
        from ..results.details import RunDetails

    result, path = merge_files(given.results, given.outdir, given.label, given.extension, given.overwrite)
    diagnostics = RunDetails.of(result.meta_data).diagnostics
    summary.show_result(result)
    summary.show_file("Result", path, diagnostics)
    return status.SUCCESS if given.exit_zero_if_unsound else status.status_of(diagnostics)
