"""One analysis on this machine, from an ini to a result."""

import logging
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from bilby.gw.result import CBCResult

from ...errors import InputError
from ...inference.compiling import compile_ahead
from ...inference.portable import read_result
from ...results.stored import advising
from ...waveforms.models import make_model
from ..config.settings import Config
from ..data.generation import prepare
from ..data.plan import Task, make_plan
from ..data.problem import Problem
from . import changes, earlier, folder
from .recovery import Progress, Recovery

logger = logging.getLogger("pnr_pe")

REPLACE_IT = "Pass --overwrite to replace it, or remove it."


def set_up(
    config: Config, args: Namespace, task: Task, stamps: dict[str, str] | None = None, like: Problem | None = None
) -> Recovery:
    """Read and check one task's data. `args` is the config's settings with the seeds filled in."""
    own = {"ini": config.text, "changes": [*changes.recorded_in(config.text), *config.changes]} | (stamps or {})
    return Recovery(prepare(args, task, like), args, task.number, args.n_parallel, list(config.warnings), own)


def check(config: Config, number: int | None = None, outdir: Path | None = None) -> tuple[Recovery, int]:
    """What a run would sample, and how many analyses the ini holds. Nothing is written."""
    record = folder.read_record(folder.record_path(outdir or Path(config.args.outdir), config.label))
    args = folder.with_seeds(config.args, record)
    plan = make_plan(args)
    return set_up(config, args, plan.task(plan.numbers[0] if number is None else number)), len(plan.numbers)


def compile_first(model: str, cores: int | None) -> None:
    """Before an injection or many workers call the kernels, which would compile them one at a time."""
    compile_ahead(make_model({"waveform_approximant": model}), cores)


def result_path(outdir: Path, label: str, number: int | None, result_format: str = "hdf5") -> Path:
    name = label if number is None else f"{label}_{number:04d}"
    return outdir / f"{name}_result.{result_format}"


def run(
    config: Config,
    outdir: Path,
    *,
    number: int | None = None,
    overwrite: bool = False,
    cores: int | None = None,
    on_checked: Callable[[Recovery], None] = lambda _: None,
    progress: Progress | None = None,
) -> tuple[CBCResult, Path]:
    """Run or resume the analysis, and any coherence test. Returns the joint result and its file.

    What has already finished is not run again, whichever format it was saved in.
    """
    if config.args.injection:
        compile_first(config.args.waveform_approximant, cores)
    recovery = only_analysis(config, number, outdir)
    recovery.describe()
    path = result_path(outdir, config.label, number, config.args.result_format)
    with folder.locked(outdir):
        return finish(recovery, path, overwrite, cores, on_checked, progress)


def only_analysis(config: Config, number: int | None, outdir: Path) -> Recovery:
    """As `check`, for an ini that holds one analysis unless `number` picks one."""
    recovery, count = check(config, number, outdir)
    if number is None and count > 1:
        raise InputError(
            f"{config.path} holds {count} analyses. Run them all with `pnr-pe campaign`, or one with --injection N."
        )
    return recovery


def finished_parts(recovery: Recovery, path: Path) -> dict[Path, Path]:
    """The file of each result of this run that is already there, by where it is wanted.

    A damaged file is refused, and so is another run's.
    """
    analyses = recovery.analyses(path)
    finished = {wanted: there for wanted in analyses if (there := folder.existing(wanted))}
    for wanted, there in finished.items():
        details = folder.details_of(there, REPLACE_IT)
        if not analyses[wanted].made(there, details):
            hint = earlier.model_hint(details, recovery.args.waveform_approximant)
            raise InputError(
                f"{there} exists, and is not the result of these data, priors and settings. "
                f"{hint}Pass --overwrite to replace it, or choose another --outdir."
            )
    return finished


def finish(
    recovery: Recovery, path: Path, overwrite: bool, cores: int | None,
    on_checked: Callable[[Recovery], None] = lambda _: None, progress: Progress | None = None,
) -> tuple[CBCResult, Path]:  # fmt: skip
    """What `run` does once it holds the folder's lock."""
    record_path, analyses = folder.record_path(path.parent, recovery.args.label), recovery.analyses(path)
    finished = {} if overwrite else finished_parts(recovery, path)
    results: dict[Path, CBCResult] = {}
    if path in finished:
        with advising(REPLACE_IT):
            results[path] = read_result(finished[path])
    for there in finished.values():
        logger.info("%s is already finished. --overwrite runs it again.", there)
    if left := [wanted for wanted in analyses if wanted not in finished]:
        folder.write_record(record_path, folder.read_record(record_path) | folder.seeds_of(recovery.args))
        on_checked(recovery)
    for wanted in left:
        if wanted != path:
            logger.info("Coherence test: analysing %s alone.", analyses[wanted].problem.interferometers[0].name)
        replaced = folder.existing(wanted) or wanted
        results[wanted] = analyses[wanted].run(wanted, cores, progress)
        if replaced != wanted:  # it was in another format
            replaced.unlink()
    if folder.name_of(path) in (record := folder.read_record(record_path)).get(folder.UNFINISHED, {}):
        del record[folder.UNFINISHED][folder.name_of(path)]
        folder.write_record(record_path, record)
    return results[path], finished.get(path, path)
