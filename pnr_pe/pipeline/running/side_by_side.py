"""One analysis with several waveform models: a result for each, and their samples mixed."""

import copy
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from bilby.gw.result import CBCResult

from ...diagnostics import from_stored, to_stored
from ...errors import InputError
from ..config import settings
from ..config.settings import Config
from ..data.plan import make_plan
from . import folder, single
from .recovery import Progress, Recovery


class Outcome(NamedTuple):
    results: list[Path]  # in the order of the models
    mixed: Path
    page: Path  # where their comparison belongs


def load(path: Path, sampler: str | None, models: Sequence[str | None]) -> list[Config]:
    """The ini adopted with each model. An injection that names no model is made with the first."""
    first = settings.load(path, sampler, models[0])
    configs = [first, *(settings.load(path, sampler, name, first.args.waveform_approximant) for name in models[1:])]
    names = [config.args.waveform_approximant for config in configs]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"--model gives {name} twice. Give each model once.")
    return configs


def set_up(configs: Sequence[Config], first: Recovery) -> list[Recovery]:
    """The analysis of each model, on the data and with the seeds of the first."""
    recoveries = [first]
    for config in configs[1:]:
        args = folder.with_seeds(config.args, folder.seeds_of(first.args))
        recoveries.append(single.set_up(config, args, make_plan(args).task(first.number), like=first.problem))
    return recoveries


def run(
    configs: Sequence[Config], outdir: Path, *, number: int | None = None, overwrite: bool = False,
    cores: int | None = None, on_checked: Callable[[Recovery], None] = lambda _: None,
    on_finished: Callable[[CBCResult, Path], None] = lambda *_: None, progress: Progress | None = None,
) -> Outcome:  # fmt: skip
    """Run or resume each model in turn, as `single.run` does. All are checked before the first begins."""
    recoveries = set_up(configs, single.only_analysis(configs[0], number, outdir))
    for recovery in recoveries:
        recovery.describe()
    wanted = outputs(recoveries, outdir, number)
    with folder.locked(outdir):
        if not overwrite:
            refuse_others(recoveries, wanted)
        return finish(recoveries, wanted, overwrite, cores, on_checked, on_finished, progress)


def outputs(recoveries: Sequence[Recovery], outdir: Path, number: int | None) -> Outcome:
    """Where the files of these analyses belong."""
    args = recoveries[0].args
    stem = folder.name_of(single.result_path(outdir, args.label, number))
    results = [
        single.result_path(outdir, f"{stem}_{each.args.waveform_approximant}", None, args.result_format)
        for each in recoveries
    ]
    return Outcome(
        results, outdir / f"{stem}_mixed_samples.{args.result_format}", outdir / f"{stem}_models_report.html"
    )


def refuse_others(recoveries: Sequence[Recovery], wanted: Outcome) -> None:
    """Refuse a file that is in the way, unless these analyses made it."""
    for recovery, path in zip(recoveries, wanted.results, strict=True):
        single.finished_parts(recovery, path)
    if wanted.mixed.exists() and "mixed_models" not in folder.details_of(wanted.mixed, single.REPLACE_IT):
        raise InputError(f"{wanted.mixed} exists, and is not pnr-pe's. Move it, or choose another --outdir.")


def is_mixed(recoveries: Sequence[Recovery], wanted: Outcome) -> bool:
    """Whether the mixed samples are there, and are those of these analyses."""
    details = folder.details_of(wanted.mixed, single.REPLACE_IT) if wanted.mixed.exists() else {}
    return details.get("mixed_identities") == " ".join(each.identity for each in recoveries)


def finish(
    recoveries: Sequence[Recovery], wanted: Outcome, overwrite: bool, cores: int | None,
    on_checked: Callable[[Recovery], None] = lambda _: None,
    on_finished: Callable[[CBCResult, Path], None] = lambda *_: None, progress: Progress | None = None,
) -> Outcome:  # fmt: skip
    """What `run` does once it holds the folder's lock."""
    results, files = [], []
    for recovery, path in zip(recoveries, wanted.results, strict=True):
        result, file = single.finish(recovery, path, overwrite, cores, on_checked, progress)
        results.append(result)
        files.append(file)
        on_finished(result, file)
    mixture = mixed(results, folder.storable(wanted.mixed.stem))
    mixture.meta_data["pnr_pe"]["mixed_identities"] = " ".join(each.identity for each in recoveries)
    folder.save(mixture, wanted.mixed)
    return wanted._replace(results=files)


def mixed(results: Sequence[CBCResult], label: str) -> CBCResult:
    """As many samples of each model as the smallest result has, shuffled, with the columns that all share.

    Every model counts the same whatever its evidence, so the mixture has none.
    """
    details, rng = [result.meta_data["pnr_pe"] for result in results], np.random.default_rng(0)
    count, result = min(len(each.posterior) for each in results), copy.copy(results[0])
    parts = [each.posterior.sample(count, random_state=rng) for each in results]
    result.posterior = pd.concat(parts, join="inner").sample(frac=1, random_state=rng).reset_index(drop=True)
    result.samples = result.posterior[list(result.search_parameter_keys)].to_numpy()
    result.log_likelihood_evaluations = result.posterior["log_likelihood"].to_numpy()
    result.label, result.log_bayes_factor, result.log_evidence, result.log_evidence_err = label, *[math.nan] * 3
    result.num_likelihood_evaluations = sum(each.num_likelihood_evaluations for each in results)
    models = [each["model"] for each in details]
    remarks = [remark.concerning(each["model"]) for each in details for remark in from_stored(each)]
    own = {key: details[0][key] for key in ("format_version", "versions", "chi_perp_prior")} | to_stored(remarks)
    own["changes"] = [f"{each['model']}: {change}" for each in details for change in each.get("changes", ())]
    own |= {"model": " + ".join(models), "mixed_models": ", ".join(models)}
    result.meta_data = result.meta_data | {"pnr_pe": own}
    return result
