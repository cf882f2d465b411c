"""What a user should know about a posterior before publishing it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from lal import MTSUN_SI

from ..likelihood.network import Network
from ..likelihood.relative_binning import signal_spectrum
from ..likelihood.reweighting import GOOD_EFFICIENCY, Reweighted
from ..parameters.roles import Roles
from ..waveforms.interface import Model
from .settings import Found, Settings

PILED_SHARE = 0.025  # within a twentieth of the 90% interval from an edge. A flat posterior has 0.045 there
VISIBLE_SNR = 2.0  # noise alone gives a multipole this SNR about one time in eight
# Edges that nature sets. A posterior may rest against these.
_LOWEST = {
    "a_1": 0.0,
    "a_2": 0.0,
    "chi_single": 0.0,
    "chi_perp": 0.0,
    "chi_1": -0.99,
    "chi_2": -0.99,
    "chi_parallel": -0.99,
}
_HIGHEST = {"mass_ratio": 1.0, "symmetric_mass_ratio": 0.25} | dict.fromkeys(_LOWEST, 0.99)


def calibrated_region(model: Model, posterior: pd.DataFrame, prior: Mapping[str, Any]) -> Iterator[str]:
    after, before = (float(np.mean(model.outside_calibration(samples))) for samples in (posterior, prior))
    if after > before + 0.15 and after * (1 - before) > 3 * before * (1 - after):
        yield (
            f"{after:.0%} of the posterior lies outside the region where {model.name} was calibrated, "
            f"against {before:.0%} of the prior. Compare with another waveform model."
        )


def prior_edges(posterior: pd.DataFrame, priors: Mapping[str, Any]) -> Iterator[str]:
    for key, prior in priors.items():
        if key not in posterior or not (
            key in _HIGHEST or any(word in key for word in ("mass", "distance", "redshift", "time"))
        ):
            continue
        values = posterior[key].to_numpy()
        near = np.ptp(np.quantile(values, [0.05, 0.95])) / 20
        lower = prior.minimum > _LOWEST.get(key, -np.inf) and np.mean(values < prior.minimum + near) > PILED_SHARE
        upper = prior.maximum < _HIGHEST.get(key, np.inf) and np.mean(values > prior.maximum - near) > PILED_SHARE
        for piled, side, edge in (lower, "lower", prior.minimum), (upper, "upper", prior.maximum):
            if piled and near > 0:
                yield f"The posterior of {key} is piled against the {side} edge of its prior, {edge:.10g}. Widen it."


def higher_multipoles(network: Network, posterior: pd.DataFrame) -> Iterator[str]:
    """From the leading-order amplitudes of (3, 3) and (4, 4) at the signal's mean frequency (Kidder 2008)."""
    if network.model.has_higher_multipoles:
        return
    frequency = (
        signal_spectrum(network, network.model, network.model.binaries(posterior.head(48))) @ network.frequencies
    )
    v = np.minimum(np.cbrt(np.pi * posterior["total_mass"] * MTSUN_SI * frequency), 0.5)
    eta, across = posterior["symmetric_mass_ratio"], v * np.sin(posterior["iota"])
    share = np.hypot(9 / 8 * np.sqrt(np.maximum(1 - 4 * eta, 0)) * across, 4 / 3 * (1 - 3 * eta) * across**2)
    snr = float(np.median(share * posterior["network_optimal_snr"]))
    if snr > VISIBLE_SNR:
        yield (
            f"Higher multipoles are likely to matter: they would carry an SNR of about {snr:.1f}. "
            f"{network.model.name} has none: compare with a model that has them."
        )


def sampling(reweighted: Reweighted, wanted: float) -> Iterator[str]:
    if reweighted.efficiency < GOOD_EFFICIENCY:
        yield (
            f"POOR EXACT CHECK: the exact reweighting kept only {reweighted.efficiency:.0%} of the samples. "
            "Do not rely on this posterior until a run with narrower priors or plain sampling confirms it."
        )
    if reweighted.effective_samples < 0.7 * wanted:
        yield f"There are only {reweighted.effective_samples:.0f} effective samples, of the {wanted:.0f} asked for."


def about(found: Found, posterior: pd.DataFrame, roles: Roles, settings: Settings) -> list[str]:
    """All warnings about a posterior."""
    free = {key: roles.priors[key] for key in roles.free(roles.priors)}
    return [
        *found.warnings,
        *sampling(found.reweighted, settings.kwargs.get("n_effective", 0)),
        *calibrated_region(roles.model, posterior, found.prior),
        *prior_edges(posterior, free | roles.constraints),
        *higher_multipoles(found.network, posterior),
    ]
