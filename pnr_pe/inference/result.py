"""A posterior as a bilby result, with bilby's derived parameters and all that is needed to repeat it."""

import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from numbers import Real
from typing import Any

import lal
import lalsimulation
import numpy as np
import pandas as pd
from bilby.core.prior import DeltaFunction
from bilby.gw.conversion import generate_spin_parameters
from bilby.gw.prior import BBHPriorDict
from bilby.gw.result import CBCResult

from .. import __version__
from ..diagnostics import Diagnostic, causes, to_stored
from ..likelihood.exact import precession_snr
from ..likelihood.multipole_snr import multipole_snrs
from ..numerics.arrays import Array
from ..parallel.threads import single_threaded_blas
from ..parameters.cosmology import with_redshift
from ..parameters.prior import PriorDict, constrainable
from ..parameters.split import ParameterSplit, is_linked
from . import posterior_checks
from .portable import PortableResult
from .settings import Found, Settings

FORMAT_VERSION = 3
_READ_FROM_THE_POSTERIOR = ("prior-edge", "outside-calibration", "higher-multipoles", "misfit")
_PACKAGES = ("bilby", "bilby_pipe", "dynesty", "gwpy", "lalsuite", "numba", "numpy", "scipy")


def _versions() -> dict[str, str]:
    """Conda installs LAL's libraries one by one, with no package named lalsuite. So they give their own versions."""
    versions = {"pnr-pe": __version__, "python": platform.python_version()}
    versions |= {"lal": lal.__version__, "lalsimulation": lalsimulation.__version__}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def _snrs(found: Found) -> dict[str, Any]:
    products, norms, _ = found.reweighted.exact
    columns, total = {}, np.sqrt(norms.sum(axis=1))
    for name, product, norm in zip(found.network.names, products.T, norms.T, strict=True):
        columns[f"{name}_log_likelihood"] = product.real - norm / 2
        columns[f"{name}_matched_filter_snr"] = product / np.sqrt(norm + 1e-300)
        columns[f"{name}_optimal_snr"] = np.sqrt(norm)
    return columns | {
        "network_optimal_snr": total,
        "network_matched_filter_snr": products.real.sum(axis=1) / (total + 1e-300),
    }


def _log_prior(split: ParameterSplit, samples: Mapping[str, Any]) -> Any:
    keys = split.free(split.priors)
    if any(is_linked(split.priors[key]) for key in keys):
        priors = PriorDict(dict(split.priors))
        total = np.array(
            [priors.ln_prob(row) for row in pd.DataFrame({key: samples[key] for key in keys}).to_dict("records")]
        )
    else:
        total = sum((split.priors[key].ln_prob(samples[key]) for key in keys), np.zeros(len(samples["psi"])))
    return total - np.log(split.allowed_share)


def _true_values(injection: Mapping[str, Any], reference_frequency: float) -> dict[str, Any]:
    """An injection's parameters, with as many of the derived ones as follow from them."""
    numbers: Any = {"reference_frequency": reference_frequency} | {
        k: v for k, v in injection.items() if isinstance(v, Real)
    }
    with suppress(KeyError, StopIteration):
        numbers = constrainable(with_redshift(numbers))
        numbers = generate_spin_parameters(numbers)
    return {key: float(value) for key, value in numbers.items()} | dict(injection)


