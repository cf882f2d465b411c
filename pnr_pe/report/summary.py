"""A campaign reduced to a row of numbers for each result, and the P-P test on them."""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pandas as pd
import scipy

from ..diagnostics import Diagnostic, Severity, causes, having, texts
from ..errors import InputError
from .coherence import Coherence, coherence_of
from .folders import name_of
from .markup import printable
from .parameters import FIFTEEN, QUANTILES, SYMBOLS
from .reading import Run, number, read_run

TESTED = (*FIFTEEN, "chi_eff", "chi_perp")
KINDS = ("true", "median", "lower", "upper", "credible_level")
TEXT_COLUMNS = ("name", "failure", "warnings")
COLUMNS = (
    *("injected_snr", "log_bayes_factor", "seconds", "samples"),
    *(f"{name}_{kind}" for name in SYMBOLS for kind in KINDS),
    *("peaks", "log_coherence_bayes_factor"),
)


class Summary(NamedTuple):
    numbers: pd.DataFrame  # of COLUMNS, a row for each result that could be read
    failures: dict[str, str]
    warned: list[str]  # the names of results with warnings
    models: Counter[str]
    unsound: dict[str, Diagnostic]  # the first cause, by the name of a result that is unsound
    notes: Counter[str]  # how many results have each, or the same with other figures


class PValues(NamedTuple):
    each: dict[str, float]
    combined: float  # over those of FIFTEEN that are in `each`


def _numbers(run: Run, test: Coherence | None) -> list[float]:
    row = [run.injected_snr, number(run.result.log_bayes_factor), run.seconds, len(run.samples)]
    for name in SYMBOLS:
        truth, level, quantiles = run.truths.get(name, math.nan), math.nan, [math.nan] * len(QUANTILES)
        if name in run.samples:
            samples = run.samples[name].to_numpy()
            quantiles = np.quantile(samples, QUANTILES).tolist()
            if run.varies(name) and name in run.truths:
                level = float(np.mean(samples < truth))
        row += [truth, *quantiles, level]
    peaks = run.meta("pnr_pe").get("peaks") or {}
    return [*row, len(peaks.get("share", ())) or math.nan, math.nan if test is None else test.log_bayes_factor]


def csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return "" if math.isnan(value) else value


def summarise(results: Iterable[Path], failures: Mapping[str, str], stream: TextIO) -> Summary:
    """Write the CSV, holding one posterior at a time. A result that cannot be read becomes a failure."""
    writer, rows, warned = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC), [], []
    failed, models, notes = dict(failures), Counter[str](), Counter[str]()
    unsound: dict[str, Diagnostic] = {}
    examples: dict[tuple[str, Severity, str], str] = {}
    writer.writerow([*TEXT_COLUMNS, *COLUMNS, "notes"])
    for path in results:
        try:
            run = read_run(path)
        except InputError as error:
            failed[name_of(path)] = str(error)
            continue
        test = coherence_of(run)
        row = _numbers(run, test)
        diagnostics = run.diagnostics + (test.warnings if test else [])
        warnings = texts(diagnostics, Severity.UNSOUND, Severity.WARNING)
        own_notes = having(diagnostics, Severity.NOTE)
        writer.writerow(map(csv_cell, [name_of(path), "", " | ".join(warnings), *row, " | ".join(map(str, own_notes))]))
        rows.append(np.array(row))
        warned += [name_of(path)] * bool(warnings)
        unsound |= {name_of(path): cause for cause in causes(diagnostics)[:1]}
        notes.update({examples.setdefault(note.kind, str(note)): 1 for note in own_notes})
        models[run.model] += 1
    for name, cause in failed.items():
        writer.writerow(map(csv_cell, [name, str(cause), "", *[math.nan] * len(COLUMNS), ""]))
    numbers = pd.DataFrame(np.reshape(rows, (-1, len(COLUMNS))), columns=COLUMNS)
    return Summary(numbers, failed, warned, models, unsound, notes)


def credible_levels(numbers: pd.DataFrame) -> dict[str, np.ndarray]:
    """Of each tested parameter that was injected and not fixed."""
    levels = {name: numbers[f"{name}_credible_level"].dropna().to_numpy() for name in TESTED}
    return {name: values for name, values in levels.items() if values.size}


def p_values(levels: Mapping[str, np.ndarray]) -> PValues:
    """Kolmogorov-Smirnov tests of uniformity, combined by Fisher's method, as in bilby."""
    each = {name: float(scipy.stats.kstest(values, "uniform").pvalue) for name, values in levels.items()}
    combined = [max(each[name], 1e-300) for name in FIFTEEN if name in each]
    return PValues(each, float(scipy.stats.combine_pvalues(combined).pvalue) if combined else math.nan)
