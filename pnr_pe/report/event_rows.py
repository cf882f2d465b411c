"""Many events reduced to a row for each result, and their CSV."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from .coherence import coherence_of
from .folders import name_of
from .parameters import QUANTILES, SYMBOLS
from .reading import Run, number
from .summary import csv_cell, diagnostic_cells

# By COLUMNS, with `diagnostics` for the warnings and notes. A process can take it in without the slow imports.
Row = dict[str, Any]

PARAMETERS = (*SYMBOLS, "chirp_mass_source", "total_mass_source", "redshift")
KINDS = ("median", "lower", "upper")
_NUMBERS = (
    *("snr", "log_bayes_factor", "log_bayes_factor_error", "log_coherence_bayes_factor", "samples", "seconds"),
    *(f"{name}_{kind}" for name in PARAMETERS for kind in KINDS),
)
COLUMNS = ("label", "model", "failure", "warnings", "detectors", *_NUMBERS, "notes", "result", "page", "unsound")


def failed(label: str, name: str, cause: str) -> Row:
    """For the result `name`, which ends in its model's where an ini was run with several."""
    ending = name.removeprefix(label).rpartition("_")[2]
    words = {"label": label, "model": "" if ending.isdecimal() else ending, "failure": cause}
    return dict.fromkeys(COLUMNS, "") | dict.fromkeys(_NUMBERS, math.nan) | words | {"diagnostics": []}


def finished(run: Run, page: Path | None) -> Row:
    name, test, result = name_of(run.path), coherence_of(run), run.result
    label = name if name == run.meta("command_line_args").get("label") else name.removesuffix(f"_{run.model}")
    row = failed(label, label, "") | {
        "model": run.model,
        "diagnostics": run.diagnostics + (test.warnings if test else []),
        "detectors": " ".join(run.meta("likelihood").get("interferometers") or ()),
        "log_bayes_factor": number(result.log_bayes_factor),
        "log_bayes_factor_error": number(result.log_evidence_err),
        "log_coherence_bayes_factor": float(test.log_bayes_factor) if test else math.nan,
        "samples": len(run.samples),
        "seconds": run.seconds,
        "result": run.path.name,
        "page": page.name if page else "",
    }
    for parameter in PARAMETERS:
        if (samples := run.samples.get(parameter, result.posterior.get(parameter))) is not None:
            quantiles = np.quantile(np.real(samples), QUANTILES).tolist()
            row |= {f"{parameter}_{kind}": value for kind, value in zip(KINDS, quantiles, strict=True)}
    return row | {"snr": row["network_matched_filter_snr_median"]}


def write_csv(rows: Iterable[Row], stream: TextIO) -> None:
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS)
    for row in rows:
        cells = row | diagnostic_cells(row["diagnostics"])
        writer.writerow(csv_cell(cells[column]) for column in COLUMNS)
