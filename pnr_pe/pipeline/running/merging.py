"""Pooling independent runs of one analysis, the same way here and on a cluster."""

import copy
import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.result import FileLoadError
from bilby.gw.result import CBCResult
from scipy.special import logsumexp

from ...diagnostics import Diagnostic, from_stored, to_stored, unsound
from ...errors import InputError
from ...inference.portable import read_result
from ..data.problem import digest
from . import folder

# Two runs disagree if their ln B differ by this many errors, and by enough to move a tenth of the posterior.
_ERRORS, _LEAST_GAP = 4.0, 0.1
# How each diagnostic is pooled. Any other is the first run's.
_POOLED: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("effective_samples", "likelihood_calls", "sampling_seconds", "waveform_failures"), np.sum),
    **dict.fromkeys(("exact_check_scatter", "pareto_k", "refinements"), np.max),
    "exact_check_efficiency": np.min,
}


def merged(results: Sequence[CBCResult]) -> CBCResult:
    """One result with the samples, mean evidence, warnings and notes of all. The runs are left as they are."""
    if len(results) == 1:
        return results[0]
    evidences, errors = np.array([(run.log_bayes_factor, run.log_evidence_err) for run in results], dtype=float).T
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
    result.log_bayes_factor = float(logsumexp(evidences, b=1 / len(results))) if known else math.nan
    result.log_evidence = result.log_bayes_factor + result.log_noise_evidence
    result.log_evidence_err = float(np.linalg.norm(errors * np.exp(-gaps)) / np.exp(-gaps).sum())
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
    # Each sound run weighs the same peaks, so the list is that of the one that told most of them apart.
    if peaks := [each["peaks"] for each, is_low in zip(details, low, strict=True) if "peaks" in each and not is_low]:
        pooled["peaks"] = max(peaks, key=lambda columns: len(columns["share"]))
    result.meta_data = result.meta_data | {"pnr_pe": pooled}
    return result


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


def merge_files(paths: Sequence[Path], target: Path) -> CBCResult:
    """Pool saved runs of one analysis into the file `target`. It replaces only an earlier pool of the same runs."""
    results = [_read(path) for path in paths]
    details = [result.meta_data["pnr_pe"] for result in results]
    for path, each in zip(paths, details, strict=True):
        if each["fingerprint"] != details[0]["fingerprint"]:
            raise InputError(f"{path} is of other data, priors or waveform settings than {paths[0]}. Leave it out.")
        if sum(other["seed"] == each["seed"] for other in details) > 1:
            raise InputError(f"{path} shares its seed with another result, so it adds nothing. Give one of the two.")
    identity = digest([each["identity"] for each in details])
    if target.exists() and target.stat().st_size and folder.stamp_of(target, "identity") != identity:
        raise InputError(f"{target} exists, and is not the pool of these runs. Choose another --label, or remove it.")
    result = merged(results)
    result.label, result.meta_data["pnr_pe"]["identity"] = folder.storable(folder.name_of(target)), identity
    target.parent.mkdir(parents=True, exist_ok=True)
    folder.save(result, target)
    return result


def _read(path: Path) -> CBCResult:
    try:
        result = read_result(path)
    except (OSError, ValueError, FileLoadError) as error:
        raise InputError(f"{path} cannot be read as a result. Has its run finished? {error}") from error
    if "identity" not in result.meta_data.get("pnr_pe", {}):
        raise InputError(f"{path} is not the result of an ini that pnr-pe ran. Merge it with bilby_result.")
    return result
