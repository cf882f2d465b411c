"""Sampling one problem, from whatever checkpoint belongs to it, into one saved result."""

import logging
import shutil
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.result import ResultList
from bilby.gw.result import CBCResult
from scipy.special import logsumexp

from ...inference.analysis import analyse, describe
from ..config import priors
from ..config.settings import sampler_settings
from ..data.problem import Problem, digest
from . import folder

logger = logging.getLogger("pnr_pe")

Progress = Callable[[str, float], None]

_TOO_LONG_SHARE = 0.05  # of the posterior: enough to move a 90% interval


@dataclass(frozen=True)
class Recovery:
    """A problem with the settings that sample it. `number` is its task's."""

    problem: Problem
    args: Namespace
    number: int
    copies: int = 1  # independent runs to merge
    warnings: list[str] = field(default_factory=list)
    stamps: dict[str, str] = field(default_factory=dict)  # for meta_data["pnr_pe"]

    @property
    def seed(self) -> int:
        return self.args.sampling_seed + self.number

    @cached_property
    def identity(self) -> str:
        """What a checkpoint or a result must share with this run to count as its own."""
        sampler = [self.args.sampler, sampler_settings(self.args), self.seed, self.copies]
        return digest([self.problem.fingerprint, list(self.problem.priors), sampler])

    @property
    def _method(self) -> dict[str, Any]:
        return {
            "waveform_arguments": self.problem.waveform_arguments,
            "reference_frame": self.problem.reference_frame,
            "time_reference": self.problem.time_reference,
            "sampler": self.args.sampler,
            "sampler_kwargs": sampler_settings(self.args),
        }

    def describe(self) -> list[str]:
        """The path that sampling will take. Refuses a bad sampler setting or an incomplete prior."""
        return describe(self.problem.interferometers, self.problem.priors, **self._method)

    def run(self, path: Path, cores: int | None = None, progress: Progress | None = None) -> CBCResult:
        """Sample, save the result as `path`, and only then remove the checkpoint."""
        label = path.stem.removesuffix("_result")
        checkpoints = path.with_name(f"{label}_checkpoint")
        own = checkpoints / f"v{folder.FORMAT_VERSION}-{self.identity}"
        if own.exists():
            logger.info("Resuming from %s.", checkpoints)
        elif any(checkpoints.glob("v*")):
            logger.warning("%s is of other data, priors or settings (another fingerprint): starting anew.", checkpoints)
        result = _merged([self._sample(label, copy, own / str(copy), cores, progress) for copy in range(self.copies)])
        result.label = label
        details = result.meta_data["pnr_pe"]
        warnings = [*self.warnings, *self.problem.warnings, *details["warnings"], *self._check_length(result)]
        details |= self.stamps | {
            "fingerprint": self.problem.fingerprint,
            "identity": self.identity,
            "number": self.number,
            "warnings": list(dict.fromkeys(warnings)),
        }
        folder.save(result, path)
        shutil.rmtree(own)
        with suppress(OSError):  # it may hold another run's checkpoint
            checkpoints.rmdir()
        return result

    def _sample(
        self, label: str, copy: int, checkpoint: Path, cores: int | None, progress: Progress | None
    ) -> CBCResult:
        checkpoint.mkdir(parents=True, exist_ok=True)
        return analyse(
            self.problem.interferometers,
            self.problem.priors.copy(),
            **self._method,
            seed=self.seed + copy,
            cores=cores,
            label=label,
            injection_parameters=self.problem.injection,
            meta_data={"command_line_args": dict(vars(self.args))},
            checkpoint_dir=checkpoint,
            progress=progress,
        )

    def _check_length(self, result: CBCResult) -> list[str]:
        frequency = min(ifo.minimum_frequency for ifo in self.problem.interferometers)
        before = self.args.duration - self.args.post_trigger_duration
        masses = result.posterior[["mass_1", "mass_2"]].sample(frac=1, random_state=0)
        share = np.mean(priors.durations({name: masses[name].to_numpy() for name in masses}, frequency) > before)
        if share < _TOO_LONG_SHARE:
            return []
        return [
            f"In {share:.0%} of the posterior the signal outlasts the {before:g} s of data before the trigger, which "
            "can bias it. Run again with a longer duration."
        ]


def _merged(results: list[CBCResult]) -> CBCResult:
    """Pool independent runs, as bilby_pipe's merge job does, and keep the evidence and warnings of all."""
    if len(results) == 1:
        return results[0]
    merged = ResultList(results).combine()
    merged.log_evidence = logsumexp([result.log_evidence for result in results], b=1 / len(results))
    merged.log_bayes_factor = merged.log_evidence - merged.log_noise_evidence
    merged.log_evidence_err = float(np.linalg.norm([result.log_evidence_err for result in results])) / len(results)
    warnings = [warning for result in results for warning in result.meta_data["pnr_pe"]["warnings"]]
    merged.meta_data["pnr_pe"]["warnings"] = warnings
    return merged
