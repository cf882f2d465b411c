"""The parameters that reports show, and how they are named and rounded."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

# The fifteen that describe a binary, over which a P-P test is combined.
FIFTEEN = (
    *("chirp_mass", "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"),
    *("luminosity_distance", "theta_jn", "psi", "phase", "ra", "dec", "geocent_time"),
)
# All that a table shows, in its order, with the name and unit on an axis.
SYMBOLS = {
    "chirp_mass": "chirp mass (M☉)",
    "mass_ratio": "mass ratio",
    "mass_1": "m₁ (M☉)",
    "mass_2": "m₂ (M☉)",
    "mass_1_source": "source m₁ (M☉)",
    "mass_2_source": "source m₂ (M☉)",
    "chi_eff": "χ_eff",
    "chi_perp": "χ⊥",
    "chi_p": "χ_p",
    "a_1": "a₁",
    "a_2": "a₂",
    "tilt_1": "tilt 1",
    "tilt_2": "tilt 2",
    "phi_12": "φ₁₂",
    "phi_jl": "φ_JL",
    "luminosity_distance": "distance (Mpc)",
    "theta_jn": "θ_JN",
    "psi": "ψ",
    "phase": "phase",
    "ra": "right ascension",
    "dec": "declination",
    "geocent_time": "time (s)",
    "network_matched_filter_snr": "network SNR",
    "precession_snr": "precession SNR",
}
QUANTILES = (0.5, 0.05, 0.95)
CALIBRATION = "recalib_"  # begins the name of each of its parameters
# What bilby and pesummary derive from the fifteen, or sample in their place.
_DERIVED = re.compile(
    r"(cos_)?(tilt_[12]|theta_jn|theta_ls|iota)(_infinity.*|_non_evolved)?"
    r"|(chi|spin|phi)_([12p][xyz]?|perp|parallel|single|eff)(_infinity.*|_non_evolved|_in_plane|_2spin)?"
    r"|(chirp_mass|total_mass|mass_[12])(_source)?|(symmetric|inverted)_mass_ratio|comoving_distance|redshift"
    r"|[A-Z]\d_time|time_jitter|.*_time_delay|zenith|azimuth|delta_phase|beta|psi_J|viewing_angle"
    r"|.*_snr(_abs|_angle)?|.*log_likelihood|log_prior|(reference|minimum|maximum)_frequency"
    r"|(final_(mass|spin|kick)|peak_luminosity|radiated_energy).*"
)


def is_derived(name: str) -> bool:
    """Whether a column says nothing that the fifteen parameters of a binary do not."""
    return name in SYMBOLS or bool(_DERIVED.fullmatch(name))


def symbol(name: str) -> str:
    return SYMBOLS.get(name, name)


def decimals(width: float) -> int:
    """Enough for two figures of an interval's width."""
    return min(8, max(0, 1 - math.floor(math.log10(width)))) if width > 0 else 3


def interval(samples: ArrayLike) -> str:
    """The median and the 90% interval."""
    median, low, high = np.quantile(np.asarray(samples), QUANTILES)
    if np.ptp(samples) == 0:
        return f"{median:.15g} (fixed)"
    return between(median, low, high)


def between(median: float, low: float, high: float) -> str:
    """A median and its interval, rounded to suit the interval."""
    places = decimals(high - low)
    if abs(median) > 1e8:  # a GPS time, which is too long to write three times
        return f"{median:.{places}f} (−{median - low:.{places}f}, +{high - median:.{places}f})"
    return f"{median:.{places}f} ({low:.{places}f} to {high:.{places}f})".replace("-", "−")
