"""A bilby result of any waveform model, with the derived parameters that a report shows. Nothing is unpickled."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from bilby.core.result import Result, read_in_result
from bilby.core.utils.io import recursively_load_dict_contents_from_group

from ..diagnostics import Diagnostic, from_stored
from ..errors import InputError
from ..inference.portable import hdf5_of
from ..parameters.prior import constrainable
from .parameters import SYMBOLS

SUFFIXES = (".hdf5", ".h5", ".json", ".pickle")
NEWEST_FORMAT = 3  # of meta_data["pnr_pe"]


@dataclass(frozen=True)
class Run:
    """`samples` and `truths` hold those of SYMBOLS that are known."""

    name: str
    path: Path
    result: Result
    priors: dict[str, str]
    samples: pd.DataFrame
    truths: dict[str, float]

    def meta(self, key: str) -> Mapping[str, Any]:
        return (self.result.meta_data or {}).get(key) or {}

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return from_stored(self.meta("pnr_pe"))

    @property
    def model(self) -> str:
        arguments = self.meta("likelihood").get("waveform_arguments") or {}
        if own := self.meta("pnr_pe"):
            return str(own.get("model", "PhenomPNR"))  # results from before there were others name none
        return str(arguments.get("waveform_approximant", "unknown model"))

    @property
    def seconds(self) -> float:
        time = self.result.sampling_time
        return time.total_seconds() if isinstance(time, timedelta) else number(time)

    @property
    def injected_snr(self) -> float:
        detectors = self.meta("likelihood").get("interferometers") or {}
        snrs = [number((details or {}).get("optimal_SNR")) for details in detectors.values()]
        return math.hypot(*snrs) if snrs else math.nan

    def varies(self, name: str) -> bool:
        return name in self.samples and bool(np.ptp(self.samples[name].to_numpy()) > 0)


def number(value: Any) -> float:
    """NaN for what a result leaves out."""
    return float(value) if isinstance(value, Real) else math.nan


def _load(path: Path) -> tuple[Result, dict[str, str]]:
    """A result, and its priors as text. To build a cosmological prior takes longer than the rest of the report."""
    if path.suffix == ".json":
        result = read_in_result(str(path))
        return result, {name: repr(prior) for name, prior in dict(result.priors or {}).items()}
    with h5py.File(hdf5_of(path)) as file:
        stored = recursively_load_dict_contents_from_group(file, "/")
    priors = json.loads(stored.pop("priors", None) or "{}")
    fields = {key: value for key, value in stored.items() if not key.startswith("__")}
    described = {name: _prior_text(prior) for name, prior in priors.items() if not name.startswith("__")}
    return Result(**fields | {"posterior": pd.DataFrame(stored["posterior"])}), described


def _prior_text(prior: Any) -> str:
    """Of bilby's JSON form, in which an object is a dictionary."""
    if not isinstance(prior, dict) or "kwargs" not in prior:
        return repr(prior.get("content", prior) if isinstance(prior, dict) else prior)
    shown = {key: value for key, value in prior["kwargs"].items() if value is not None and key != "latex_label"}
    return f"{prior['__name__']}({', '.join(f'{key}={_prior_text(value)}' for key, value in shown.items())})"


def read_run(path: Path) -> Run:
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    if path.suffix not in SUFFIXES:
        raise InputError(f"{path} is not a bilby result in HDF5 or JSON. Give a *_result.hdf5 or *_result.json file.")
    try:
        result, priors = _load(path)
        posterior = result.posterior
    except Exception as error:  # bilby raises whatever its parsers do
        raise InputError(f"{path} cannot be read as a bilby result: {type(error).__name__}: {error}") from error
    samples = pd.DataFrame(_shown(_with_network_snr(posterior)))
    if samples.empty:
        raise InputError(f"{path} holds no samples of a binary's parameters, such as chirp_mass.")
    if not (finite := np.isfinite(samples).all()).all():
        raise InputError(f"{path} has NaN or infinity among its samples of {finite.idxmin()}.")
    injected = {key: number(value) for key, value in dict(result.injection_parameters or {}).items()}
    truths = _shown({key: value for key, value in injected.items() if math.isfinite(value)})
    run = Run(str(result.label), path, result, priors, samples, {key: float(value) for key, value in truths.items()})
    if run.meta("pnr_pe").get("format_version", NEWEST_FORMAT) > NEWEST_FORMAT:
        raise InputError(f"{path} was written by a later pnr-pe. Upgrade to report on it.")
    return run


def _with_network_snr(posterior: pd.DataFrame) -> dict[str, Any]:
    columns = {name: posterior[name].to_numpy() for name in posterior}
    detectors = [name[: -len("_optimal_snr")] for name in columns if name.endswith("_optimal_snr")]
    if detectors and "network_matched_filter_snr" not in columns:
        with suppress(KeyError):
            optimal, matched = (
                np.real([columns[f"{name}_{kind}_snr"] for name in detectors]) for kind in ("optimal", "matched_filter")
            )
            norm = np.linalg.norm(optimal, axis=0) + 1e-300
            columns["network_matched_filter_snr"] = np.sum(optimal * matched, axis=0) / norm
    return columns


def _shown(given: dict[str, Any]) -> dict[str, Any]:
    """Stored values win over derived ones."""
    with suppress(KeyError, InputError):  # too few masses
        invented = {"phi_12", "phi_jl"}  # bilby takes them as 0, on which χ⊥ depends unless a spin is aligned
        if "phi_12" not in given and "a_2" in given:
            invented.add("chi_perp")
        given = {key: value for key, value in constrainable(dict(given)).items() if key not in invented} | given
    return {name: np.real(given[name]) for name in SYMBOLS if name in given}
