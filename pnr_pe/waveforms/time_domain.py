"""The polarisations and multipoles in the time domain (Hamilton et al. 2021, Sec. X)."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from gwpy.timeseries import TimeSeries
from scipy.fft import ifft, next_fast_len

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from .arguments import parse_arguments
from .frequency_domain import coprecessing, multipoles, polarizations
from .inputs import source_table
from .interface import SOURCE_PARAMETERS
from .multipole_names import MULTIPOLES, chosen
from .phenompnr.coprecessing import F_CUT
from .phenompnr.waveform import SOLAR_MASS_SECONDS
from .ringdown import remnant
from .rows import with_stated

Key = TypeVar("Key")

RAMP = 0.8  # the signal is switched on between this share of the minimum frequency and the minimum frequency itself
QUIET_CYCLES = 40  # of the minimum frequency, kept at each end, in which the ringing of that ramp dies away
LONGEST = 2**27  # samples
PEAK_SPAN = 2**14  # M. The peak is so flat that switching the signal on a few hundred M before it moves it
HIGHER_F_CUT = 0.4  # in Mf. Every multipole of PhenomPNRHM has ended by then
_QUADRUPOLE = {"mode_array": [(2, 2)], "asymmetry": False}


def _ramp(f: Array, zero: float, one: float) -> Array:
    """From 0 at `zero` to 1 at `one`, so smoothly that it rings only briefly in time."""
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.clip((f - zero) / (one - zero), 0, 1)) ** 2) ** 2


def _peak_time(source: Mapping[str, float], seconds: float, arguments: Mapping[str, Any]) -> float:
    """When the root sum of squares of the symmetric (2, 2)'s multipoles peaks, on the frequency domain's clock."""
    if parse_arguments(arguments).is_higher_model:
        arguments = {**arguments, **_QUADRUPOLE}
    eta = source["mass_1"] * source["mass_2"] / (source["mass_1"] + source["mass_2"]) ** 2
    start = (5 / (256 * eta * PEAK_SPAN / 2)) ** (3 / 8) / np.pi  # the Mf from which a Newtonian chirp fills half
    mf = np.arange(int(F_CUT * PEAK_SPAN)) / PEAK_SPAN
    window = _ramp(mf, start, 1.5 * start) * _ramp(mf, F_CUT, 0.9 * F_CUT)
    spectra = np.array(list(multipoles(mf / seconds, source, **arguments).values()))
    series = ifft(spectra * window, 4 * PEAK_SPAN)
    power = np.sum(abs(series.conj() + (-1) ** np.arange(5)[:, None] * series[::-1]) ** 2, axis=0)
    return float((np.argmax(power) / power.size + 0.5) % 1 - 0.5) * PEAK_SPAN * seconds


def _transform(
    model: Callable[..., dict[Key, ComplexArray]], parameters: Mapping[str, Any], rate: float, given: Mapping[str, Any]
) -> tuple[dict[Key, ComplexArray], float]:
    """The inverse transforms of a model's positive frequencies, and the time of their first sample."""
    table = source_table(parameters, SOURCE_PARAMETERS)
    given = with_stated(parameters, given)
    band = parse_arguments(given)
    if table.ndim > 1:
        raise InputError("A time series is of one binary, but the parameters hold arrays. Give single values.")
    if not 0 < rate < math.inf:
        raise InputError(f"sampling_frequency is {rate}. Give a positive frequency in Hz.")
    f_min = band.minimum_frequency
    f_max = min(band.maximum_frequency, rate / 2)
    if not 0 < f_min < f_max < math.inf:
        raise InputError(f"minimum_frequency is {f_min} Hz. Give one above 0 and below the highest, {f_max} Hz.")
    source = dict(zip(SOURCE_PARAMETERS, table, strict=True))
    arguments = {
        **given,
        "reference_frequency": band.reference_frequency,
        "minimum_frequency": 0,
        "maximum_frequency": 0,
    }
    # The highest order reaches each frequency first, and rings at about half its order times the frequency of (2, 2).
    present = [MULTIPOLES[place] for place in chosen(band.switches)]
    order = max([2, *(one.order for one in present)])
    f_cut = F_CUT
    if any(one.ell > 2 for one in present):
        f_cut = HIGHER_F_CUT
    if order / 2 * remnant(source).ringdown_frequency > 0.9 * f_max:
        logging.getLogger("pnr_pe").warning("The ringdown lies above %g Hz and is cut off: sample faster.", f_max)

    seconds = (source["mass_1"] + source["mass_2"]) * SOLAR_MASS_SECONDS
    peak = _peak_time(source, seconds, arguments)
    f_max = min(f_max, f_cut / seconds)
    start = 2 / order * RAMP * f_min * np.array([1, 1.001])
    chirp = abs(np.diff(coprecessing(start, source, **arguments).phase) / np.diff(start))[0] / (2 * np.pi)
    quiet = QUIET_CYCLES / f_min + 500 * seconds
    before = math.ceil((1.1 * chirp + quiet) * rate)
    if before > LONGEST:
        raise InputError(f"From {f_min} Hz the signal lasts {chirp:.0f} s, too long to hold. Raise minimum_frequency.")
    size = next_fast_len(before + math.ceil(quiet * rate))
    f = np.arange(size // 2) * rate / size
    taper = _ramp(f, RAMP * f_min, f_min) * _ramp(f, f_max, 0.9 * f_max)
    window = taper * np.exp(2j * np.pi * f * (peak - before / rate))
    spectra = model(f, source, **arguments | {"minimum_frequency": RAMP * f_min})
    return {key: ifft(h * window, size) * rate for key, h in spectra.items()}, -before / rate


def _both_halves(f: Array, source: Mapping[str, float], **arguments: Any) -> dict[tuple[Any, int], ComplexArray]:
    """The transforms of each multipole's conjugate (0) and of the multipole itself (1).

    The second half is the mirror image of the first, seen half an orbit later. That negates the odd orders alone.
    """
    h = later = multipoles(f, source, **arguments)
    if parse_arguments(arguments).is_higher_model:
        later = multipoles(f, {**source, "phase": source["phase"] + math.pi}, **arguments)
    itself = {((ell, m), 1): (-1) ** (ell + m) * later[ell, -m] for ell, m in h}
    return {(key, 0): conjugate for key, conjugate in h.items()} | itself


def time_domain_polarizations(
    parameters: Mapping[str, Any], sampling_frequency: float = 4096, **waveform_arguments: Any
) -> dict[str, TimeSeries]:
    """h₊(t) and h×(t) of one binary, with the merger at t = 0.

    The merger is the peak of the root sum of squares of the multipoles that the symmetric (2, 2) gives.

    Parameters
    ----------
    parameters : mapping
        Masses, spins, distance, `theta_jn`, `phi_jl` and `phase`, in any of bilby's parametrisations.
        Values are scalars, in solar masses (detector frame), Mpc and radians.
    sampling_frequency : float
        In Hz.
    **waveform_arguments
        Those of `binary_black_hole`. The signal is whole from `minimum_frequency`, by default 20 Hz, onwards.

    Returns
    -------
    dict
        {"plus": h₊, "cross": h×}: real, dimensionless gwpy `TimeSeries`, as long as the signal needs.
    """
    signals, t0 = _transform(polarizations, parameters, sampling_frequency, waveform_arguments)
    return {key: TimeSeries(2 * h.real, t0=t0, sample_rate=sampling_frequency, name=key) for key, h in signals.items()}


def time_domain_multipoles(
    parameters: Mapping[str, Any], sampling_frequency: float = 4096, **waveform_arguments: Any
) -> dict[tuple[int, int], TimeSeries]:
    """The J-frame multipoles of one binary, such that h₊ - ih× = Σ hₗₘ ₋₂Yₗₘ.

    Parameters
    ----------
    parameters : mapping
        Masses, spins, distance, `theta_jn`, `phi_jl` and `phase`, in any of bilby's parametrisations.
        Values are scalars, in solar masses (detector frame), Mpc and radians.
    sampling_frequency : float
        In Hz.
    **waveform_arguments
        Those of `binary_black_hole`. The signal is whole from `minimum_frequency`, by default 20 Hz, onwards.

    Returns
    -------
    dict
        {(ℓ, m): hₗₘ}: complex, dimensionless gwpy `TimeSeries` on the times of `time_domain_polarizations`.
    """
    h, t0 = _transform(_both_halves, parameters, sampling_frequency, waveform_arguments)
    return {key: TimeSeries(h[key, 0].conj() + h[key, 1], t0=t0, sample_rate=sampling_frequency) for key, n in h if n}
