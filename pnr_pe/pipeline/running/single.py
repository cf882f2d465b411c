"""One analysis on this machine, from an ini to a result."""

import logging
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from bilby.core.result import read_in_result
from bilby.gw.result import CBCResult

from ...errors import InputError
from ..config.settings import Config, is_simulated
from ..data.generation import prepare
from ..data.plan import Task, make_plan
from . import folder
from .recovery import Progress, Recovery

logger = logging.getLogger("pnr_pe")


def set_up(config: Config, args: Namespace, task: Task, stamps: dict[str, str] | None = None) -> Recovery:
    """Read and check one task's data. `args` is the config's settings with the seeds filled in."""
    warnings = list(config.warnings)
    if args.coherence_test and len(args.detectors) > 1:
        warnings.append("coherence-test: only bilby_pipe runs each detector alone. This is the joint analysis.")
    if is_simulated(args) and not (args.injection or args.injection_file or args.injection_dict):
        warnings.append("The data is simulated noise with no signal. Set injection = True to draw one from the prior.")
    stamps = {"ini": config.text} | (stamps or {})
    return Recovery(prepare(args, task), args, task.number, args.n_parallel, warnings, stamps)


def check(config: Config, number: int | None = None, outdir: Path | None = None) -> tuple[Recovery, int]:
    """What a run would sample, and how many analyses the ini holds. Nothing is written."""
    record = folder.read_record(folder.record_path(outdir or Path(config.args.outdir), config.label))
    args = folder.with_seeds(config.args, record)
    plan = make_plan(args)
    return set_up(config, args, plan.task(plan.numbers[0] if number is None else number)), len(plan.numbers)


def result_path(outdir: Path, label: str, number: int | None) -> Path:
    return outdir / (f"{label}_result.hdf5" if number is None else f"{label}_{number:04d}_result.hdf5")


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
    """Run or resume the analysis. Where it has already finished, return its result."""
    recovery, count = check(config, number, outdir)
    if number is None and count > 1:
        raise InputError(
            f"{config.path} holds {count} analyses. Run them all with `pnr-pe campaign`, or one with --injection N."
        )
    recovery.describe()
    path, record_path = result_path(outdir, config.label, number), folder.record_path(outdir, config.label)
    with folder.locked(outdir):
        if path.exists() and not overwrite:
            if folder.stamp_of(path, "identity") != recovery.identity:
                raise InputError(
                    f"{path} exists, and is not the result of these data, priors and settings. "
                    "Pass --overwrite to replace it, or choose another --outdir."
                )
            logger.info("%s is already finished. --overwrite runs it again.", path)
            return read_in_result(path), path
        folder.write_record(record_path, folder.read_record(record_path) | folder.seeds_of(recovery.args))
        on_checked(recovery)
        return recovery.run(path, cores, progress), path
