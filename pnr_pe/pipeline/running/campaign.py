"""Every analysis of an ini on this machine, each into its own result."""

import hashlib
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bilby_pipe.parser import create_parser
from threadpoolctl import threadpool_limits

from ...diagnostics import Diagnostic, Severity, causes, from_stored, having
from ...errors import InputError
from ...parallel.threads import count_cores
from ...results.stored import DamagedResult
from ..config import paths, prior_tables
from ..config.settings import Config
from ..data.plan import Plan, Task, make_plan
from ..data.problem import digest
from . import earlier, folder, workers
from .recovery import single_detector_paths
from .single import compile_first, result_path, set_up

# The groups of bilby_pipe's keys, and the keys, on which no single result depends once its task is known.
_INCIDENTAL_GROUPS = ("Job submission arguments", "Output arguments", "Post processing arguments")
_INCIDENTAL = ("ini", "verbose", "n_simulation", "injection_file", "injection_numbers", "gps_file", "gps_tuple")
_TRIED_SEGMENTS = 3  # one stretch of strain may have a gap where the rest are sound


@dataclass(frozen=True)
class Outcome:
    total: int
    failures: dict[str, str]  # the cause, by the label of the result that is missing
    warned: list[str]  # the labels of results with warnings that not all share
    unsound: dict[str, Diagnostic]  # the first cause, by the label of a result that is unsound


@dataclass(frozen=True)
class _Recover:
    """What a worker does with a task."""

    config: Config
    outdir: Path
    settings_digest: str
    cores: int
    damaged: frozenset[Path] = frozenset()  # the results to make again

    def inputs(self, task: Task) -> str:
        """A hash of all that a task's result depends on, found without making its data."""
        return digest([self.settings_digest, task.number, task.trigger_time, task.injection])

    def path(self, number: int) -> Path:
        return result_path(self.outdir, self.config.label, number, self.config.args.result_format)

    def paths(self, number: int) -> list[Path]:
        """The joint result, and those of a coherence test."""
        return [self.path(number), *single_detector_paths(self.config.args, self.path(number)).values()]

    def __call__(self, task: Task) -> None:
        with threadpool_limits(self.cores):
            recovery = set_up(self.config, self.config.args, task, {"inputs": self.inputs(task)})
            for path, analysis in recovery.analyses(self.path(task.number)).items():
                there = folder.existing(path)
                if there is None or there in self.damaged:
                    analysis.run(path, self.cores)
                    if there and there != path:  # it was in another format
                        there.unlink()


