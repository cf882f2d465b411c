"""Every injection of an ini, each as a job of its own."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...diagnostics import Diagnostic, Severity, having
from ...errors import InputError
from ...parallel.threads import count_cores
from ...results.details import RunDetails
from ...results.stored import DamagedResult
from ..config.settings import Config
from . import earlier, execution
from .analysis import Analysis
from .expansion import Expansion
from .folder import OutputFolder, ResultInTheWay, ResultName, details_of
from .inputs import inputs_hash, settings_hash
from .job import Job
from .record import Seeds
from .runner import compile_first, prepare, run_job

_TRIED_SEGMENTS = 3  # one stretch of strain may have a gap where the rest are sound


@dataclass(frozen=True)
class Campaign:
    """The jobs of an ini, and the diagnostics that hold for all of them."""

    jobs: list[Job]
    diagnostics: list[Diagnostic]

    @property
    def folder(self) -> OutputFolder:
        """Where the results go."""
        return self.jobs[0].folder


@dataclass(frozen=True)
class CampaignTally:
    """How a campaign stands. Each result is given by its name.

    Attributes
    ----------
    failures : dict
        The cause of each job that failed.
    unsound : dict
        The first cause of each result that is unsound.
    warned : list
        The joint results that have warnings beyond those of the whole campaign.
    """

    failures: dict[str, str]
    unsound: dict[str, Diagnostic]
    warned: list[str]


def plan_campaign(config: Config, outdir: Path | None = None) -> Campaign:
    """The jobs of an ini, for a folder that is by default its outdir. What would fail them all is refused."""
    expansion = Expansion.of([config], outdir)
    jobs = [expansion.job(number) for number in expansion.numbers]
    trial = _prepare_without_signal(jobs[:_TRIED_SEGMENTS])
    trial.describe()
    has_injections = expansion.plan.injections is not None
    diagnostics = [*config.warnings, *trial.problem.warnings] if has_injections else trial.diagnostics
    shared = settings_hash(trial.args, trial.problem.code_hashes)
    return Campaign([replace(job, inputs=inputs_hash(shared, job.task)) for job in jobs], diagnostics)


def _prepare_without_signal(jobs: Sequence[Job]) -> Analysis:
    """The first job whose data can be made, with no injection. If none can, the first one's error is raised."""
    errors = []
    for job in jobs:
        try:
            return prepare(replace(job, task=replace(job.task, injection=None)))[0]
        except InputError as error:
            errors.append(error)
    raise errors[0]


def run_campaign(
    campaign: Campaign,
    cores: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> CampaignTally:
    """Do what is left of a campaign. A job that fails stops no other.

    Parameters
    ----------
    campaign : Campaign
        What `plan_campaign` gave.
    cores : int, optional
        How many cores to use. By default, all.
    overwrite : bool, optional
        Whether damaged results are made again, and not refused. A whole one is never replaced.
    progress : callable, optional
        Gets the number of jobs that have ended and the number of all, at the start and as each ends.
    """
    args = campaign.jobs[0].args
    total = len(campaign.jobs)
    with campaign.folder.locked():
        left = _unfinished(campaign.jobs, overwrite)
        campaign.folder.update_record(args.label, **Seeds.of(args)._asdict(), analyses=total, failures={})
        finished = total - len(left)
        progress(finished, total)
        failures = _run_jobs(left, count_cores(cores), lambda ended: progress(finished + ended, total))
    return _tally(campaign, failures)


def _run_jobs(jobs: Sequence[Job], cores: int, progress: Callable[[int], None]) -> dict[str, str]:
    """Share the cores between jobs. Returns the cause of each failure, which is recorded as soon as it is known."""
    if not jobs:
        return {}
    compile_first([jobs[0].args.waveform_approximant], cores)
    workers = min(cores, len(jobs))
    run = partial(run_job, cores=cores // workers)
    failures = {}
    with execution.local_executor(workers, run_job.__module__, logging.WARNING) as executor:
        attempts = execution.attempt_each(executor, run, jobs, workers)
        for ended, (job, attempt) in enumerate(attempts, start=1):
            if attempt.failure is not None:
                failures[str(job.name)] = attempt.failure
                job.folder.update_record(job.name.label, failures=failures)
            progress(ended)
    return failures


def _unfinished(jobs: Sequence[Job], overwrite: bool) -> list[Job]:
    """The jobs that have a result to make, each knowing its damaged ones. Without `overwrite` those are refused."""
    left = []
    damage: dict[ResultName, str] = {}
    for job in jobs:
        is_left = False
        for name in job.all_names:
            try:
                is_left |= _finished(job, name) is None
            except DamagedResult as error:
                damage[name] = str(error)
                is_left = True
        if is_left:
            left.append(replace(job, damaged=frozenset(name for name in job.all_names if name in damage)))
    if damage and not overwrite:
        advice = "Pass --overwrite to make these results again. It leaves all the others as they are."
        raise DamagedResult("\n  ".join([*damage.values(), advice]))
    return left


def _finished(job: Job, name: ResultName) -> Path | None:
    """As `Analysis.finished`, but the data are made only for a result of `pnr-pe run` or of an ini since rewritten."""

    def made(path: Path, details: RunDetails) -> bool:
        if details.inputs == job.inputs:
            return True
        parts = {part.name: part for part in prepare(job)[0].parts()}
        return parts[name].made(path, details)

    try:
        return job.folder.finished(name, job.args.result_format, made)
    except ResultInTheWay as error:
        hint = earlier.model_hint(error.details, job.args.waveform_approximant)
        raise InputError(
            f"{error.path} is not the result of these data, priors and settings, and a campaign overwrites nothing "
            f"that is whole. {hint}Choose another --outdir, or remove the results that are to be made again."
        ) from None


def _tally(campaign: Campaign, failures: dict[str, str]) -> CampaignTally:
    unsound = {}
    warned = []
    for job in campaign.jobs:
        if str(job.name) in failures:
            continue
        for name in job.all_names:
            path = job.folder.existing(name, job.args.result_format)
            details = None if path is None else details_of(path)
            if details is None:
                continue
            if details.causes:
                unsound[str(name)] = details.causes[0]
            own_warnings = set(having(details.diagnostics, Severity.WARNING)) - set(campaign.diagnostics)
            if own_warnings and name == job.name:
                warned.append(str(name))
    return CampaignTally(dict(sorted(failures.items())), unsound, warned)
