"""What the commands print about a problem and about a result."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..diagnostics import Diagnostic, Severity, causes, from_stored, having, note
from . import terminal

if TYPE_CHECKING:
    from bilby.gw.result import CBCResult

    from ..pipeline.config.settings import Config
    from ..pipeline.running.recovery import Recovery
    from ..report.coherence import Coherence

_FIRST_TESTED = 3  # the format of results since which every run tests its data
_ROWS = (
    *("chirp_mass", "mass_ratio", "mass_1", "mass_2", "mass_1_source", "mass_2_source"),
    *("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl", "chi_eff", "chi_perp", "chi_single"),
    *("luminosity_distance", "theta_jn", "psi", "phase", "ra", "dec", "geocent_time"),
)


def show_changes(title: str, configs: Sequence["Config"]) -> None:
    """How the ini was adopted. For each further model, only what differs from the first."""
    terminal.section(title, configs[0].changes)
    for config in configs[1:]:
        own = [change for change in config.changes if change not in configs[0].changes]
        terminal.section(f"And for {config.args.waveform_approximant}", own)


def show_problem(recovery: "Recovery", priors: bool) -> None:
    """The model, the data, the priors if asked, the path that sampling takes, the fingerprint and the warnings."""
    problem = recovery.problem
    terminal.show([f"Model: {recovery.args.waveform_approximant}"])
    terminal.section("Data", _data_lines(recovery))
    if priors:
        terminal.section("Priors", _prior_lines(recovery))
    terminal.section("Path", recovery.describe())
    terminal.show([f"fingerprint: {problem.fingerprint}"])
    terminal.warn(recovery.remarks)


def _data_lines(recovery: "Recovery") -> list[str]:
    args, lines = recovery.args, []
    kind = "zero noise" if args.zero_noise else "Gaussian noise" if args.gaussian_noise else "strain"
    for ifo in recovery.problem.interferometers:
        snr = f", injected SNR {ifo.meta_data['optimal_SNR']:.1f}" if "optimal_SNR" in ifo.meta_data else ""
        lines.append(
            f"{ifo.name}: {ifo.duration:g} s of {kind} from GPS {ifo.start_time:.3f} at {ifo.sampling_frequency:g} Hz, "
            f"band {ifo.minimum_frequency:g} to {ifo.maximum_frequency:g} Hz{snr}"
        )
    return lines


def _prior_lines(recovery: "Recovery") -> list[str]:
    lines, priors = [], recovery.problem.priors
    for name, prior in priors.items():
        if not name.startswith("recalib_"):
            low, high = (
                f"{limit:.3f}" if name.endswith("_time") else f"{limit:.6g}" for limit in (prior.minimum, prior.maximum)
            )
            lines.append(f"{name}: {low}, fixed" if low == high else f"{name}: {type(prior).__name__}, {low} to {high}")
    if any(name.startswith("recalib_index") for name in priors):
        lines.append("calibration: drawn from precomputed curves")
    elif count := sum(name.startswith("recalib_") and "frequency" not in name for name in priors):
        lines.append(f"calibration: {count} spline parameters")
    return lines


def show_result(result: "CBCResult", test: "Coherence | None" = None) -> None:
    """What makes it unsound, the medians and 90% intervals beside any true values, and the warnings and notes."""
    details = result.meta_data["pnr_pe"]
    diagnostics = [*from_stored(details), *(test.warnings if test else ())]
    terminal.warn(causes(diagnostics))
    truths = result.injection_parameters or {}
    rows = [["parameter", "median", "5%", "95%", *(["true"] if truths else [])]]
    for name in _ROWS:
        if name in result.posterior:
            median, low, high = result.posterior[name].quantile([0.5, 0.05, 0.95])
            # Three figures of the interval's width.
            decimals = min(6, max(0, 2 - math.floor(math.log10(high - low)))) if high > low else 3
            values = [median, low, high, *([truths[name]] if name in truths else [])]
            rows.append([name, *(f"{value:.{decimals}f}" for value in values)])
    width = max(len(cell) for row in rows for cell in row[1:]) + 2
    terminal.show(["", *(f"{row[0]:20}" + "".join(cell.rjust(width) for cell in row[1:]) for row in rows), ""])
    evidence = f"{result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}"
    terminal.show([f"ln B (signal against noise) = {evidence}, from {len(result.posterior):,} samples"])
    if test is not None:
        terminal.show([f"ln B (coherent against incoherent) = {test.log_bayes_factor:.2f} ± {test.error:.2f}"])
    if details.get("format_version", _FIRST_TESTED) < _FIRST_TESTED:
        text = "An earlier release made this result, with no tests of its data. `run --overwrite` makes it with them."
        diagnostics.append(note("untested-data", text))
    if len(shares := details.get("peaks", {}).get("share", ())) > 1:
        listed = ", ".join(f"{100 * share:.3g}%" for share in shares)
        text = f"The posterior has {len(shares)} peaks, with {listed} of the evidence. The report lists them."
        diagnostics.insert(0, note("several-peaks", text))
    terminal.warn(having(diagnostics, Severity.WARNING, Severity.NOTE))


def show_file(title: str, path: Path, diagnostics: Iterable[Diagnostic]) -> None:
    """Where a result is. A long summary may have pushed its causes off the screen, so their codes follow."""
    terminal.show([f"{title}: {path}"])
    if codes := dict.fromkeys(cause.code for cause in causes(diagnostics)):
        terminal.show([f"It is UNSOUND ({', '.join(codes)}). Do not use it."])


def show_comparison(paths: Sequence[Path]) -> None:
    """The Bayes factors between the results of several models, and where their posteriors differ."""
    with terminal.importing():
        from ..report import comparison
        from ..report.reading import read_run

    runs = [read_run(path) for path in paths]
    names = [run.model for run in runs]
    lines = [
        f"ln B ({names[a]} against {names[b]}) = {factor:.2f} ± {error:.2f}"
        for (a, b), (factor, error) in comparison.bayes_factors(runs).items()
    ]
    terminal.show(["", *lines, comparison.verdict(comparison.divergences(runs), names)])


def coherence_test(path: Path) -> "Coherence | None":
    """That of the joint result in `path`."""
    with terminal.importing():
        from ..report.coherence import coherence_of
        from ..report.reading import read_run

    return coherence_of(read_run(path))
