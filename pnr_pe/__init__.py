"""Parameter estimation of precessing black-hole binaries with PhenomPNR (Hamilton et al. 2021, arXiv:2107.08876)."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `pnr-pe --help` waits for neither bilby nor numba.
_HOMES = {
    "FastLikelihood": "likelihood.fast",
    "InputError": "errors",
    "PriorDict": "prior",
    "analyse": "inference.analysis",
    "binary_black_hole": "source",
    "convert_parameters": "conversion",
    "coprecessing": "frequency_domain",
    "harmonic_coefficients": "frequency_domain",
    "harmonics": "frequency_domain",
    "multipoles": "frequency_domain",
    "polarizations": "frequency_domain",
    "precession_angles": "frequency_domain",
    "remnant": "ringdown",
    "time_domain_multipoles": "time_domain",
    "time_domain_polarizations": "time_domain",
    "waveform_generator": "generator",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
