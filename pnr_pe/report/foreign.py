"""Posteriors in other layouts than today's bilby's: pesummary's metafiles, and the HDF5 of bilby before 1.1."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from bilby.core.result import Result

from ..errors import InputError
from ..results.escapes import unescaped
from ..results.stored import check_heaps

Analysis = tuple[Result, dict[str, str]]  # with its priors as text

# bilby's name for each, and pesummary's.
_EVIDENCES = {
    "log_evidence": "ln_evidence",
    "log_evidence_err": "ln_evidence_error",
    "log_bayes_factor": "ln_bayes_factor",
    "log_noise_evidence": "ln_noise_evidence",
}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    if path.suffix == ".json":
        yield json.loads(path.read_bytes())
    else:
        check_heaps(path)
        with h5py.File(path) as file:
            yield file


def _at(tree: Any, *names: str) -> Any:
    """The entry at a place in nested groups or dictionaries, or None."""
    for name in names:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree


def _values(entry: Any) -> list[Any]:
    """pesummary stores even one value as an array, and text as bytes."""
    if entry is None or isinstance(entry, Mapping):
        return []
    values = np.ravel(entry[()] if isinstance(entry, h5py.Dataset) else entry).tolist()
    return [value.decode(errors="replace") if isinstance(value, bytes) else value for value in values]


def _number(entry: Any) -> float:
    with suppress(IndexError, TypeError, ValueError):
        return float(_values(entry)[0])
    return np.nan


def _table(entry: Any) -> pd.DataFrame:
    if isinstance(entry, Mapping):
        return pd.DataFrame(np.asarray(entry["samples"]), columns=_values(entry["parameter_names"]))
    return pd.DataFrame(entry[()])


def _equally_weighted(posterior: pd.DataFrame) -> pd.DataFrame:
    if "weights" not in posterior:
        return posterior
    weights = posterior.pop("weights")
    return posterior[np.random.default_rng(0).random(len(weights)) * weights.max() < weights].reset_index(drop=True)


def _our_details(own: Any) -> dict[str, Any]:
    """The model and the diagnostics, where the analysis was a result of pnr-pe."""
    details: dict[str, Any] = {key: _values(own[key]) for key in ("warnings", "notes", "escaped_text") if key in own}
    if "findings" in own:
        details["findings"] = {name: _values(column) for name, column in own["findings"].items()}
    if "model" in own:
        details["model"] = _values(own["model"])[0]
    return details


def _of_metafile(label: str, analysis: Any) -> Analysis:
    chains = analysis.get("mcmc_chains") or {"only": analysis["posterior_samples"]}
    posterior = _equally_weighted(pd.concat(map(_table, chains.values()), ignore_index=True))
    named = [*_values(analysis.get("approximant")), *_values(_at(analysis, "meta_data", "meta_data", "approximant"))]
    models = [name for name in named if isinstance(name, str) and name not in ("NaN", "None")]
    meta_data: dict[str, Any] = {}
    if models:
        meta_data["likelihood"] = {"waveform_arguments": {"waveform_approximant": models[0]}}
    if own := _at(analysis, "meta_data", "other", "pnr_pe"):
        meta_data["pnr_pe"] = _our_details(own)
    injected = analysis.get("injection_data")
    is_table = isinstance(injected, h5py.Dataset) and injected.dtype.names
    result = Result(
        label=label,
        posterior=posterior,
        meta_data=unescaped(meta_data),
        injection_parameters={name: _number(injected[name]) for name in injected.dtype.names} if is_table else None,
        version="unknown",
        **{ours: _number(_at(analysis, "meta_data", "sampler", theirs)) for ours, theirs in _EVIDENCES.items()},
    )
    priors = _at(analysis, "priors", "analytic")
    listed = priors.items() if isinstance(priors, Mapping) else ()
    return result, {name: " ".join(map(str, _values(prior))) for name, prior in listed}


def _metafile_analyses(tree: Any) -> dict[str, Any]:
    """By label. The earliest metafiles have the labels within each kind of content, and not above it."""
    analyses = {
        label: entry
        for label, entry in tree.items()
        if isinstance(entry, Mapping) and ("posterior_samples" in entry or "mcmc_chains" in entry)
    }
    labels = tree.get("posterior_samples")
    if analyses or not isinstance(labels, Mapping):
        return analyses
    kinds = ("posterior_samples", "approximant", "meta_data")
    return {label: {kind: _at(tree, kind, label) for kind in kinds} for label in labels}


def _of_early_bilby(path: Path, file: h5py.File) -> Analysis:
    """deepdish keeps plain values as attributes, and a table as pandas's blocks of columns of one type."""
    top = file.get("data", file)
    columns: dict[str, Any] = {}
    try:
        frame = top["posterior"]
        for block in range(frame.attrs["nblocks"]):
            if (values := frame[f"block{block}_values"]).dtype.kind in "ifc":
                columns |= dict(zip(_values(frame[f"block{block}_items"]), values[()].T, strict=True))
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is a result of bilby before 1.1, in a form that only that bilby can read ({error}). Convert it "
            f"there, with `bilby_result -r {path.name} --convert json`."
        ) from error
    evidences = {key: _number(top.attrs.get(key)) for key in _EVIDENCES}
    label = next(iter(_values(top.attrs.get("label"))), path.stem)
    return Result(label=label, posterior=pd.DataFrame(columns), meta_data={}, version="unknown", **evidences), {}


def read_foreign(path: Path) -> list[Analysis]:
    """Each analysis in a file. Empty if it has neither layout."""
    with _opened(path) as tree:
        if isinstance(tree, h5py.File) and "DEEPDISH_IO_VERSION" in tree.attrs:
            return [_of_early_bilby(path, tree)]
        analyses = _metafile_analyses(tree) if isinstance(tree, Mapping) else {}
        return [_of_metafile(label, analysis) for label, analysis in analyses.items()]
