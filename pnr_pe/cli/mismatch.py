"""Compare PhenomPNR with a LAL approximant, for one binary or a table of them."""

import argparse
import logging
import math
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import terminal

_NEEDED = ("mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "theta_jn")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Prints a CSV table. Example: pnr-pe mismatch IMRPhenomXAS mass_1=60 mass_2=15 chi_1=0.5 chi_2=0 theta_jn=1"
    )
    parser.add_argument("approximant", metavar="APPROXIMANT", help="the signal's model, such as IMRPhenomXPHM")
    parser.add_argument("binary", nargs="*", metavar="NAME=VALUE", help="one binary, in bilby's parameters")
    parser.add_argument("--table", type=Path, metavar="FILE", help="many binaries: a table or JSON, as for injections")
    parser.add_argument("--psd", type=Path, metavar="FILE", help="a PSD or ASD (default: Advanced LIGO's design)")
    for name, default in ("minimum", 20), ("maximum", 2048):
        parser.add_argument(
            f"--{name}-frequency", type=float, default=default, metavar="HZ", help=f"default: {default}"
        )
    parser.add_argument(
        "--reference-frequency", type=float, metavar="HZ", help="default: each row's own, or else the minimum"
    )
    parser.add_argument("--inspiral-angles", choices=("msa", "integrated"), default="msa", help="default: msa")
    parser.add_argument("--untuned", action="store_true", help="switch off PhenomPNR's tuning to simulations")


def _named_values(words: list[str]) -> dict[str, float]:
    from ..pipeline.config import parameters, prior_files

    binary = {}
    for word in words:
        name, _, text = word.partition("=")
        name, value = parameters.spelling(name), prior_files.number(text)
        if value is None or not math.isfinite(value):
            raise InputError(f"'{word}' is not a parameter and a number. Write it as mass_1=36.5.")
        if name in binary:
            raise InputError(f"{name} is given twice.")
        if not parameters.is_known(name):
            parameters.refuse_lacking([name], "The command line")
            parameters.refuse_unknown(name, "The command line")
        binary[name] = value
    return binary


def _binaries(given: argparse.Namespace) -> dict[str, dict[str, float]]:
    """Each binary, by the words that name it in an error."""
    from ..pipeline.config import parameters
    from ..pipeline.data import injections

    if bool(given.binary) == (given.table is not None):
        raise InputError("Give one binary as NAME=VALUE pairs, or --table FILE, and not both.")
    if given.binary:
        binaries = {"The command line": _named_values(given.binary)}
    else:
        rows = injections.read_file(given.table, _NEEDED).to_dict("records")
        binaries = {f"{given.table}, binary {number}": row for number, row in enumerate(rows)}
    for where, binary in binaries.items():
        for name, value in binary.items():
            parameters.check_range(name, value, value, where)
    return binaries


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.data import noise
        from ..validation import comparison
        from ..waveforms.arguments import parse_arguments

    keys = "minimum_frequency", "maximum_frequency", "reference_frequency", "inspiral_angles"
    options: dict[str, Any] = {key: getattr(given, key) for key in keys if getattr(given, key) is not None}
    options |= dict.fromkeys(("tuned_angles", "tuned_coprecessing"), not given.untuned)
    parse_arguments({"reference_frequency": 0} | options)
    comparison.check_approximant(given.approximant)
    if given.psd is not None:
        curve = noise.read_curve(given.psd, (given.minimum_frequency, given.maximum_frequency))
        options["psd"] = curve.power_spectral_density_interpolated
    binaries, failed = _binaries(given), 0
    for number, (where, binary) in enumerate(binaries.items()):
        try:
            scores = [f"{value:.3e}" for value in comparison.mismatches(binary, given.approximant, **options)]
        except InputError as error:
            if len(binaries) == 1:
                raise
            logging.getLogger("pnr_pe").warning("%s: %s", where, error)
            scores, failed = [""] * len(comparison.Mismatches._fields), failed + 1
        if number == 0:
            terminal.show([",".join([*binary, *(f"{name}_mismatch" for name in comparison.Mismatches._fields)])])
        terminal.show([",".join([*(f"{value:.15g}" for value in binary.values()), *scores])])
    return 1 if failed else 0
