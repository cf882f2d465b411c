"""A campaign reduced to a row of numbers for each result, and the P-P test on them."""

import csv
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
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

logger = logging.getLogger("pnr_pe")

BESIDE = ("chi_eff", "chi_perp")  # tested, but no part of the combined p-value
TESTED = (*FIFTEEN, *BESIDE)
KINDS = ("true", "median", "lower", "upper", "credible_level")
TEXT_COLUMNS = ("name", "failure", "warnings")
COLUMNS = (
    *("injected_snr", "log_bayes_factor", "seconds", "samples"),
    *(f"{name}_{kind}" for name in SYMBOLS for kind in KINDS),
    *("peaks", "log_coherence_bayes_factor"),
)


class Summary(NamedTuple):
    numbers: pd.DataFrame  # of COLUMNS and any unusual parameters, a row for each result that could be read
    is_sound: np.ndarray  # for each row
    failures: dict[str, str]
    warned: list[str]  # the names of results with warnings
    models: Counter[str]
    unsound: dict[str, Diagnostic]  # the first cause, by the name of a result that is unsound
    notes: Counter[str]  # how many results have each, or the same with other figures

    @property
    def sound(self) -> pd.DataFrame:
        """The rows that the P-P test and the trends take.

        A result is marked for its data and its sampling, never for its true values. So the choice biases no test.
        """
        return self.numbers[self.is_sound]


class PValues(NamedTuple):
    each: dict[str, float]
    combined: float  # over all but those of BESIDE


def _estimates(run: Run, names: Iterable[str]) -> list[float]:
    """Each of KINDS, for each parameter."""
    row = []
    for name in names:
        truth, level, quantiles = run.truths.get(name, math.nan), math.nan, [math.nan] * len(QUANTILES)
        if name in run.samples:
            samples = run.samples[name].to_numpy()
            quantiles = np.quantile(samples, QUANTILES).tolist()
            if run.varies(name) and name in run.truths:
                level = float(np.mean(samples < truth))
        row += [truth, *quantiles, level]
    return row


def _numbers(run: Run, test: Coherence | None) -> list[float]:
    """By COLUMNS."""
    row = [run.injected_snr, number(run.result.log_bayes_factor), run.seconds, len(run.samples)]
    peaks = len((run.meta("pnr_pe").get("peaks") or {}).get("share", ())) or math.nan
    return [*row, *_estimates(run, SYMBOLS), peaks, math.nan if test is None else test.log_bayes_factor]


def diagnostic_cells(diagnostics: Sequence[Diagnostic]) -> dict[str, str]:
    """The columns that tell of a result's diagnostics. The causes that make it unsound lead its warnings."""
    marked = [f"UNSOUND: {text}" for text in texts(diagnostics, Severity.UNSOUND)]
    return {
        "warnings": " | ".join([*marked, *texts(diagnostics, Severity.WARNING)]),
        "notes": " | ".join(texts(diagnostics, Severity.NOTE)),
        "unsound": " ".join(dict.fromkeys(cause.code for cause in causes(diagnostics))),
    }


def csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return "" if math.isnan(value) else value


def _readable(results: Iterable[Path], failed: dict[str, str]) -> Iterator[Run]:
    """Each result in turn. One that cannot be read joins `failed`."""
    for path in results:
        try:
            yield read_run(path)
        except InputError as error:
            failed[name_of(path)] = str(error)
            logger.warning("%s", error)


def summarise(results: Iterable[Path], failures: Mapping[str, str], stream: TextIO) -> Summary:
    """Write the CSV, holding one posterior at a time. A result that cannot be read becomes a failure."""
    failed = dict(failures)
    runs = _readable(results, failed)
    first = list(islice(runs, 1))
    unusual = [name for run in first for name in run.unusual]
    further = [f"{name}_{kind}" for name in unusual for kind in KINDS]
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(csv_cell, [*TEXT_COLUMNS, *COLUMNS, "notes", "unsound", *further]))

    rows = []
    is_sound = []
    warned = []
    models = Counter[str]()
    notes = Counter[str]()
    unsound: dict[str, Diagnostic] = {}
    examples: dict[tuple[str, Severity, str], str] = {}
    for run in chain(first, runs):
        name = name_of(run.path)
        test = coherence_of(run)
        row = _numbers(run, test)
        more = _estimates(run, unusual)
        diagnostics = run.diagnostics + (test.warnings if test else [])
        cells = diagnostic_cells(diagnostics)
        writer.writerow(map(csv_cell, [name, "", cells["warnings"], *row, cells["notes"], cells["unsound"], *more]))
        rows.append(np.array([*row, *more]))
        is_sound.append(not causes(run.diagnostics))
        warned += [name] * bool(cells["warnings"])
        if cells["unsound"]:
            unsound[name] = causes(diagnostics)[0]
        notes.update({examples.setdefault(note.kind, str(note)): 1 for note in having(diagnostics, Severity.NOTE)})
        models[run.model] += 1
    for name, cause in failed.items():
        writer.writerow(map(csv_cell, [name, str(cause), *[""] * (len(COLUMNS) + len(further) + 3)]))
    columns = [*COLUMNS, *further]
    numbers = pd.DataFrame(np.reshape(rows, (-1, len(columns))), columns=columns)
    return Summary(numbers, np.array(is_sound, dtype=bool), failed, warned, models, unsound, notes)


def credible_levels(numbers: pd.DataFrame) -> dict[str, np.ndarray]:
    """Of each tested or unusual parameter that was injected and not fixed."""
    every = [column.removesuffix("_credible_level") for column in numbers if column.endswith("_credible_level")]
    further = [name for name in every if name not in SYMBOLS]
    levels = {name: numbers[f"{name}_credible_level"].dropna().to_numpy() for name in (*TESTED, *further)}
    return {name: values for name, values in levels.items() if values.size}


def p_values(levels: Mapping[str, np.ndarray]) -> PValues:
    """Kolmogorov-Smirnov tests of uniformity, combined by Fisher's method, as in bilby."""
    each = {name: float(scipy.stats.kstest(values, "uniform").pvalue) for name, values in levels.items()}
    combined = [max(each[name], 1e-300) for name in each if name not in BESIDE]
    return PValues(each, float(scipy.stats.combine_pvalues(combined).pvalue) if combined else math.nan)
