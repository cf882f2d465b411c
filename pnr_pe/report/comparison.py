"""How far results of one event differ: the Bayes factors between them, and the divergences of their posteriors."""

import math
import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy
from scipy.spatial.distance import jensenshannon

from ..numerics.arrays import Array
from . import markup
from .parameters import SYMBOLS
from .reading import Run, number, parameters_of

BINS = 20  # each holds an equal share of the two posteriors together
CHANCE = 0.9999  # how often chance stays below its level. A page makes about 20 comparisons for each pair of results
VISIBLE = 0.007  # bits: a Gaussian that has moved by a fifth of its standard deviation
SAME_EVENT = 1.0  # seconds
# Each model counts these from an origin of its own.
CONVENTIONAL = re.compile(r"phase|delta_phase|geocent_time|[A-Z]\d_time|time_jitter")

Pair = tuple[int, int]


class Divergence(NamedTuple):
    """Jensen and Shannon's, in bits, and the level that the samples' scatter alone seldom exceeds."""

    value: float
    chance: float

    @property
    def is_real(self) -> bool:
        return self.value > max(self.chance, VISIBLE)


def divergence(first: Array, second: Array, sizes: tuple[float, float]) -> Divergence:
    """Between two sets of one parameter's samples, with their effective sizes."""
    weights = np.repeat([1 / len(first), 1 / len(second)], [len(first), len(second)])
    levels = np.linspace(0, 1, BINS + 1)[1:-1]
    edges = np.unique(np.quantile(np.append(first, second), levels, weights=weights, method="inverted_cdf"))
    shares = [np.bincount(edges.searchsorted(values), minlength=len(edges) + 1) for values in (first, second)]
    # For small differences it is Pearson's χ² of the two histograms, times (1/n₁ + 1/n₂)/8 nats.
    chance = scipy.stats.chi2.ppf(CHANCE, len(edges)) * (1 / sizes[0] + 1 / sizes[1]) / 8 / math.log(2)
    return Divergence(float(np.nan_to_num(jensenshannon(*shares, base=2)) ** 2), float(chance))


def _effective_size(run: Run) -> float:
    """Resampling repeats rows. A sampler's own count is taken where it is lower."""
    continuous = [name for name in run.samples if run.varies(name) and name in SYMBOLS]
    counts = [np.unique(run.samples[name], return_counts=True)[1] for name in continuous]
    distinct = min((len(run.samples) ** 2 / np.sum(each**2.0) for each in counts if len(each) > BINS), default=1.0)
    stated = number((run.meta("pnr_pe").get("diagnostics") or {}).get("effective_samples"))
    return float(np.fmin(distinct, stated))


def divergences(runs: Sequence[Run]) -> dict[str, dict[Pair, Divergence]]:
    """For each parameter, between each two runs that vary it."""
    sizes, found = [_effective_size(run) for run in runs], {}
    for name in parameters_of(runs):
        having = {n: run.samples[name].to_numpy() for n, run in enumerate(runs) if run.varies(name)}
        if len(having) > 1 and not name.endswith("_snr"):
            pairs = combinations(having, 2)
            found[name] = {(a, b): divergence(having[a], having[b], (sizes[a], sizes[b])) for a, b in pairs}
    return found


def bayes_factors(runs: Sequence[Run]) -> dict[Pair, tuple[float, float]]:
    """ln B of each run against each earlier one, and its error. Runs with no evidence are left out."""
    known = {n: run.result for n, run in enumerate(runs) if math.isfinite(number(run.result.log_bayes_factor))}
    return {
        (b, a): (
            known[b].log_bayes_factor - known[a].log_bayes_factor,
            math.hypot(number(known[a].log_evidence_err), number(known[b].log_evidence_err)),
        )
        for a, b in combinations(known, 2)
    }


def verdict(found: dict[str, dict[Pair, Divergence]], names: Sequence[str]) -> str:
    """Where the runs disagree, in a sentence."""
    real = [
        (each.value, name, pair)
        for name, pairs in found.items()
        for pair, each in pairs.items()
        if each.is_real and not CONVENTIONAL.fullmatch(name)
    ]
    if not real:
        return "The posteriors agree: no parameter differs visibly, and by more than chance would make it."
    real.sort(reverse=True)
    (value, worst, (a, b)), differing = real[0], list(dict.fromkeys(name for _, name, _ in real))
    most = f"most on {worst}, " * (len(differing) > 1) + f"by {value:.3f} bits between {names[a]} and {names[b]}"
    return f"The posteriors disagree on {', '.join(differing)}: {most}."


def _uncompared(runs: Sequence[Run], names: Sequence[str]) -> list[str]:
    """A sentence for each run that alone varies some unusual parameters."""
    sentences = []
    for run, name in zip(runs, names, strict=True):
        if own := [key for key in run.unusual if sum(other.varies(key) for other in runs) == 1]:
            sentences.append(f"Only {name} samples {', '.join(own)}, which the comparison leaves out.")
    return sentences


def _is_one_event(runs: Sequence[Run]) -> bool:
    times = [run.samples["geocent_time"].median() for run in runs if "geocent_time" in run.samples]
    return not times or bool(np.ptp(times) < SAME_EVENT)


def _caveats(runs: Sequence[Run]) -> list[str]:
    noise = [value for run in runs if math.isfinite(value := number(run.result.log_noise_evidence))]
    shared = [key for key in runs[0].priors if all(key in run.priors for run in runs)]
    differing = [key for key in shared if len({run.priors[key] for run in runs}) > 1]
    caveats = []
    if noise and np.ptp(noise) > 0.01:
        caveats.append("The data or the noise curves differ, so these factors do not compare the models alone.")
    if differing:
        caveats.append(f"The priors of {', '.join(differing)} are written differently. A factor compares priors too.")
    return caveats


def section(runs: Sequence[Run]) -> str:
    """Empty unless there are several runs, all of one event."""
    if len(runs) < 2 or not _is_one_event(runs):
        return ""
    models = [run.model for run in runs]
    names = models if len(set(models)) == len(runs) else [run.name for run in runs]
    found, pairs = divergences(runs), list(combinations(range(len(runs)), 2))
    parts = [markup.paragraph(verdict(found, names))] * bool(found)
    parts += map(markup.paragraph, _uncompared(runs, names))
    if factors := bayes_factors(runs):
        rows = [
            [names[a], names[b], f"{factor:.2f}".replace("-", "−") + f" ± {error:.2f}" * math.isfinite(error)]
            for (a, b), (factor, error) in factors.items()
        ]
        parts += [markup.heading("Bayes factors"), markup.table(["For", "Against", "ln B"], rows)]
        parts += [markup.note("Above 0, the data favour the first."), *map(markup.paragraph, _caveats(runs))]

    def cell(each: Divergence | None) -> str:
        return "" if each is None else f"{each.value:.4f} (chance {each.chance:.4f})" + " ●" * each.is_real

    if found:
        header = ["Parameter", *(f"{names[a]} and {names[b]}" for a, b in pairs)]
        rows = [[name, *(cell(each.get(pair)) for pair in pairs)] for name, each in found.items()]
        remark = (
            f"In bits, on {BINS} bins of equal probability. Two sets of samples of one posterior exceed the chance "
            f"level once in {1 / (1 - CHANCE):,.0f} times. ● marks a value above both that and {VISIBLE}, which is a "
            "shift by a fifth of a standard deviation. Each model has its own origins of phase and time, so a "
            "difference in those two says nothing of the source."
        )
        parts += [markup.heading("Jensen–Shannon divergences"), markup.table(header, rows), markup.note(remark)]
    return "".join(parts)
