"""The page of one result, or of several laid over each other."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics import Diagnostic, Severity, having, texts
from . import coherence, comparison, densities, markup, parameters, reconstruction
from .reading import Run, number, parameters_of
from .svg import COLOURS, GREY, TRUTH, figure

MASSES_AND_SPINS = ("chirp_mass", "mass_ratio", "chi_eff", "chi_perp", "tilt_1")
PLACE = ("luminosity_distance", "theta_jn", "ra", "dec")
PEAK_PLACE = {"chirp_mass": 2, "mass_ratio": 2, "chi_eff": 2, "chi_perp": 2, "theta_jn": 2, "luminosity_distance": 0}
NOISE_PRECESSION_SNR = 2.1  # noise alone stays below this nine times in ten (Fairhurst et al. 2020)


def _legend(runs: Sequence[Run]) -> str:
    entries = [(run.name, colour) for run, colour in zip(runs, COLOURS, strict=False)] if len(runs) > 1 else []
    entries += [("true value", TRUTH)] * any(run.truths for run in runs)
    return markup.legend(entries) if entries else ""


def _evidence(run: Run) -> str:
    return _with_error(number(run.result.log_bayes_factor), number(run.result.log_evidence_err))


def _with_error(factor: float, error: float) -> str:
    return "unknown" if np.isnan(factor) else f"{factor:.2f}" + ("" if np.isnan(error) else f" ± {error:.2f}")


def _of_the_source(runs: Sequence[Run]) -> list[str]:
    return [name for name in parameters_of(runs) if not name.startswith(parameters.CALIBRATION)]


def _intervals(runs: Sequence[Run], name: str) -> list[str]:
    return [parameters.interval(run.samples[name]) if name in run.samples else "" for run in runs]


def _calibration(runs: Sequence[Run]) -> str:
    names = [name for name in parameters_of(runs) if name.startswith(parameters.CALIBRATION)]
    lines = (f"{name}: {' | '.join(_intervals(runs, name))}" for name in names)
    return densities.marginals(runs, names) + markup.folded("Medians and 90% intervals", lines)


def _estimates(runs: Sequence[Run]) -> str:
    rows, injected = [], any(run.truths for run in runs)
    for name in _of_the_source(runs):
        first = next(run.samples[name] for run in runs if name in run.samples)
        places = parameters.decimals(np.ptp(np.quantile(first, [0.05, 0.95])))
        truths = dict.fromkeys(f"{run.truths[name]:.{places}f}" for run in runs if name in run.truths)
        rows.append([name, *_intervals(runs, name)] + [", ".join(truths).replace("-", "−")] * injected)
    rows.append(["ln B (signal against noise)", *map(_evidence, runs), *[""] * injected])
    titles = [f"{run.name} ({run.model})" for run in runs] if len(runs) > 1 else ["Median (5% to 95%)"]
    remark = (
        "Medians and 90% intervals, in solar masses (detector frame unless named source), Mpc, radians and seconds."
    )
    return markup.table(["Parameter", *titles, *["True"] * injected], rows) + markup.note(remark)


def _signals(runs: Sequence[Run]) -> str:
    plots = [
        (markup.heading(run.name) if len(runs) > 1 else "") + reconstruction.strain_plot(run, colour)
        for run, colour in zip(runs, COLOURS, strict=False)
        if run.meta("pnr_pe").get("data")
    ]
    return _captioned("".join(plots), "Whitened strain in grey, under the median and 90% band of the signal.")


def _precession(runs: Sequence[Run]) -> str:
    parts, lines = [], []
    known = [run for run in runs if run.meta("pnr_pe").get("chi_perp_prior") is not None][:1]
    if any(run.varies("chi_perp") for run in runs):
        prior = [(np.asarray(run.meta("pnr_pe")["chi_perp_prior"]), GREY) for run in known]
        parts.append(densities.marginal((8, 4, 250, 150), runs, "chi_perp", prior).drawn(y_labels=False))
        lines += [markup.legend([(f"prior of {run.name}" if len(runs) > 1 else "prior", GREY)]) for run in known]
    if any(run.varies("precession_snr") for run in runs):
        panel = densities.marginal((282, 4, 250, 150), runs, "precession_snr")
        panel.vertical(NOISE_PRECESSION_SNR, GREY, dashed=True)
        parts.append(panel.drawn(y_labels=False))
        for run in runs:
            if "precession_snr" in run.samples:
                snr, start = run.samples["precession_snr"], f"{run.name}: the" if len(runs) > 1 else "The"
                above = f"{np.mean(snr > NOISE_PRECESSION_SNR):.0%} of the posterior is above {NOISE_PRECESSION_SNR}"
                lines.append(markup.paragraph(f"{start} precession SNR is {parameters.interval(snr)}, and {above}."))
        lines.append(markup.note(f"Noise alone exceeds {NOISE_PRECESSION_SNR} one time in ten (arXiv:1908.05707)."))
    return figure(540, 192, "The in-plane spin and the precession SNR", parts) + "".join(lines) if parts else ""


def _multipoles(run: Run) -> str:
    rows = [
        [f"({found[1]}, {found[2]})" + ", antisymmetric" * bool(found[3]), parameters.interval(snr)]
        for name, snr in run.result.posterior.items()
        if (found := re.fullmatch(r"multipole_(\d)(\d)(_antisymmetric)?_snr", str(name)))
    ]
    remark = (
        "The optimal network SNR of each co-precessing multipole alone. It is what the model expects for these "
        "parameters, and no proof that the multipole is in the data."
    )
    return markup.table(["Multipole", "SNR: median (5% to 95%)"], rows) + markup.note(remark) if rows else ""


def _peaks(run: Run) -> str:
    peaks = pd.DataFrame(run.meta("pnr_pe").get("peaks") or {})
    if len(peaks) < 2:
        return ""
    peaks = peaks.reindex(columns=["share", "share_error", "log_likelihood", *PEAK_PLACE])
    rows = [
        [
            f"{100 * peak['share']:.3g}% ± {100 * peak['share_error']:.2g}%",
            f"{peak['log_likelihood']:.1f}",
            *(f"{peak[name]:.{places}f}".replace("-", "−") for name, places in PEAK_PLACE.items()),
        ]
        for peak in peaks.to_dict("records")
    ]
    header = ["Share of the evidence", "Highest ln L", *(parameters.SYMBOLS[name] for name in PEAK_PLACE)]
    remark = "The posterior holds each peak with its share. A median or an interval may fall between peaks."
    return markup.table(header, rows) + markup.note(remark)


def _coherence(run: Run) -> str:
    if (test := coherence.coherence_of(run)) is None:
        lacking = "The test needs each detector's own result beside this one, with the same data, priors and model."
        return markup.note(lacking) * coherence.is_asked_for(run)
    rows = [["All detectors", _evidence(run)], *([f"{name} alone", _evidence(one)] for name, one in test.alone.items())]
    factor = _with_error(test.log_bayes_factor, test.error)
    remark = (
        "It is the joint ln B less the sum of the others. Above 0, the data favour one signal in all detectors. "
        "Below 0, they favour unrelated signals, as glitches would be."
    )
    return "".join([
        markup.paragraph(f"Coherence Bayes factor: ln B (coherent against incoherent) = {factor}"),
        markup.table(["Analysis", "ln B (signal against noise)"], rows),
        markup.note(remark),
        *(markup.paragraph(f"Warning: {warning}") for warning in having(test.warnings, Severity.WARNING)),
    ])  # fmt: skip


def _for_each(runs: Sequence[Run], part: Callable[[Run], str]) -> str:
    return "".join(markup.heading(run.name) * (len(runs) > 1) + body for run in runs if (body := part(run)))


def _captioned(plot: str, caption: str) -> str:
    return plot and plot + markup.note(caption)


def _lines(entries: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in entries.items():
        if isinstance(value, Mapping) and value:
            yield from _lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {value}"


def _settings(run: Run) -> str:
    own, likelihood = run.meta("pnr_pe"), run.meta("likelihood")
    versions = own.get("versions") or {"bilby": run.result.version}
    facts = {
        "File": run.path.name,
        "Model": run.model,
        "Detectors": ", ".join(likelihood.get("interferometers") or ()),
        "Sampler": run.result.sampler,
        "Seed": own.get("seed"),
        "Fingerprint": own.get("fingerprint"),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    data = {key: likelihood[key] for key in ("start_time", "duration", "sampling_frequency") if key in likelihood}
    settings = own.get("settings") or {
        "sampler_kwargs": run.result.sampler_kwargs,
        "waveform_arguments": likelihood.get("waveform_arguments"),
    }
    return "".join([
        markup.table(["Result", run.name], [fact for fact in facts.items() if fact[1] not in (None, "")]),
        markup.folded("What adoption changed", map(str, own.get("changes", ()))),
        markup.folded("Settings", _lines(data | settings)),
        markup.folded("Priors", _lines(run.priors)),
        markup.folded("Diagnostics", _lines(own.get("diagnostics") or {})),
        markup.folded("The ini file", str(own.get("ini", "")).splitlines()),
        markup.folded("Every bilby_pipe setting", _lines(run.meta("command_line_args"))),
    ])  # fmt: skip


def _diagnostics(run: Run) -> list[Diagnostic]:
    """Its own, and what makes a part of its coherence test unsound."""
    test = coherence.coherence_of(run)
    return [*run.diagnostics, *having(test.warnings if test else (), Severity.UNSOUND)]


def run_page(runs: Sequence[Run]) -> str:
    """At most one run for each of COLOURS."""
    several, first = len(runs) > 1, runs[0]
    diagnostics = [each.concerning(run.name) if several else each for run in runs for each in _diagnostics(run)]
    others = [name for name in _of_the_source(runs) if name not in (*MASSES_AND_SPINS, *PLACE, "precession_snr")]
    regions = "The outlines hold 50% and 90% of the samples."
    dots = "Each dot is a sample: the densest 50% dark, and the rest of 90% lighter. Equatorial, Mollweide."
    if several:
        subtitle = "A comparison of " + ", ".join(dict.fromkeys(run.model for run in runs))
    else:
        subtitle = f"{first.model} · ln B = {_evidence(first)} · {len(first.samples):,} samples"
    if having(diagnostics, Severity.UNSOUND):
        subtitle = f"UNSOUND · {subtitle}"
    estimates = markup.section("Estimates", lambda: _estimates(runs), wide=several)
    signals = markup.section("Signal", lambda: _signals(runs))
    precession = markup.section("Precession", lambda: _precession(runs))
    sky = markup.section("Sky", lambda: _captioned(densities.sky(runs), dots))

    def corner(title: str, names: Sequence[str]) -> str:
        return markup.section(
            title, lambda: _captioned((plot := densities.corner(runs, names)) and _legend(runs) + plot, regions)
        )

    multipoles = markup.section("Multipoles", lambda: _for_each(runs, _multipoles))
    columns = (
        [[signals, multipoles], [precession, sky]] if several else [[estimates, precession], [signals, sky, multipoles]]
    )
    body = [
        markup.alerts(markup.GRAVE_TITLE, texts(diagnostics, Severity.UNSOUND), "grave"),
        markup.alerts("Warnings", texts(diagnostics, Severity.WARNING)),
        markup.section("Comparison", lambda: comparison.section(runs), wide=True),
        markup.section("Peaks", lambda: _for_each(runs, _peaks), wide=True),
        markup.section("Results", lambda: _legend(runs), wide=True) + estimates if several else "",
        *(f'<div class="column">{"".join(column)}</div>' for column in columns if any(column)),
        markup.section("Coherence test", lambda: _for_each(runs, _coherence), wide=True),
        corner("Masses and spins", MASSES_AND_SPINS),
        corner("Distance and orientation", PLACE),
        markup.section("Other parameters", lambda: densities.marginals(runs, others), wide=True),
        markup.section("Calibration", lambda: _calibration(runs), wide=True),
        markup.alerts("Notes", texts(diagnostics, Severity.NOTE), "quiet"),
        markup.section("Settings and versions", lambda: "".join(map(_settings, runs)), wide=True),
    ]
    return markup.page(" and ".join(run.name for run in runs), subtitle, body)
