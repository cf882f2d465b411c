"""PhenomPNR against a LAL approximant: the work behind `pnr-pe mismatch`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import lal
import lalsimulation
import numpy as np
from bilby.gw.source import lal_binary_black_hole

from ..errors import InputError, suggestion
from ..numerics.arrays import Array
from ..waveforms.arguments import Arguments, parse_arguments
from ..waveforms.inputs import source_table
from ..waveforms.interface import SOURCE_PARAMETERS
from ..waveforms.rows import with_stated
from ..waveforms.source import binary_black_hole
from .matches import Polarizations, aligned_match, measured, precessing_match, snr_weighted_match
from .peers import Parameters, as_template, design_psd, masses_in_kg

HIGHEST_MF = 0.3  # above the ringdown of any multipole that matters
HIGHEST_HZ = 2048.0
MOST_FREQUENCIES = 2**20
# What is added to the signal's own angles, for the SNR-weighted average.
PRECESSION_PHASES = np.linspace(0, 2 * np.pi, 4, endpoint=False)
PHASES = np.linspace(0, 2 * np.pi, 3, endpoint=False)


class Mismatches(NamedTuple):
    """One minus each match of Hamilton et al. 2021, Sec. XI A. Each is a fraction, not a percentage."""

    aligned: float  # over time and phase alone, at the given orientation
    precessing: float  # over the template's polarisation and precession phase too
    snr_weighted: float  # the same, averaged over the signal's phase, precession phase and polarisation


def check_approximant(name: str) -> int:
    """LAL's number for the approximant of exactly this name. Raises `InputError` unless LAL can generate it."""
    known = {
        lalsimulation.GetStringFromApproximant(number): number
        for number in range(lalsimulation.NumApproximants)
        if lalsimulation.SimInspiralImplementedFDApproximants(number)
        or lalsimulation.SimInspiralImplementedTDApproximants(number)
    }
    # LAL's own look-up takes any name that begins with a known one: IMRPhenomPNR would be IMRPhenomP.
    if name not in known:
        raise InputError(f"LAL has no approximant '{name}'.{suggestion(name, known)}")
    return known[name]


def mismatches(
    parameters: Mapping[str, Any],
    approximant: str,
    psd: Callable[[Array], Array] = design_psd,
    **waveform_arguments: Any,
) -> Mismatches:
    """The mismatches of PhenomPNR, as the template, with a LAL approximant and all its multipoles, as the signal.

    Parameters
    ----------
    parameters : dict
        One binary in any of bilby's parametrisations, in solar masses, Mpc and radians. `phi_jl`, `phase` and `psi`
        default to 0. Only source-frame masses need a distance.
    approximant : str
        The name of a LAL model, of the frequency or the time domain.
    psd : callable
        Takes frequencies in Hz, of shape (n,), and returns the noise power spectral density at them in 1/Hz. The
        default is Advanced LIGO's design curve.
    **waveform_arguments
        As for `pnr_pe.binary_black_hole`. The band runs from `minimum_frequency` (20 Hz) to `maximum_frequency`
        (2048 Hz). `reference_frequency` defaults to the one that `parameters` states, or else the minimum frequency.

    Returns
    -------
    Mismatches
        The floats `aligned`, `precessing` and `snr_weighted`.

    Examples
    --------
    >>> mismatches(dict(mass_1=60, mass_2=15, chi_1=0.5, chi_2=0, theta_jn=1), "IMRPhenomXAS").snr_weighted
    """
    check_approximant(approximant)
    waveform_arguments = with_stated(parameters, waveform_arguments, ("reference_frequency",))
    band = parse_arguments({"reference_frequency": 0} | waveform_arguments)
    binary = _binary(parameters)
    f = _frequencies(binary, band)
    inside = f >= band.minimum_frequency
    noise = np.full(f.size, np.inf)
    noise[inside] = psd(f[inside])

    shared = {"reference_frequency": band.reference_frequency, "minimum_frequency": band.minimum_frequency}
    views = _views(approximant, f, binary, shared)
    template = as_template(binary_black_hole, f, binary, **waveform_arguments | shared)
    psi = float(parameters.get("psi", 0))
    signal = measured(views[0], psi)
    return Mismatches(
        aligned=1 - aligned_match(f, signal, measured(template(binary["phi_jl"]), psi), noise),
        precessing=1 - precessing_match(f, signal, template, noise),
        snr_weighted=1 - snr_weighted_match(f, views, template, noise),
    )


def _views(approximant: str, f: Array, binary: Parameters, arguments: Mapping[str, float]) -> list[Polarizations]:
    """LAL's waveform at each of PRECESSION_PHASES and PHASES. The first is the binary as it was given."""
    # A time-domain model is sampled at twice the highest frequency, and must hold its ringdown whatever the band.
    is_time_domain = not lalsimulation.SimInspiralImplementedFDApproximants(check_approximant(approximant))
    highest = _next_power_of_two(_end_of_ringdown(binary) if is_time_domain else f[-1])
    grid = np.arange(round(highest / f[1]) + 1) * f[1]

    views: list[Polarizations] = []
    for phi_jl in binary["phi_jl"] + PRECESSION_PHASES:
        for phase in binary["phase"] + PHASES:
            rotated = {**binary, "phi_jl": phi_jl, "phase": phase}
            try:
                h = lal_binary_black_hole(grid, **rotated, **arguments, waveform_approximant=approximant)
            except RuntimeError as error:
                raise InputError(
                    f"LAL cannot make {approximant} for this binary ({error}). Check that the model takes these spins, "
                    "masses and frequencies."
                ) from error
            views.append({name: strain[: f.size].copy() for name, strain in h.items()})
    return views


def _next_power_of_two(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))


def _end_of_ringdown(binary: Parameters) -> float:
    """In Hz."""
    return HIGHEST_MF / ((binary["mass_1"] + binary["mass_2"]) * lal.MTSUN_SI)


def _binary(parameters: Mapping[str, Any]) -> dict[str, float]:
    defaults = {"phi_jl": 0.0, "phase": 0.0}
    # The distance cancels from a match, unless it sets the redshift of the masses.
    if not any(name.endswith("_source") or name in ("redshift", "comoving_distance") for name in dict(parameters)):
        defaults["luminosity_distance"] = 100.0
    table = source_table(defaults | dict(parameters), SOURCE_PARAMETERS)
    if table.ndim > 1:
        raise InputError("A mismatch is of one binary, but the parameters hold arrays. Give single values.")
    return dict(zip(SOURCE_PARAMETERS, table.tolist(), strict=True))


def _frequencies(binary: Parameters, band: Arguments) -> Array:
    """From 0 Hz, in steps that resolve the whole signal."""
    low = band.minimum_frequency
    asked = HIGHEST_HZ if band.maximum_frequency == math.inf else band.maximum_frequency
    high = min(asked, _end_of_ringdown(binary))
    if not 0 < low < high:
        raise InputError(
            f"minimum_frequency is {low:g} Hz. Give one above 0 and below {high:.4g} Hz, where the band ends."
        )
    chirp = lalsimulation.SimInspiralChirpTimeBound(low, *masses_in_kg(binary), binary["a_1"], binary["a_2"])
    duration = _next_power_of_two(1.2 * chirp + 60 / low)
    if high * duration > MOST_FREQUENCIES:
        raise InputError(f"From {low:g} Hz the signal lasts {chirp:.0f} s, too long to match. Raise minimum_frequency.")
    return np.arange(int(high * duration) + 1) / duration
