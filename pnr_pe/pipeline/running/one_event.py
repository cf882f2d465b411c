"""What a worker does with one of many inis: check it, and later run it."""

import pickle
from contextlib import suppress
from pathlib import Path

from bilby.gw.cosmology import get_cosmology, set_cosmology
from threadpoolctl import threadpool_limits

from ...errors import InputError
from ..config import paths
from ..config.adoption import SAMPLER
from ..config.model_choice import APPROXIMANTS
from . import folder, side_by_side, single
from .events import Checked, Job
from .recovery import Recovery


def _set_up(job: Job) -> tuple[list[Recovery], Path, list[str]]:
    """The analysis of each model, the output folder, and what adoption changed."""
    request = job.request
    with paths.among_many(job.in_an_inis_folder):
        configs = side_by_side.load(job.ini, request.sampler, request.models)
    outdir = request.outdir or Path(configs[0].args.outdir)
    recoveries = side_by_side.set_up(configs, single.only_analysis(configs[0], request.number, outdir))
    return recoveries, outdir, list(dict.fromkeys(change for config in configs for change in config.changes))


def _result_paths(recoveries: list[Recovery], outdir: Path, number: int | None) -> list[Path]:
    if len(recoveries) > 1:
        return side_by_side.outputs(recoveries, outdir, number).results
    return [single.result_path(outdir, recoveries[0].args.label, number, recoveries[0].args.result_format)]


def _is_finished(recoveries: list[Recovery], outdir: Path, number: int | None) -> bool:
    """Refuses a file in the way that is of another analysis."""
    wanted = _result_paths(recoveries, outdir, number)
    if len(recoveries) > 1:
        side_by_side.refuse_others(recoveries, outputs := side_by_side.outputs(recoveries, outdir, number))
    found = [
        len(single.finished_parts(recovery, path)) == len(recovery.analyses(path))
        for recovery, path in zip(recoveries, wanted, strict=True)
    ]
    return all(found) and (len(recoveries) == 1 or side_by_side.is_mixed(recoveries, outputs))


def check(job: Job) -> tuple[Checked, bytes]:
    """All the checks of a run. Also returns the analyses as a pickle, which is empty if they cannot be pickled."""
    request = job.request
    with threadpool_limits(1):
        recoveries, outdir, changes = _set_up(job)
        for recovery in recoveries:
            recovery.describe()
    args, problem = recoveries[0].args, recoveries[0].problem
    finished, overwrite = False, request.overwrite
    if overwrite and folder.read_record(folder.record_path(outdir, args.label)).get(folder.REPLACED):
        with suppress(InputError):
            finished = _is_finished(recoveries, outdir, request.number)
        overwrite = not finished
    elif not overwrite and not request.check_only:
        finished = _is_finished(recoveries, outdir, request.number)
    results = _result_paths(recoveries, outdir, request.number)
    detectors = ", ".join(ifo.name for ifo in problem.interferometers)
    checked = Checked(
        label=args.label,
        outdir=outdir,
        results=[path if overwrite else folder.existing(path) or path for path in results],
        comparison=side_by_side.outputs(recoveries, outdir, request.number).page if len(recoveries) > 1 else None,
        names=[folder.name_of(part) for path in results for part in recoveries[0].analyses(path)],
        seeds=folder.seeds_of(args),
        finished=finished,
        overwrite=overwrite,
        # The longer the signal, the more frequencies each call takes, and the narrower the peak that must be found.
        cost=sum(each.copies for each in recoveries) * args.duration * len(problem.interferometers),
        models=tuple(each.args.waveform_approximant for each in recoveries),
        is_threaded=args.sampler == SAMPLER
        and all(each.args.waveform_approximant in APPROXIMANTS for each in recoveries),
        changes=changes,
        remarks=list(dict.fromkeys(remark for recovery in recoveries for remark in recovery.remarks)),
        description=f"{args.duration:g} s in {detectors}, fingerprint {problem.fingerprint}",
    )
    if not finished and not request.check_only:
        with suppress(pickle.PicklingError, TypeError, AttributeError):  # a prior may hold any code
            return checked, pickle.dumps((recoveries, outdir, get_cosmology()))
    return checked, b""


def compile_first(job: tuple[list[str], int]) -> None:
    """The kernels of some models, on so many cores. Each worker would else compile them for itself."""
    names, cores = job
    for name in names:
        single.compile_first(name, cores)


def run(job: Job) -> None:
    """Run or resume the analyses of an ini that `check` has passed. The parent holds the folder's lock."""
    number, overwrite = job.request.number, job.request.overwrite
    with threadpool_limits(1):
        if job.conditioned:
            recoveries, outdir, cosmology = pickle.loads(job.conditioned)
            set_cosmology(cosmology)  # bilby's is global, and is now that of the ini before
        else:
            recoveries, outdir, _ = _set_up(job)
        if len(recoveries) > 1:
            side_by_side.finish(recoveries, side_by_side.outputs(recoveries, outdir, number), overwrite, job.cores)
        else:
            single.finish(recoveries[0], _result_paths(recoveries, outdir, number)[0], overwrite, job.cores)