def _as_columns(peaks: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """bilby's HDF5 holds no list of dictionaries, and no empty dictionary. So there is always a column of shares."""
    keys = dict.fromkeys(["share", *(key for peak in peaks for key in peak)])
    return {key: np.array([peak.get(key, np.nan) for peak in peaks], dtype=float) for key in keys}


def _to_the_point(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """What an unsound posterior seems to say of the prior and the model would only mislead."""
    if not causes(diagnostics):
        return diagnostics
    return [each for each in diagnostics if each.code not in _READ_FROM_THE_POSTERIOR]


def make_result(
    found: Found,
    likelihood: Any,
    split: ParameterSplit,
    settings: Settings,
    label: str,
    injection: Mapping[str, Any] | None,
    meta_data: Mapping[str, Any],
) -> CBCResult:
    """Everything in one `CBCResult`. `likelihood` is bilby's exact one.

    meta_data["pnr_pe"]["simulation"], if it is given, holds the fields of `posterior_checks.Simulation`.
    """
    reweighted, network, arguments = found.reweighted, found.network, likelihood.waveform_generator.waveform_arguments
    fixed = {key: prior.peak for key, prior in split.priors.items() if isinstance(prior, DeltaFunction)}
    stated = {key: arguments[key] for key in ("reference_frequency", "minimum_frequency")}
    with single_threaded_blas():
        precession = precession_snr(network, reweighted.samples, reweighted.exact.patterns, settings.cores)
        multipoles = multipole_snrs(network, reweighted.samples, reweighted.exact.patterns, settings.cores)
    columns = generate_spin_parameters(fixed | reweighted.samples | stated) | _snrs(found)
    columns |= {"log_likelihood": reweighted.exact.log_likelihood, "log_prior": _log_prior(split, reweighted.samples)}
    columns |= {f"multipole_{name}_snr": snr for name, snr in multipoles.items()}
    posterior = pd.DataFrame(columns | ({} if precession is None else {"precession_snr": precession}))
    posterior["waveform_approximant"] = (
        network.model.name
    )  # as a column of text, it also keeps a row from being complex
    given = dict(meta_data.get("pnr_pe", {}))
    simulation = posterior_checks.Simulation(**given.get("simulation", {}))

    free = split.free(split.priors)
    details = given | {
        "format_version": FORMAT_VERSION,
        "versions": _versions(),
        "model": network.model.name,
        "seed": settings.seed,
        "settings": {
            "sampler": settings.sampler,
            "sampler_kwargs": settings.kwargs,
            "waveform_arguments": dict(arguments),
        },
        "diagnostics": found.diagnostics | {
            "effective_samples": reweighted.effective_samples,
            "exact_check_efficiency": reweighted.efficiency,
            "exact_check_scatter": reweighted.scatter,
            "waveform_failures": network.model.failures,
        },
        **to_stored(_to_the_point(posterior_checks.about(found, posterior, split, settings, simulation))),
        "peaks": _as_columns(found.peaks),
        "chi_perp_prior": found.prior["chi_perp"][:4096],
        "data": {
            name: {"frequencies": network.frequencies[w > 0], "strain": strain[w > 0], "psd": psd[w > 0]}
            for name, w, strain, psd in zip(network.names, network.weights, network.strain, network.psds, strict=True)
        },
    }  # fmt: skip
    noise = likelihood.noise_log_likelihood()
    return PortableResult(
        label=label,
        sampler=settings.sampler,
        sampler_kwargs=settings.kwargs,
        search_parameter_keys=free,
        fixed_parameter_keys=list(fixed),
        constraint_parameter_keys=list(split.constraints),
        priors=BBHPriorDict(split.priors | split.constraints),
        parameter_labels=[split.priors[key].latex_label or key for key in free],
        parameter_labels_with_unit=[split.priors[key].latex_label_with_unit or key for key in free],
        injection_parameters=None if injection is None else _true_values(injection, stated["reference_frequency"]),
        meta_data=dict(meta_data) | {"likelihood": likelihood.meta_data, "pnr_pe": details},
        posterior=posterior,
        samples=posterior[free].to_numpy(),
        log_likelihood_evaluations=posterior["log_likelihood"].to_numpy(),
        use_ratio=True,
        log_noise_evidence=noise,
        log_bayes_factor=found.log_bayes_factor,
        log_evidence=found.log_bayes_factor + noise,
        log_evidence_err=found.log_bayes_factor_error,
        num_likelihood_evaluations=found.diagnostics["likelihood_calls"],
    )
