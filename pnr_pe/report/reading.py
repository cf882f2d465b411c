"""A bilby result of any waveform model, with the derived parameters that a report shows. Nothing is unpickled."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.result import Result

from ..diagnostics import Diagnostic, from_stored
from ..errors import InputError
from ..parameters.prior import constrainable
from ..results import checksum
from ..results.stored import DamagedResult, parsing, read_fields
from .foreign import Analysis, read_foreign
from .parameters import CALIBRATION, SYMBOLS, is_derived

SUFFIXES = (".hdf5", ".h5", ".json", ".pickle")
NEWEST_FORMAT = 3  # of meta_data["pnr_pe"]


@dataclass(frozen=True)
class Run:
    """`samples` and `truths` hold those of SYMBOLS that are known, and then every other sampled parameter."""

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

    @property
    def unusual(self) -> list[str]:
        """The sampled parameters that an ordinary binary lacks, such as an eccentricity."""
        return [name for name in self.samples if not is_derived(name) and not name.startswith(CALIBRATION)]

    def varies(self, name: str) -> bool:
        return name in self.samples and bool(np.ptp(self.samples[name].to_numpy()) > 0)


def parameters_of(runs: Sequence[Run]) -> list[str]:
    """All that any of the runs holds, with those of SYMBOLS first."""
    held = dict.fromkeys(name for run in runs for name in run.samples)
    return list({name: None for name in SYMBOLS if name in held} | held)


def number(value: Any) -> float:
    """NaN for what a result leaves out."""
    return float(value) if isinstance(value, Real) else math.nan


def _load(path: Path) -> list[Analysis]:
    """Each analysis in a file. Only a pesummary metafile holds more than one."""
    try:
        fields = read_fields(path)
        with parsing(path):
            priors = dict(fields.pop("priors", None) or {})
            described = {name: _prior_text(prior) for name, prior in priors.items() if not name.startswith("__")}
            return [(Result(**fields | {"posterior": pd.DataFrame(fields["posterior"])}), described)]
    except DamagedResult:
        if checksum.matches(path) is None and path.suffix != ".pickle":
            with suppress(DamagedResult), parsing(path):
                if analyses := read_foreign(path):
                    return analyses
        raise


def _prior_text(prior: Any) -> str:
    """Of bilby's JSON form, in which an object is a dictionary."""
    if not isinstance(prior, dict) or "kwargs" not in prior:
        plain = prior.get("content", prior) if isinstance(prior, dict) else prior
        return repr(plain.tolist() if isinstance(plain, np.ndarray) else plain)
    shown = {key: value for key, value in prior["kwargs"].items() if value is not None and key != "latex_label"}
    return f"{prior['__name__']}({', '.join(f'{key}={_prior_text(value)}' for key, value in shown.items())})"


def read_runs(path: Path) -> list[Run]:
    """A bilby result, or each analysis in a pesummary metafile."""
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    if path.suffix not in SUFFIXES:
        raise InputError(f"{path} is not a bilby result in HDF5 or JSON. Give a *_result.hdf5 or *_result.json file.")
    try:
        return [_run(path, result, priors) for result, priors in _load(path)]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def read_run(path: Path) -> Run:
    first, *others = read_runs(path)
    if others:
        raise InputError(f"{path} is a pesummary metafile of several analyses. Give it to `pnr-pe report` by its name.")
    return first


def _further(result: Result, priors: Mapping[str, str]) -> list[str]:
    """The sampled parameters beyond SYMBOLS. Where a file does not say which those are, all that vary and are new."""
    numbers = result.posterior.select_dtypes("number")
    listed = [] if result.search_parameter_keys is None else list(result.search_parameter_keys)
    if listed:  # bilby leaves out one that it marginalises and draws back
        names = [*listed, *(name for name in priors if not is_derived(name))]
    else:
        names = [name for name in numbers if not is_derived(name) and np.isfinite(numbers[name]).all()]
    return [name for name in names if name in numbers and name not in SYMBOLS and np.ptp(numbers[name].to_numpy()) != 0]


def _run(path: Path, result: Result, priors: dict[str, str]) -> Run:
    samples = pd.DataFrame(_shown(_with_network_snr(result.posterior)))
    if samples.empty:
        raise InputError(f"{path} holds no samples of a binary's parameters, such as chirp_mass.")
    further = _further(result, priors)
    samples = pd.DataFrame(
        dict(samples.items()) | {name: np.real(result.posterior[name].to_numpy()) for name in further}
    )
    if not (finite := np.isfinite(samples).all()).all():
        raise InputError(f"{path} has NaN or infinity among its samples of {finite.idxmin()}.")
    injected = {key: number(value) for key, value in dict(result.injection_parameters or {}).items()}
    injected = {key: value for key, value in injected.items() if math.isfinite(value)}
    truths = _shown(injected) | {name: injected[name] for name in further if name in injected}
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
