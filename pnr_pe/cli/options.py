"""The arguments that several commands share."""

import argparse
from pathlib import Path


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        choices=("PhenomPNR", "PhenomPNRHM"),
        help="PhenomPNRHM has higher multipoles (default: the ini's model if it is one of these, else PhenomPNR)",
    )


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.ini", help="a bilby_pipe ini")
    parser.add_argument("--sampler", metavar="NAME", help="a bilby sampler, such as dynesty (default: pnr_importance)")
    add_model(parser)


def add_injection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--injection", type=int, metavar="N", help="one injection of a campaign, counted from 0")


def add_running(parser: argparse.ArgumentParser, outdir: str = "the ini's outdir") -> None:
    parser.add_argument("--outdir", type=Path, metavar="DIR", help=f"where results go (default: {outdir})")
    parser.add_argument("--cores", type=_count, metavar="N", help="how many cores to use (default: all)")
    parser.add_argument("--no-report", action="store_true", help="write no HTML page or summary")


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace a finished result")
