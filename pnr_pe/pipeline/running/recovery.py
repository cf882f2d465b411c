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

from bilby.gw.result import CBCResult

from ...diagnostics import Diagnostic, from_stored, to_stored, warning
from ...inference.analysis import analyse, describe
from ...inference.cautions import Simulation
from ...inference.portable import read_result
from ...parameters.durations import check_posterior_length
from ...waveforms.models import QUADRUPOLE_ONLY
from ..config.keys import dictionary
from ..config.settings import is_simulated, sampler_settings
from ..data.problem import Problem, digest
from . import folder
from .merging import merged

logger = logging.getLogger("pnr_pe")

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Recovery:
    """A problem with the settings that sample it. `number` is its task's."""

    problem: Problem
    args: Namespace
    number: int
    copies: int = 1  # independent runs to merge
    warnings: list[Diagnostic] = field(default_factory=list)
    stamps: dict[str, str] = field(default_factory=dict)  # for meta_data["pnr_pe"]

    @property
    def seed(self) -> int:
        return self.args.sampling_seed + self.number

    @cached_property
    def identity(self) -> str:
        """What a checkpoint or a result must share with this run to count as its own."""
        return self._identity(self.problem.fingerprint)

    @cached_property
    def _earlier_identity(self) -> str | None:
        """That of release 0.1.0, where it differs: it covers only the names of the files that the prior reads."""
        return None if (earlier := self.problem.earlier_fingerprint) is None else self._identity(earlier)

    def _identity(self, fingerprint: str) -> str:
        sampler = [self.args.sampler, sampler_settings(self.args), self.seed, self.copies]
        return digest([fingerprint, list(self.problem.priors), sampler])

    def made(self, path: Path) -> bool:
        """Whether a saved result is this run's."""
        if (stamp := folder.stamp_of(path, "identity")) in (None, self.identity):
            return stamp is not None
        return stamp == self._earlier_identity and self.problem.has_prior_of(read_result(path).posterior)

    @property
    def _method(self) -> dict[str, Any]:
        return {
            "waveform_arguments": self.problem.waveform_arguments,
            "reference_frame": self.problem.reference_frame,
            "time_reference": self.problem.time_reference,
            "sampler": self.args.sampler,
            "sampler_kwargs": sampler_settings(self.args),
            "checks": False,  # they were made as the problem was set up
        }

    def describe(self) -> list[str]:
        """The path that sampling will take. Refuses a bad sampler setting or an incomplete prior."""
        return self._description

    @cached_property
    def _description(self) -> list[str]:
        return describe(self.problem.interferometers, self.problem.priors, **self._method)

    @property
    def remarks(self) -> list[Diagnostic]:
        """The warnings and notes that are known before sampling."""
        empty = is_simulated(self.args) and self.problem.injection is None
        hint = warning(
            "no-injection",
            "The data is simulated noise with no signal.",
            "Set injection = True to draw one from the prior.",
        )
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
        earlier = checkpoints / f"v{folder.FORMAT_VERSION}-{self._earlier_identity}"
        if earlier.exists() and not own.exists():
            logger.warning(
                "%s does not record what the prior's files held. If they have changed since, remove it and run again.",
                checkpoints,
            )
            earlier.rename(own)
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
        details |= folder.storable(to_stored([*self.remarks, *from_stored(details), *self._check_length(result)]))
        return result

    @property
    def _simulation(self) -> Simulation:
        args = self.args
        if self.problem.injection is None:
            return Simulation()
        approximant = args.injection_waveform_approximant or args.waveform_approximant
        own_arguments = dictionary("injection-waveform-arguments", args.injection_waveform_arguments)
        return Simulation(
            no_higher_multipoles=approximant in QUADRUPOLE_ONLY,
            same_model=approximant == args.waveform_approximant and not own_arguments,
            drawn_from_prior=args.injection_file is None and args.injection_dict is None,
        )

    def _check_length(self, result: CBCResult) -> list[Diagnostic]:
        frequency = min(ifo.minimum_frequency for ifo in self.problem.interferometers)
        before = self.args.duration - self.args.post_trigger_duration
        return check_posterior_length(result.posterior, frequency, before)


def single_detector_paths(args: Namespace, path: Path) -> dict[str, Path]:
    """Where each detector's own result goes, beside the joint one. Empty without a coherence test."""
    names = args.detectors if args.coherence_test and len(args.detectors) > 1 else []
    return {name: path.with_name(f"{folder.name_of(path)}_{name}_only_result{path.suffix}") for name in names}
