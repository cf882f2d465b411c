"""Sampling one problem, from whatever checkpoint belongs to it, into one saved result."""

import logging
import shutil
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from bilby.gw.result import CBCResult

from ...inference.analysis import analyse, describe
from ...inference.cautions import Simulation
from ...inference.remarks import parted, stored
from ..config import priors
from ..config.adoption import APPROXIMANT
from ..config.keys import dictionary
from ..config.settings import is_simulated, sampler_settings
from ..data.problem import Problem, digest
from . import folder
from .merging import merged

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

    @property
    def remarks(self) -> list[str]:
        """The warnings and notes that are known before sampling."""
        empty = is_simulated(self.args) and self.problem.injection is None
        hint = "The data is simulated noise with no signal. Set injection = True to draw one from the prior."
        return [*self.warnings, *[hint] * empty, *self.problem.warnings]

    def analyses(self, path: Path) -> dict[Path, Self]:
        """This analysis, and each detector's own if the ini asks for a coherence test, by where each is saved."""
        return {path: self} | {
            alone: replace(self, problem=self.problem.in_detectors([name]))
            for name, alone in single_detector_paths(self.args, path).items()
        }

    def run(self, path: Path, cores: int | None = None, progress: Progress | None = None) -> CBCResult:
        """Sample, save the result as `path`, and only then remove the checkpoint."""
        label = folder.name_of(path)
        checkpoints = path.with_name(f"{label}_checkpoint")
        own = checkpoints / f"v{folder.FORMAT_VERSION}-{self.identity}"
        if own.exists():
            logger.info("Resuming from %s.", checkpoints)
        elif any(checkpoints.glob("v*")):
            logger.warning("%s is of other data, priors or settings (another fingerprint): starting anew.", checkpoints)
        result = merged([self._sample(label, copy, own / str(copy), cores, progress) for copy in range(self.copies)])
        result.meta_data["pnr_pe"] |= self.stamps | {
            "fingerprint": self.problem.fingerprint,
            "identity": self.identity,
            "number": self.number,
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
        result = analyse(
            self.problem.interferometers,
            self.problem.priors.copy(),
            **self._method,
            seed=self.seed + copy,
            cores=cores,
            label=folder.storable(label),
            injection_parameters=self.problem.injection,
            meta_data={
                "command_line_args": folder.storable(dict(vars(self.args))),
                "pnr_pe": {"simulation": self._simulation._asdict()},
            },
            checkpoint_dir=checkpoint,
            progress=progress or (lambda stage, fraction: None),
        )
        details = result.meta_data["pnr_pe"]
        details |= folder.storable(parted([*self.remarks, *stored(details), *self._check_length(result)]))
        return result

    @property
    def _simulation(self) -> Simulation:
        args = self.args
        if self.problem.injection is None:
            return Simulation()
        approximant = args.injection_waveform_approximant or args.waveform_approximant
        own_arguments = dictionary("injection-waveform-arguments", args.injection_waveform_arguments)
        return Simulation(
            no_higher_multipoles=approximant == APPROXIMANT,
            same_model=approximant == args.waveform_approximant and not own_arguments,
            drawn_from_prior=args.injection_file is None and args.injection_dict is None,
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


def single_detector_paths(args: Namespace, path: Path) -> dict[str, Path]:
    """Where each detector's own result goes, beside the joint one. Empty without a coherence test."""
    names = args.detectors if args.coherence_test and len(args.detectors) > 1 else []
    return {name: path.with_name(f"{folder.name_of(path)}_{name}_only_result{path.suffix}") for name in names}
