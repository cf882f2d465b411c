"""Pooling independent runs of one analysis, the same way here and on a cluster."""

import copy
import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw.result import CBCResult
from scipy.special import logsumexp

from ...diagnostics import Diagnostic, from_stored, to_stored, unsound
from ...errors import InputError
from ...inference.portable import read_result
from ...inference.result import FORMAT_VERSION
from ...results.stored import advising
from ..data.problem import digest
from . import earlier, folder

# Two runs disagree if their ln B differ by this many errors, and by enough to move a tenth of the posterior.
_ERRORS, _LEAST_GAP = 4.0, 0.1
_CHANCE_SAMPLES = 5  # the most that independent runs are allowed to have in common
# How each diagnostic is pooled. Any other is the first run's.
_POOLED: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("effective_samples", "likelihood_calls", "sampling_seconds", "waveform_failures"), np.sum),
    **dict.fromkeys(("exact_check_scatter", "pareto_k", "refinements"), np.max),
    "exact_check_efficiency": np.min,
}


def merged(results: Sequence[CBCResult]) -> CBCResult:
    """One result with the samples, mean evidence, warnings and notes of all. The runs are left as they are.

    One that is itself a pool counts as all its runs.
    """
    if len(results) == 1:
        return results[0]
    evidences, errors = np.array([(run.log_bayes_factor, run.log_evidence_err) for run in results], dtype=float).T
    seeds = [_seeds(run) for run in results]
    weights = np.array([len(each) for each in seeds]) / sum(map(len, seeds))
    known = np.isfinite(evidences).all()  # some samplers give none
    best = int(evidences.argmax())
    gaps = evidences[best] - evidences
    low = gaps > _LEAST_GAP + _ERRORS * np.hypot(errors, errors[best])
    # A run that missed a peak holds only its own part of the evidence.
    shares = np.exp(-gaps) if low.any() else np.ones(len(results))
    parts = [run.posterior.head(round(share * len(run.posterior))) for run, share in zip(results, shares, strict=True)]

    result, details = copy.copy(results[0]), [run.meta_data["pnr_pe"] for run in results]
    result.posterior = pd.concat([part for part in parts if len(part)], ignore_index=True)
    result.samples = result.posterior[list(result.search_parameter_keys)].to_numpy()
    result.log_likelihood_evaluations = result.posterior["log_likelihood"].to_numpy()
    result.log_bayes_factor = float(logsumexp(evidences, b=weights)) if known else math.nan
    result.log_evidence = result.log_bayes_factor + result.log_noise_evidence
    result.log_evidence_err = float(np.linalg.norm(errors * weights * np.exp(-gaps)) / (weights @ np.exp(-gaps)))
    result.sampling_time = sum(_number(run.sampling_time) for run in results)
    remarks = _remarks(details)
    if low.any():
        result.log_evidence_err = max(result.log_evidence_err, float(np.std(evidences, ddof=1) / len(results) ** 0.5))
        remarks.append(
            unsound(
                "runs-disagree",
                f"The {len(results)} parallel runs disagree: their ln B run from {evidences.min():.2f} to "
                f"{evidences.max():.2f}. Some may have missed a peak, so each counts by its evidence.",
            )
        )
    diagnostics = _diagnostics([each["diagnostics"] for each in details], shares)
    result.num_likelihood_evaluations = diagnostics["likelihood_calls"]
    pooled = details[0] | to_stored(remarks) | {"diagnostics": diagnostics}
    pooled["seeds"] = [seed for each in seeds for seed in each]
    # Each sound run weighs the same peaks, so the list is that of the one that told most of them apart.
    if peaks := [each["peaks"] for each, is_low in zip(details, low, strict=True) if "peaks" in each and not is_low]:
        pooled["peaks"] = max(peaks, key=lambda columns: len(columns["share"]))
    result.meta_data = result.meta_data | {"pnr_pe": pooled}
    return result