def run_campaign(
    config: Config,
    outdir: Path,
    cores: int | None = None,
    warn: Callable[[list[Diagnostic]], None] = lambda _: None,
    progress: Callable[[int, int], None] = lambda *_: None,
    overwrite: bool = False,
) -> Outcome:
    """Do what is left of a campaign. With `overwrite`, that includes each result that is damaged.

    `warn` gets the warnings and notes that hold for every analysis. `progress(ended, total)` is called at the
    start and as each analysis ends.
    """
    record_path = folder.record_path(outdir, config.label)
    config = replace(config, args=folder.with_seeds(config.args, folder.read_record(record_path)))
    plan = make_plan(config.args)
    common, prior_code = _check_once(config, plan)
    warn(common)
    with folder.locked(outdir):
        recover = _Recover(config, outdir, _settings_digest(config.args, prior_code), 1)
        left, damaged = _unfinished(plan, recover)
        if damaged and not overwrite:
            advice = "Pass --overwrite to make these results again. It leaves all the others as they are."
            raise DamagedResult("\n  ".join([*damaged.values(), advice]))
        failures: dict[str, str] = {}
        record = folder.read_record(record_path) | folder.seeds_of(config.args)
        record |= {"analyses": len(plan.numbers), "failures": failures}
        folder.write_record(record_path, record)
        cores = count_cores(cores)
        processes = max(1, min(cores, len(left)))
        ended = len(plan.numbers) - len(left)
        progress(ended, len(plan.numbers))
        if left:
            compile_first(config.args.waveform_approximant, cores)
        recover = replace(recover, cores=cores // processes, damaged=frozenset(damaged))
        for task, failure in workers.run_each(recover, map(plan.task, left), processes):
            if failure is not None:
                failures[folder.name_of(recover.path(task.number))] = failure
                folder.write_record(record_path, record)
            progress(ended := ended + 1, len(plan.numbers))
    warned = []
    unsound = {}
    for number in plan.numbers:
        if folder.name_of(recover.path(number)) in failures:
            continue
        for path in filter(None, map(folder.existing, recover.paths(number))):
            diagnostics = from_stored(folder.details_of(path))
            if first := causes(diagnostics)[:1]:
                unsound[folder.name_of(path)] = first[0]
            is_joint = path.stem == recover.path(number).stem
            if is_joint and set(having(diagnostics, Severity.WARNING)) - set(common):
                warned.append(folder.name_of(path))
    return Outcome(len(plan.numbers), dict(sorted(failures.items())), warned, unsound)


def _check_once(config: Config, plan: Plan) -> tuple[list[Diagnostic], list[str]]:
    """Refuse what is wrong for every analysis.

    Returns the warnings and notes that are not about a signal, and the hashes of the prior's own code.
    """
    errors = []
    for number in plan.numbers[:_TRIED_SEGMENTS]:
        try:
            recovery = set_up(config, config.args, replace(plan.task(number), injection=None))
        except InputError as error:
            errors.append(error)
        else:
            recovery.describe()
            problem = recovery.problem
            common = recovery.remarks if plan.injections is None else [*recovery.warnings, *problem.warnings]
            return common, problem.prior_code
    raise errors[0]


def _unfinished(plan: Plan, recover: _Recover) -> tuple[list[int], dict[Path, str]]:
    """The numbers that are left to do, and what is wrong with each damaged result. Another analysis's is refused."""
    left = []
    damaged = {}
    for number in plan.numbers:
        found = {path: folder.existing(path) for path in recover.paths(number)}
        for wanted, there in found.items():
            if there is None:
                continue
            try:
                _refuse_another(there, wanted, plan.task(number), recover)
            except DamagedResult as error:
                damaged[there] = str(error)
        if any(there is None or there in damaged for there in found.values()):
            left.append(number)
    return left, damaged


def _refuse_another(there: Path, wanted: Path, task: Task, recover: _Recover) -> None:
    details = folder.details_of(there)
    if not _same_analysis(there, details, wanted, task, recover):
        hint = earlier.model_hint(details, recover.config.args.waveform_approximant)
        raise InputError(
            f"{there} is not the result of these data, priors and settings, and a campaign overwrites nothing that is "
            f"whole. {hint}Choose another --outdir, or remove the results that are to be made again."
        )


def _same_analysis(there: Path, details: Mapping[str, Any], wanted: Path, task: Task, recover: _Recover) -> bool:
    if details.get("inputs") == recover.inputs(task):
        return True
    # The slow, sure test, for a result made alone or from an ini that was since rewritten.
    analyses = set_up(recover.config, recover.config.args, task).analyses(recover.path(task.number))
    return analyses[wanted].made(there, details)


def _settings_digest(args: Namespace, prior_code: Sequence[str] = ()) -> str:
    groups = [group for group in create_parser(top_level=False)._action_groups if group.title in _INCIDENTAL_GROUPS]
    incidental = {*_INCIDENTAL, *(action.dest for group in groups for action in group._group_actions)}
    settings = {name: value for name, value in vars(args).items() if name not in incidental}
    files = [settings.get(key.replace("-", "_")) for key in paths.FILE_KEYS]
    for key in (*paths.DICT_KEYS, paths.TABLES):
        files += [name for names in paths.parse(key, settings[key.replace("-", "_")]).values() for name in names]
    files += prior_tables.files(args)
    return digest([settings, [_content_digest(Path(name)) for name in files if name], *prior_code])


def _content_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
