"""What `templates/comparison.html` shows of several results of one event."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from . import comparison
from .parameters import with_error, with_minus
from .reading import Run
from .rendering import Table

SAME_EVENT = 1.0  # seconds between the times of merger
SAME_DATA = 0.01  # between the log evidences of noise


def is_one_event(runs: Sequence[Run]) -> bool:
    times = [run.samples["geocent_time"].median() for run in runs if "geocent_time" in run.samples]
    return not times or bool(np.ptp(times) < SAME_EVENT)


def _cell(divergence: comparison.Divergence | None) -> str:
    if divergence is None:
        return ""
    text = f"{divergence.value:.4f} (chance {divergence.chance:.4f})"
    return f"{text} ●" if divergence.is_real else text


class Comparison:
    """The runs go by the names of their models, unless two share one."""

    bins = comparison.BINS
    false_alarm_probability = 1 - comparison.CHANCE
    visible = comparison.VISIBLE

    def __init__(self, runs: Sequence[Run]) -> None:
        models = [run.versioned_model for run in runs]
        self.runs = runs
        self.names = models if len(set(models)) == len(runs) else [run.name for run in runs]
        self.divergences = comparison.divergences(runs)

    def verdict(self) -> str:
        return comparison.verdict(self.divergences, self.names)

    def left_out(self) -> Iterator[tuple[str, list[str]]]:
        """The name of each run that alone varies some unusual parameters, and those."""
        for run, name in zip(self.runs, self.names, strict=True):
            own = [parameter for parameter in run.unusual if sum(other.varies(parameter) for other in self.runs) == 1]
            if own:
                yield name, own

    def bayes_factor_table(self) -> Table:
        rows = [
            [self.names[a], self.names[b], with_minus(with_error(*factor))]
            for (a, b), factor in comparison.bayes_factors(self.runs).items()
        ]
        return Table(["For", "Against", "ln B"], rows)

    def data_differ(self) -> bool:
        known = [run.log_noise_evidence for run in self.runs if math.isfinite(run.log_noise_evidence)]
        return bool(known) and max(known) - min(known) > SAME_DATA

    def differing_priors(self) -> list[str]:
        shared = [name for name in self.runs[0].priors if all(name in run.priors for run in self.runs)]
        return [name for name in shared if len({run.priors[name] for run in self.runs}) > 1]

    def divergence_table(self) -> Table:
        pairs = list(combinations(range(len(self.runs)), 2))
        header = ["Parameter", *(f"{self.names[a]} and {self.names[b]}" for a, b in pairs)]
        rows = [[name, *(_cell(found.get(pair)) for pair in pairs)] for name, found in self.divergences.items()]
        return Table(header, rows)
