"""PhenomPNR against a LAL approximant: the work behind `pnr-pe mismatch`."""

import math
from collections.abc import Callable, Mapping
from itertools import product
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
from .matches import Polarizations, aligned_match, precessing_match, snr_weighted_match
from .peers import Parameters, design_psd, turning

HIGHEST_MF = 0.3  # above the ringdown of any multipole that matters
HIGHEST_HZ = 2048.0
MOST_FREQUENCIES = 2**20
SIGNAL_TURNS, SIGNAL_PHASES = 4, 3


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
    is_time_domain = not lalsimulation.SimInspiralImplementedFDApproximants(check_approximant(approximant))
    waveform_arguments = with_stated(parameters, waveform_arguments, ("reference_frequency",))
    band = parse_arguments({"reference_frequency": 0} | waveform_arguments)
    binary, psi = _binary(parameters), float(parameters.get("psi", 0))
    seconds = (binary["mass_1"] + binary["mass_2"]) * lal.MTSUN_SI
    f = _frequencies(binary, band, HIGHEST_MF / seconds)
    inside = f >= band.minimum_frequency
    noise = np.full(f.size, np.inf)
    noise[inside] = psd(f[inside])
    shared = {"reference_frequency": band.reference_frequency, "minimum_frequency": band.minimum_frequency}
    # A time-domain model is sampled at twice the highest frequency, and must hold its ringdown whatever the band.
    highest = 2.0 ** math.ceil(math.log2(HIGHEST_MF / seconds if is_time_domain else f[-1]))
    wide = np.arange(round(highest / f[1]) + 1) * f[1]

    def view(turn: float, phase: float) -> Polarizations:
        turned = {**binary, "phi_jl": binary["phi_jl"] + turn, "phase": binary["phase"] + phase}
        try:
            h = lal_binary_black_hole(wide, **turned, **shared, waveform_approximant=approximant)
        except RuntimeError as error:
            raise InputError(
                f"LAL cannot make {approximant} for this binary ({error}). Check that the model takes these spins, "
                "masses and frequencies."
            ) from error
        return {name: strain[: f.size].copy() for name, strain in h.items()}

    def measured(h: Polarizations) -> Any:
        return math.cos(2 * psi) * h["plus"] + math.sin(2 * psi) * h["cross"]

    circles = (np.linspace(0, 2 * np.pi, count, endpoint=False) for count in (SIGNAL_TURNS, SIGNAL_PHASES))
    views = [view(*angles) for angles in product(*circles)]
    template = turning(binary_black_hole, f, binary, **waveform_arguments | shared)
    return Mismatches(
        1 - aligned_match(f, measured(views[0]), measured(template(binary["phi_jl"])), noise),
        1 - precessing_match(f, measured(views[0]), template, noise),
        1 - snr_weighted_match(f, views, template, noise),
    )


def _binary(parameters: Mapping[str, Any]) -> dict[str, float]:
    defaults = {"phi_jl": 0.0, "phase": 0.0}
    # The distance cancels from a match, unless it sets the redshift of the masses.
    if not any(name.endswith("_source") or name in ("redshift", "comoving_distance") for name in dict(parameters)):
        defaults["luminosity_distance"] = 100.0
    table = source_table(defaults | dict(parameters), SOURCE_PARAMETERS)
    if table.ndim > 1:
        raise InputError("A mismatch is of one binary, but the parameters hold arrays. Give single values.")
    return dict(zip(SOURCE_PARAMETERS, table.tolist(), strict=True))


def _frequencies(binary: Parameters, band: Arguments, end: float) -> Array:
    """From 0 Hz, in steps that resolve the whole signal."""
    low, high = band.minimum_frequency, band.maximum_frequency
    high = min(HIGHEST_HZ if high == math.inf else high, end)
    if not 0 < low < high:
        raise InputError(
            f"minimum_frequency is {low:g} Hz. Give one above 0 and below {high:.4g} Hz, where the band ends."
        )
    masses = binary["mass_1"] * lal.MSUN_SI, binary["mass_2"] * lal.MSUN_SI
    chirp = lalsimulation.SimInspiralChirpTimeBound(low, *masses, binary["a_1"], binary["a_2"])
    duration = 2.0 ** math.ceil(math.log2(1.2 * chirp + 60 / low))
    if high * duration > MOST_FREQUENCIES:
        raise InputError(f"From {low:g} Hz the signal lasts {chirp:.0f} s, too long to match. Raise minimum_frequency.")
    return np.arange(int(high * duration) + 1) / duration
