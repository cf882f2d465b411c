"""bilby's `calibration_marginalization`: an average over tabulated response curves.

Curve number n of each detector goes with curve number n of the others. Here n is sampled, which gives the same
posterior and evidence as bilby's sum.
"""

import copy
import hashlib
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Categorical, DeltaFunction
from bilby.gw.detector import InterferometerList
from bilby.gw.detector.calibration import Precomputed, Recalibrate, read_calibration_file

from ...diagnostics import Diagnostic, note, warning
from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray

SHARED_INDEX = "recalib_index"
DEFAULT_TABLE = "{}_calibration_file.h5"  # where bilby looks for a detector that has no entry
_REACH = 1.05  # a table may stop short of the band by this factor in frequency without a warning


class ResponseCurves(Precomputed):
    """Curves [number, frequency] that the parameter `index` chooses among. Its repr tells different curves apart."""

    def __init__(self, label: str, curves: ComplexArray, frequency_array: Array, index: str) -> None:
        super().__init__(label, curves, frequency_array)
        self.prefix = index

    def __repr__(self) -> str:
        content = hashlib.sha256(np.ascontiguousarray(self.curves).tobytes()).hexdigest()[:32]
        return f"ResponseCurves({self.prefix!r}, {len(self.curves)} curves, {content})"


def marginalise_calibration(
    interferometers: Sequence[Any],
    priors: MutableMapping[str, Any],
    lookup_table: Mapping[str, Any] | None = None,
    number_of_response_curves: int = 1000,
    starting_index: int = 0,
    *,
    shared: bool = True,
) -> tuple[InterferometerList, list[Diagnostic]]:
    """Set up what bilby's likelihood does with `calibration_marginalization=True`.

    A detector takes its curves from its lookup table, or else from its `Precomputed` model. One with neither keeps
    its own model, whose parameters are sampled: that is the limit of bilby's average for very many curves.

    Parameters
    ----------
    interferometers
        bilby's detectors. They are left as they are.
    priors
        Changed in place: `recalib_index` replaces the `recalib_*` parameters of each detector that has curves.
    lookup_table
        The HDF5 file of each detector, as `bilby.gw.detector.calibration.write_calibration_file` writes it.
    number_of_response_curves, starting_index
        How many curves are used, and the number of the first.
    shared
        With False each detector has an index of its own, such as `recalib_index_H1`, as under `Precomputed`.

    Returns
    -------
    InterferometerList, list of Diagnostic
        Copies of the detectors that carry the curves, and warnings and notes.
    """
    if number_of_response_curves < 1 or starting_index < 0:
        raise InputError("The number of response curves must be at least 1, and the starting index at least 0.")
    rows = slice(starting_index, starting_index + number_of_response_curves)
    copies = InterferometerList([copy.copy(ifo) for ifo in interferometers])
    curves = {}
    diagnostics = []
    for ifo in copies:
        own, warnings = _curves_of(ifo, (lookup_table or {}).get(ifo.name), rows)
        diagnostics += warnings
        if own is not None:
            curves[ifo.name] = own

    count = min(map(len, curves.values()), default=number_of_response_curves)
    if count == 0:
        raise InputError(f"There are no calibration curves from number {starting_index} on.")
    if count < number_of_response_curves:
        text = f"There are only {count} calibration curves, not {number_of_response_curves}."
        diagnostics.append(note("few-curves", text))
    for ifo in copies:
        if ifo.name in curves:
            index = SHARED_INDEX if shared else f"{SHARED_INDEX}_{ifo.name}"
            _use_curves(ifo, curves[ifo.name][:count], index, priors)
    return copies, diagnostics


def _curves_of(ifo: Any, table: Any, rows: slice) -> tuple[ComplexArray | None, list[Diagnostic]]:
    """Some rows of a detector's curves, from the `table` that it was given if any. None if it keeps its own model."""
    model = ifo.calibration_model
    has_model = type(model) is not Recalibrate
    path = Path(table or DEFAULT_TABLE.format(ifo.name))
    if path.is_file() and (table or not has_model):
        return _read(path, ifo.frequency_array[ifo.frequency_mask], rows)
    if isinstance(model, Precomputed):
        return np.asarray(model.curves)[rows], []
    if has_model:
        return None, []
    raise InputError(
        f"Calibration is to be marginalised over, but {ifo.name} has no calibration model, and its lookup "
        f"table, {path}, does not exist. Give it one of the two."
    )


def _use_curves(ifo: Any, curves: ComplexArray, index: str, priors: MutableMapping[str, Any]) -> None:
    """Make the curves a detector's calibration model, and put `index` in the place of its parameters."""
    ifo.calibration_model = ResponseCurves(ifo.name, curves, ifo.frequency_array[ifo.frequency_mask], index)
    for key in list(priors):
        if key.startswith("recalib_") and ifo.name in key.split("_"):
            del priors[key]
    if len(curves) > 1:
        priors[index] = Categorical(len(curves), index, "calibration curve")
    else:
        priors[index] = DeltaFunction(0.0, index)


def allow_shared_index(likelihood: Any) -> None:
    """Let bilby's plain likelihood take `recalib_index`.

    On seeing that name it applies curves of its own, which it lacks. The detectors' models have applied theirs by
    then, so it is given factors of 1, in the public attribute that holds its own.
    """
    models = {ifo.name: ifo.calibration_model for ifo in likelihood.interferometers}
    counts = [len(model.curves) for model in models.values() if getattr(model, "prefix", "") == SHARED_INDEX]
    if counts:
        likelihood.calibration_draws = dict.fromkeys(models, np.ones(max(counts)))


def _read(path: Path, band: Array, rows: slice) -> tuple[ComplexArray, list[Diagnostic]]:
    """Some rows of a table at the band's frequencies. As in bilby, a table corrects the data, not the template."""
    try:
        with np.errstate(all="ignore"):
            curves, _ = read_calibration_file(str(path), band, rows.stop - rows.start, rows.start, "data")
    except (OSError, KeyError, ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"{path} cannot be read as calibration curves: {error}. It must be an HDF5 file whose group deltaR has "
            "freq, draws_amp_rel and draws_phase."
        ) from error
    if curves.ndim != 2 or not np.isfinite(curves).all():
        raise InputError(f"The calibration curves in {path} must be one to a row, with no NaN and no zero amplitude.")
    covered = band[(curves != 1).any(axis=0)]  # bilby gives exactly 1 outside the table
    if len(covered) and covered[0] <= band[0] * _REACH and band[-1] <= covered[-1] * _REACH:
        return curves, []
    text = (
        f"The calibration curves in {path} do not span the band, {band[0]:g} to {band[-1]:g} Hz, and calibration is "
        "taken as perfect beyond them."
    )
    return curves, [warning("narrow-calibration", text, "Give wider curves, or narrow the band.")]
