"""Compare PhenomPNR with a LAL approximant, for one binary or a table of them."""

import argparse
import logging
import math
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import status, terminal

logger = logging.getLogger("pnr_pe")

Binary = dict[str, float]  # in bilby's parameters

_NEEDED = ("mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "theta_jn")
_COMMAND_LINE = "The command line"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Prints a CSV table. Example: pnr-pe mismatch IMRPhenomXAS mass_1=60 mass_2=15 chi_1=0.5 chi_2=0 theta_jn=1"
    )
    parser.add_argument("approximant", metavar="APPROXIMANT", help="the signal's model, such as IMRPhenomXPHM")
    parser.add_argument("binary", nargs="*", metavar="NAME=VALUE", help="one binary, in bilby's parameters")
    parser.add_argument("--table", type=Path, metavar="FILE", help="many binaries: a table or JSON, as for injections")
    parser.add_argument("--psd", type=Path, metavar="FILE", help="a PSD or ASD (default: Advanced LIGO's design)")
    parser.add_argument("--minimum-frequency", type=float, default=20, metavar="HZ", help="default: 20")
    parser.add_argument("--maximum-frequency", type=float, default=2048, metavar="HZ", help="default: 2048")
    parser.add_argument(
        "--reference-frequency", type=float, metavar="HZ", help="default: each row's own, or else the minimum"
    )
    parser.add_argument("--inspiral-angles", choices=("msa", "integrated"), default="msa", help="default: msa")
    parser.add_argument("--untuned", action="store_true", help="switch off PhenomPNR's tuning to simulations")


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..pipeline.data import noise
        from ..validation import comparison

    options = _model_options(given)
    comparison.check_approximant(given.approximant)
    if given.psd is not None:
        curve = noise.read_curve(given.psd, (given.minimum_frequency, given.maximum_frequency))
        options["psd"] = curve.power_spectral_density_interpolated
    binaries = _binaries(given)
    score_columns = [f"{name}_mismatch" for name in comparison.Mismatches._fields]

    exit_status = status.SUCCESS
    for number, (where, binary) in enumerate(binaries.items()):
        try:
            scores = [f"{value:.3e}" for value in comparison.mismatches(binary, given.approximant, **options)]
        except InputError as error:
            if len(binaries) == 1:
                raise
            logger.warning("%s: %s", where, error)
            scores = [""] * len(score_columns)
            exit_status = status.FAILED
        if number == 0:  # only now, so that bad input prints no table
            terminal.show([",".join([*binary, *score_columns])])
        values = [f"{value:.15g}" for value in binary.values()]
        terminal.show([",".join([*values, *scores])])
    return exit_status


def _model_options(given: argparse.Namespace) -> dict[str, Any]:
    """PhenomPNR's waveform arguments, checked."""
    from ..waveforms.arguments import parse_arguments

    options = {
        "minimum_frequency": given.minimum_frequency,
        "maximum_frequency": given.maximum_frequency,
        "inspiral_angles": given.inspiral_angles,
        "tuned_angles": not given.untuned,
        "tuned_coprecessing": not given.untuned,
    }
    if given.reference_frequency is not None:
        options["reference_frequency"] = given.reference_frequency
    parse_arguments({"reference_frequency": 0} | options)
    return options


def _binaries(given: argparse.Namespace) -> dict[str, Binary]:
    """Each binary, by the words that name it in an error."""
    from ..pipeline.config import parameters
    from ..pipeline.data import injections

    if bool(given.binary) == (given.table is not None):
        raise InputError("Give one binary as NAME=VALUE pairs, or --table FILE, and not both.")
    if given.binary:
        binaries = {_COMMAND_LINE: _parse_binary(given.binary)}
    else:
        rows = injections.read_file(given.table, _NEEDED).to_dict("records")
        binaries = {f"{given.table}, binary {number}": row for number, row in enumerate(rows)}
    for where, binary in binaries.items():
        for name, value in binary.items():
            parameters.check_range(name, value, value, where)
    return binaries


def _parse_binary(words: list[str]) -> Binary:
    """From words such as mass_1=36.5."""
    from ..pipeline.config import parameters, prior_files

    binary = {}
    for word in words:
        written_name, _, written_value = word.partition("=")
        name = parameters.spelling(written_name)
        value = prior_files.number(written_value)
        if value is None or not math.isfinite(value):
            raise InputError(f"'{word}' is not a parameter and a number. Write it as mass_1=36.5.")
        if name in binary:
            raise InputError(f"{name} is given twice.")
        if not parameters.is_known(name):
            parameters.refuse_lacking([name], _COMMAND_LINE)
            parameters.refuse_unknown(name, _COMMAND_LINE)
        binary[name] = value
    return binary
