"""Checking and completing the calibration settings of a parsed ini."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from bilby_pipe.utils import CALIBRATION_CORRECTION_TYPE_LOOKUP

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from ...likelihood.calibration.response_curves import DEFAULT_TABLE
from . import paths
from .keys import dictionary

_ENVELOPES = "spline-calibration-envelope-dict"
_AMPLITUDES = "spline-calibration-amplitude-uncertainty-dict"
_PHASES = "spline-calibration-phase-uncertainty-dict"


def complete_calibration(args: Namespace, folder: Path) -> list[Diagnostic]:
    """Check the parsed settings of an ini in `folder`, and locate its lookup tables. Returns warnings and notes.

    Afterwards `calibration_lookup_table` holds only the tables that will be used.
    """
    envelopes = paths.parse(_ENVELOPES, args.spline_calibration_envelope_dict)
    amplitudes = dictionary(_AMPLITUDES, args.spline_calibration_amplitude_uncertainty_dict)
    phases = dictionary(_PHASES, args.spline_calibration_phase_uncertainty_dict)
    with_uncertainty = envelopes.keys() | (amplitudes.keys() & phases.keys())
    lacking = [detector for detector in args.detectors if detector not in with_uncertainty]

    diagnostics = _locate_tables(args, folder)
    tables = paths.parse(paths.TABLES, args.calibration_lookup_table)
    if args.calibration_model == "CubicSpline" and lacking and len(tables) == len(args.detectors):
        args.calibration_model = None  # the tables stand in for the splines

    if args.calibration_model == "CubicSpline":
        if lacking:
            raise InputError(
                f"calibration-model is set, but {lacking[0]} is not in {_ENVELOPES}, nor in both {_AMPLITUDES} and "
                f"{_PHASES}."
            )
        return diagnostics + _complete_correction_types(args)

    args.spline_calibration_envelope_dict = None
    args.calibration_correction_type = "data"  # unused, but bilby_pipe has no default for most detectors
    if (envelopes or amplitudes or phases) and not tables:
        text = "The calibration uncertainties in the ini are not used, so intervals may be too narrow."
        diagnostics.append(warning("unused-calibration", text, "Set calibration-model = CubicSpline, or remove them."))
    return diagnostics


def _complete_correction_types(args: Namespace) -> list[Diagnostic]:
    """Give the usual type to each detector that a dictionary of types leaves out."""
    if args.calibration_correction_type in (None, "data", "template"):
        return []
    given = dictionary("calibration-correction-type", args.calibration_correction_type)
    lacking = [detector for detector in args.detectors if detector not in given]
    assumed = {detector: CALIBRATION_CORRECTION_TYPE_LOOKUP.get(detector, "data") for detector in lacking}
    args.calibration_correction_type = repr(given | assumed)
    return [
        note("assumed-calibration", f"calibration-correction-type lacks {detector}, so it is the usual '{kind}'.")
        for detector, kind in assumed.items()
    ]


def _locate_tables(args: Namespace, folder: Path) -> list[Diagnostic]:
    """Keep only the tables that are used, with their full paths."""
    named = {detector: names[0] for detector, names in paths.parse(paths.TABLES, args.calibration_lookup_table).items()}
    found: dict[str, str] = {}
    diagnostics: list[Diagnostic] = []
    if args.calibration_marginalization or args.calibration_model == "Precomputed":
        found, diagnostics = _find_tables(args, named, folder)
    elif named:
        diagnostics.append(note("unused-table", f"{paths.TABLES} is not used, as calibration-marginalization is off."))
    files = {detector: [path] for detector, path in found.items()}
    args.calibration_lookup_table = paths.render(files) if files else None
    if named or found:
        _list_for_transfer(args, named.values(), found.values())
    return diagnostics


def _find_tables(args: Namespace, named: dict[str, str], folder: Path) -> tuple[dict[str, str], list[Diagnostic]]:
    """As in bilby_pipe, a table that does not exist is no fault where there are uncertainties to draw curves from."""
    has_spline = args.calibration_model == "CubicSpline"
    found = {}
    notes = []
    for detector in args.detectors:
        if has_spline and detector not in named:
            continue
        name = named.get(detector, DEFAULT_TABLE.format(detector))
        if paths.exists(name, folder):
            found[detector] = str(paths.single(paths.TABLES, paths.locate(paths.TABLES, name, folder)))
        elif has_spline:
            text = f"{detector}'s lookup table, {name}, does not exist, so its spline is sampled."
            notes.append(note("absent-table", text))
        else:
            key = "calibration-marginalization" if args.calibration_marginalization else "calibration-model"
            raise InputError(
                f"{key} needs curves for {detector}, but the file '{name}' does not exist. Name one in {paths.TABLES}, "
                f"or set calibration-model = CubicSpline and give {_ENVELOPES}."
            )
    return found, notes


def _list_for_transfer(args: Namespace, named: Collection[str], used: Collection[str]) -> None:
    """HTCondor must deliver the tables that are used, and would stop at one that was never written."""
    others = [name for name in args.additional_transfer_paths or [] if name not in (None, *named, *used)]
    args.additional_transfer_paths = [*others, *dict.fromkeys(used)] or None
