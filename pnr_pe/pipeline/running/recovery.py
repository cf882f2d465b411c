"""Sampling one problem, from whatever checkpoint belongs to it, into one saved result."""

import logging
import shutil
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from bilby.gw.result import CBCResult

from ...diagnostics import Diagnostic, UnsoundResultWarning, from_stored, to_stored, warning
from ...inference.analysis import analyse, describe
from ...inference.posterior_checks import Simulation
from ...parameters.durations import check_posterior_length
from ...results.stored import read_fields
from ...waveforms.models import QUADRUPOLE_ONLY
from ...waveforms.names import DEFAULT
from ..config.keys import dictionary
from ..config.settings import is_simulated, sampler_settings
from ..data.problem import DEFAULT_COSMOLOGY, Problem, digest
from . import earlier, folder
from .merging import merged

logger = logging.getLogger("pnr_pe")

Progress = Callable[[str, float], None]

_CHECKPOINT = "v2"  # begins the name of a checkpoint's folder. With v1, the hash after it lacks the cosmology


@dataclass(frozen=True)
class Recovery:
    """A problem with the settings that sample it. `number` is its task's."""

    problem: Problem
    args: Namespace
    number: int
    copies: int = 1  # independent runs to merge
    warnings: list[Diagnostic] = field(default_factory=list)
    stamps: dict[str, Any] = field(default_factory=dict)  # for meta_data["pnr_pe"]
    meta_data: dict[str, Any] = field(default_factory=dict)  # further entries, which bilby_pipe's later jobs read

    @property
    def seed(self) -> int:
        return self.args.sampling_seed + self.number

    @cached_property
    def identity(self) -> str:
        """What a checkpoint or a result must share with this run to count as its own."""
        return self._identity(self.problem.fingerprint)

    @cached_property
    def _earlier_identities(self) -> list[str]:
        return [self._identity(fingerprint) for fingerprint in self.problem.earlier_fingerprints]

    def _identity(self, fingerprint: str) -> str:
        sampler = [self.args.sampler, sampler_settings(self.args), self.seed, self.copies]
        return digest([fingerprint, list(self.problem.priors), sampler])

    def made(self, path: Path, details: Mapping[str, Any]) -> bool:
        """Whether a saved result, whose meta_data["pnr_pe"] is `details`, is this run's."""
        stamp = details.get("identity")
        if not earlier.is_earlier(details):
            return stamp == self.identity
        if stamp != self.identity and stamp not in self._earlier_identities:
            return False
        fields = read_fields(path)
        if earlier.cosmology_of(fields["meta_data"]) != self.problem.cosmology:
            return False
        return self._covers_prior(stamp) or self.problem.has_prior_of(fields["posterior"])

    def _covers_prior(self, identity: str | None) -> bool:
        """Whether an earlier identity of this run covers the files and the code of its prior."""
        return identity == self._identity(replace(self.problem, cosmology=DEFAULT_COSMOLOGY).fingerprint)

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
        own = self._own_checkpoint(checkpoints)
        result = merged([self._sample(label, copy, own / str(copy), cores, progress) for copy in range(self.copies)])
        result.meta_data["pnr_pe"] |= folder.storable(self.stamps) | {
            "fingerprint": self.problem.fingerprint,
            "identity": self.identity,
            "number": self.number,
        }
        folder.save(result, path)
        shutil.rmtree(own)
        with suppress(OSError):  # it may hold another run's checkpoint
            checkpoints.rmdir()
        return result

    def _own_checkpoint(self, checkpoints: Path) -> Path:
        """This run's folder among a label's checkpoints. One that an earlier release left for it is taken over."""
        own = checkpoints / f"{_CHECKPOINT}-{self.identity}"
        for identity in (self.identity, *self._earlier_identities):
            if (left := checkpoints / f"v1-{identity}").exists() and not own.exists():
                if lacking := self._lacking_in(identity):
                    advice = "If that has changed since, remove it and run again."
                    logger.warning("%s does not record %s. %s", checkpoints, lacking, advice)
                left.rename(own)
        if own.exists():
            logger.info("Resuming from %s.", checkpoints)
        elif any(checkpoints.glob("v*")):
            may_be_swapped = any(checkpoints.glob("v1-*")) and self.args.waveform_approximant != DEFAULT
            hint = f" {earlier.EARLIER_DEFAULT}, and may resume it." if may_be_swapped else ""
            text = "is of other data, priors or settings (another fingerprint): starting anew."
            logger.warning("%s %s%s", checkpoints, text, hint)
        return own

    def _lacking_in(self, identity: str) -> str:
        """What shapes this posterior, and is not covered by the identity of an earlier checkpoint."""
        lacking = ["the cosmology"] if self.problem.prior_uses_cosmology else []
        if not self._covers_prior(identity):
            lacking.append("what the prior's files held")
        return " or ".join(lacking)

    def _sample(
        self, label: str, copy: int, checkpoint: Path, cores: int | None, progress: Progress | None
    ) -> CBCResult:
        checkpoint.mkdir(parents=True, exist_ok=True)
        meta_data = self.meta_data | {
            "command_line_args": folder.storable(dict(vars(self.args))),
            "pnr_pe": {"simulation": self._simulation._asdict()},
        }
        with warnings.catch_warnings(action="ignore", category=UnsoundResultWarning):  # each command says it its way
            result = analyse(
                self.problem.interferometers,
                self.problem.priors.copy(),
                **self._method,
                seed=self.seed + copy,
                cores=cores,
                label=folder.storable(label),
                injection_parameters=self.problem.injection,
                meta_data=meta_data,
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
