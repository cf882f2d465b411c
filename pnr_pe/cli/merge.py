"""Pool independent runs of one analysis. It is the merge job of n-parallel on a cluster."""

import argparse
from pathlib import Path

from . import summary, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="+", metavar="RESULT", help="results with different seeds")
    parser.add_argument("--label", required=True, help="the pooled result is LABEL_result.EXTENSION")
    parser.add_argument("--outdir", type=Path, default=Path(), metavar="DIR", help="default: the working folder")
    parser.add_argument("--extension", choices=("hdf5", "json", "pickle"), default="hdf5", help="default: hdf5")


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.running.merging import merge_files

    path = given.outdir / f"{given.label}_result.{given.extension}"
    summary.show_result(merge_files(given.results, path))
    terminal.show([f"Result: {path}"])
    return 0