def _seeds(run: CBCResult) -> list[int]:
    """That of each run in a result. An earlier pool lists none, but n-parallel's follow from its first."""
    details, args = run.meta_data["pnr_pe"], run.meta_data.get("command_line_args", {})
    if "seeds" in details:
        return [int(seed) for seed in details["seeds"]]
    is_clusters_job = args.get("data_dump_file") and not str(run.label).endswith("_merge")
    count = 1 if is_clusters_job else args.get("n_parallel", 1)
    return [int(details["seed"]) + copy for copy in range(count)]


def _number(value: Any) -> float:
    return value.total_seconds() if isinstance(value, timedelta) else value or 0


def _diagnostics(runs: Sequence[dict[str, Any]], shares: np.ndarray) -> dict[str, Any]:
    pooled = dict(runs[0])
    for key, pool in _POOLED.items():
        if all(key in run for run in runs):
            values = np.array([_number(run[key]) for run in runs])
            pooled[key] = pool(values * shares if key == "effective_samples" else values).item()
    return pooled


def _remarks(runs: Sequence[dict[str, Any]]) -> list[Diagnostic]:
    """Those of every run, without what an earlier run has said with other figures."""
    remarks: list[Diagnostic] = []
    for details in runs:
        said = {remark.kind for remark in remarks}
        remarks += [remark for remark in from_stored(details) if remark.kind not in said]
    return remarks


def merge_files(paths: Sequence[Path], target: Path, overwrite: bool = False) -> CBCResult:
    """Pool saved runs of one analysis into the file `target`.

    Without `overwrite`, it replaces only an earlier pool of the same runs.
    """
    results = [_read(path) for path in paths]
    _check_independent(paths, results)
    identity = digest([result.meta_data["pnr_pe"]["identity"] for result in results])
    if target.exists() and any(map(target.samefile, paths)):
        raise InputError(f"{target} is one of the results to be pooled. Choose another --label.")
    is_in_the_way = not overwrite and target.exists() and target.stat().st_size
    if is_in_the_way and folder.details_of(target, "Pass --overwrite to replace it.").get("identity") != identity:
        raise InputError(
            f"{target} exists, and is not the pool of these runs. Choose another --label, or pass --overwrite."
        )
    result = merged(results)
    fingerprint = earlier.fingerprint_of(results[0].meta_data)
    details = result.meta_data["pnr_pe"]
    details |= to_stored(from_stored(details)) | {"format_version": FORMAT_VERSION}
    details |= {"identity": identity, "fingerprint": fingerprint}
    result.label = folder.storable(folder.name_of(target))
    target.parent.mkdir(parents=True, exist_ok=True)
    folder.save(result, target)
    return result


def _check_independent(paths: Sequence[Path], results: Sequence[CBCResult]) -> None:
    """Refuse results of different analyses, and any run that would count twice."""
    fingerprints = [earlier.fingerprint_of(result.meta_data) for result in results]
    for path, fingerprint in zip(paths, fingerprints, strict=True):
        if fingerprint != fingerprints[0]:
            raise InputError(
                f"{path} is of other data, priors, cosmology or waveform settings than {paths[0]}. Leave it out."
            )
    seeds = [set(_seeds(result)) for result in results]
    samples = [_distinct_samples(result, results[0].search_parameter_keys) for result in results]
    for first, second in combinations(range(len(paths)), 2):
        if common := seeds[first] & seeds[second]:
            shared = f"its seed, {min(common)},"
        elif len(samples[first] & samples[second]) > _CHANCE_SAMPLES:
            shared = "samples"
        else:
            continue
        raise InputError(
            f"{paths[second]} shares {shared} with {paths[first]}, so one run is in both and would count twice. "
            "Give each run once: alone, or within one pool."
        )


def _distinct_samples(result: CBCResult, keys: Sequence[str]) -> set[int]:
    """A hash of each. Samples in common show a run even in an earlier pool, which does not list its seeds."""
    return set(pd.util.hash_pandas_object(result.posterior[[*keys, "log_likelihood"]], index=False))


def _read(path: Path) -> CBCResult:
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path} is missing or empty. Has its run finished?")
    with advising("Run its analysis again, or leave it out."):
        result = read_result(path)
    if "identity" not in result.meta_data.get("pnr_pe", {}):
        raise InputError(f"{path} is not the result of an ini that pnr-pe ran. Merge it with bilby_result.")
    return result
