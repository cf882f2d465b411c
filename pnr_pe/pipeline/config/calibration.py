"""The calibration settings of an ini."""

from argparse import Namespace
from pathlib import Path

from bilby_pipe.utils import CALIBRATION_CORRECTION_TYPE_LOOKUP

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from ...likelihood.calibration.response_curves import DEFAULT_TABLE
from . import paths
from .keys import dictionary


def complete_calibration(args: Namespace, folder: Path) -> list[Diagnostic]:
    """Check the parsed settings of an ini in `folder`, and locate its lookup tables. Returns warnings and notes.

    Afterwards `calibration_lookup_table` holds only the tables that will be used.
    """
    envelopes = paths.parse("spline-calibration-envelope-dict", args.spline_calibration_envelope_dict)
    amplitudes, phases = (
        dictionary(key, getattr(args, key.replace("-", "_")))
        for key in ("spline-calibration-amplitude-uncertainty-dict", "spline-calibration-phase-uncertainty-dict")
    )
    remarks = _locate_tables(args, folder)
    lacking = [det for det in args.detectors if det not in envelopes and not (det in amplitudes and det in phases)]
    tables = paths.parse(paths.TABLES, args.calibration_lookup_table)
    if args.calibration_model == "CubicSpline" and lacking and len(tables) == len(args.detectors):
        args.calibration_model = None  # the tables stand in for the splines
    if args.calibration_model != "CubicSpline":
        args.spline_calibration_envelope_dict = None
        args.calibration_correction_type = "data"  # unused, but bilby_pipe has no default for most detectors
        if (envelopes or amplitudes or phases) and not tables:
            text = "The calibration uncertainties in the ini are not used, so intervals may be too narrow."
            remarks.append(warning("unused-calibration", text, "Set calibration-model = CubicSpline, or remove them."))
        return remarks
    if lacking:
        raise InputError(
            f"calibration-model is set, but {lacking[0]} is not in spline-calibration-envelope-dict, nor in both "
            "spline-calibration-amplitude-uncertainty-dict and spline-calibration-phase-uncertainty-dict."
        )
    if args.calibration_correction_type in (None, "data", "template"):
        return remarks
    kinds = dictionary("calibration-correction-type", args.calibration_correction_type)
    assumed = {det: CALIBRATION_CORRECTION_TYPE_LOOKUP.get(det, "data") for det in args.detectors if det not in kinds}
    args.calibration_correction_type = repr(kinds | assumed)
    return remarks + [
        note("assumed-calibration", f"calibration-correction-type lacks {det}, so it is the usual '{kind}'.")
        for det, kind in assumed.items()
    ]


def _locate_tables(args: Namespace, folder: Path) -> list[Diagnostic]:
    """As in bilby_pipe, a table that does not exist is no fault where there are uncertainties to draw curves from."""
    named = {det: names[0] for det, names in paths.parse(paths.TABLES, args.calibration_lookup_table).items()}
    wanted = args.calibration_marginalization or args.calibration_model == "Precomputed"
    found: dict[str, list[str]] = {}
    remarks: list[Diagnostic] = []
    if named and not wanted:
        remarks.append(note("unused-table", f"{paths.TABLES} is not used, as calibration-marginalization is off."))
    has_spline = args.calibration_model == "CubicSpline"
    for detector in args.detectors if wanted else []:
        if has_spline and detector not in named:
            continue
        name = named.get(detector, DEFAULT_TABLE.format(detector))
        if paths.matches(name, folder) or paths.matches(name, Path.cwd()):
            found[detector] = [str(paths.single(paths.TABLES, paths.locate(paths.TABLES, name, folder)))]
        elif has_spline:
            text = f"{detector}'s lookup table, {name}, does not exist, so its spline is sampled."
            remarks.append(note("absent-table", text))
        else:
            key = "calibration-marginalization" if args.calibration_marginalization else "calibration-model"
            raise InputError(
                f"{key} needs curves for {detector}, but the file '{name}' does not exist. Name one in {paths.TABLES}, "
                "or set calibration-model = CubicSpline and give spline-calibration-envelope-dict."
            )
    args.calibration_lookup_table = paths.render(found) if found else None
    # HTCondor must deliver the tables that are used, and would stop at one that was never written.
    tables = [name for (name,) in found.values()]
    others = [name for name in args.additional_transfer_paths or [] if name not in (None, *named.values(), *tables)]
    if named or found:
        args.additional_transfer_paths = [*others, *dict.fromkeys(tables)] or None
    return remarks
