"""Checks of strain and noise curves, the same for an ini and for interferometers made in Python."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from bilby.gw.detector import Interferometer

from ..diagnostics import Diagnostic, note, unsound
from ..errors import InputError
from ..numerics.arrays import Array
from . import whiteness

# Where the lowest point of any detector's curve lies, with orders of magnitude to spare. The two do not meet.
_LOWEST_PSD = (1e-54, 1e-36)  # 1/Hz
_LOWEST_ASD = (1e-27, 1e-18)  # 1/√Hz
# Published curves often stop a bin or so short of the band's end. bilby gives those bins no weight.
_SHORTFALL = (0.25, 1.0)  # Hz, at the low and the high end
_GAP = 1 / 32  # s of exact zeros, which is how many tools fill missing data
_TAPERED = 0.01  # of the rms strain, in the two samples on each side of a gate
_MERGER = 0.5  # s from the trigger, within which a gate's taper takes away much of the signal
_LARGEST_STRAIN = 1e-10  # raw strain, with its seismic wall, stays below 1e-15


def check_data(interferometers: Sequence[Interferometer], trigger_time: float | None) -> list[Diagnostic]:
    """Refuse strain or noise curves that cannot be analysed, and report those that are in doubt.

    Parameters
    ----------
    interferometers
        bilby's detectors, with their strain and noise curves set. Each is judged in its own band.
    trigger_time
        The GPS time near which the signal ends, in s. With None it is the loudest moment in each detector.

    Returns
    -------
    list of Diagnostic
        Warnings, such as that a curve does not describe its strain, and a note for a gate or noise-free series.

    Raises
    ------
    InputError
        If a curve is of the wrong size or does not cover the band, or if strain has NaN or a gap, is scaled, or is
        given for two detectors.
    """
    diagnostics = []
    for ifo in interferometers:
        _check_strain(ifo)
        diagnostics += _check_curve(ifo)
    for first, second in combinations(interferometers, 2):
        if _same_strain(first, second):
            raise InputError(
                f"{first.name} and {second.name} have the same strain. Give each its own (in an ini, check data-dict)."
            )
    noisy = [ifo for ifo in interferometers if not whiteness.is_noise_free(ifo)]
    for ifo in noisy:
        series = _time_series(ifo)
        if series is not None:
            diagnostics += _check_zeros(ifo, series, trigger_time)
        diagnostics += whiteness.check(ifo, trigger_time)
    return diagnostics + _report_missing_noise(interferometers, [ifo.name for ifo in noisy])


def check_cover(frequency: Array, band: tuple[float, float], what: str) -> None:
    """Refuse the curve `what` if its rising frequencies do not span the band. Both are in Hz."""
    if frequency[0] > band[0] + _SHORTFALL[0] or frequency[-1] < band[1] - _SHORTFALL[1]:
        raise InputError(
            f"{what} runs from {frequency[0]:g} to {frequency[-1]:g} Hz and does not cover the band, {band[0]:g} to "
            f"{band[1]:g} Hz. Give a wider curve, or narrow minimum-frequency and maximum-frequency."
        )


def is_asd(density: Array, what: str) -> bool:
    """Whether the values of the curve `what` in the band are an ASD, in 1/√Hz, or else a PSD, in 1/Hz."""
    lowest = np.min(density, initial=np.inf)
    if not any(least < lowest < most for least, most in (_LOWEST_ASD, _LOWEST_PSD)):
        raise InputError(
            f"The lowest value of {what} in the band is {lowest:.1e}, which is neither a PSD of strain (about 1e-47 "
            "per Hz) nor an ASD (about 1e-23 per √Hz). Check its units, whether it was squared twice, and whether the "
            "band reaches frequencies that were filtered out."
        )
    return bool(lowest > _LOWEST_ASD[0])


def check_samples(values: Array, start: float, rate: float, what: str) -> None:
    """Refuse the series `what`, sampled at `rate` Hz from GPS `start`, if it has NaN or is too large for strain."""
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise InputError(
            f"{what} has NaN or infinite samples, a gap in the data, from GPS {start + bad[0] / rate:.3f} to "
            f"{start + bad[-1] / rate:.3f}. Analyse a stretch that avoids them, or leave the detector out."
        )
    if np.abs(values).max() > _LARGEST_STRAIN:
        raise InputError(f"{what} reaches {np.abs(values).max():.1e}, so it is scaled, whitened or another channel.")


def check_gaps(values: Array, start: float, rate: float, what: str) -> None:
    """Refuse the noisy series `what`, sampled at `rate` Hz from GPS `start`, if it has a run of zeros."""
    for first, end in zero_runs(values, rate):
        raise InputError(
            f"{what} has a gap, filled with zeros, of {(end - first) / rate:.3g} s from GPS "
            f"{start + first / rate:.3f}. Analyse a stretch that avoids it, or leave the detector out."
        )


def zero_runs(values: Array, rate: float) -> list[tuple[int, int]]:
    """The first sample of each long run of zeros, and the sample after it."""
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
    return [(first, end) for first, end in edges.tolist() if end - first >= _GAP * rate]


def _check_zeros(ifo: Interferometer, series: Array, trigger_time: float | None) -> list[Diagnostic]:
    """Zeros that the strain is tapered into are a gate, put there on purpose. Any others are a gap."""
    rate = ifo.sampling_frequency
    what = f"{ifo.name}'s strain"
    diagnostics = []
    for first, end in zero_runs(series, rate):
        start = ifo.start_time + first / rate
        stop = ifo.start_time + end / rate
        if np.abs(series[max(first - 2, 0) : end + 2]).max() > _TAPERED * np.std(series):
            check_gaps(series[first:end], start, rate, what)
        gate = f"{what} is gated from GPS {start:.3f} to {stop:.3f}"
        if trigger_time is not None and start - _MERGER < trigger_time < stop + _MERGER:
            text = f"{gate}, which cuts into the signal and biases the posterior."
            diagnostics.append(unsound("gate", text, "Narrow or remove the gate."))
        else:
            diagnostics.append(note("gate", f"{gate}."))
    return diagnostics


def _time_series(ifo: Interferometer) -> Array | None:
    """The strain as it was given in the time domain. bilby's public property would make one, and keep it."""
    return ifo.strain_data._time_domain_strain


def _check_strain(ifo: Interferometer) -> None:
    what = f"{ifo.name}'s strain"
    series = _time_series(ifo)
    if series is not None:
        check_samples(series, ifo.start_time, ifo.sampling_frequency, what)
    elif ifo.strain_data._frequency_domain_strain is None:
        raise InputError(f"{ifo.name} has no strain. Set it with one of the interferometer's set_strain_data methods.")
    if not ifo.frequency_mask.any():
        raise InputError(f"{ifo.name}'s band holds no frequencies. Check its minimum and maximum frequency.")
    in_band = ifo.frequency_domain_strain[ifo.frequency_mask]
    if not np.isfinite(in_band).all():
        raise InputError(f"{what} holds NaN or infinity. Choose a segment with no gap.")
    size = np.sqrt(2) * np.linalg.norm(in_band) / ifo.duration
    if size > _LARGEST_STRAIN:
        raise InputError(f"{what} is {size:.1e} rms in the band, so it is scaled, whitened or another channel.")


def _check_curve(ifo: Interferometer) -> list[Diagnostic]:
    curve = ifo.power_spectral_density
    what = f"{ifo.name}'s PSD"
    if curve is None:
        raise InputError(f"{ifo.name} has no noise curve. Set its power_spectral_density.")
    check_cover(np.sort(curve.frequency_array), (ifo.minimum_frequency, ifo.maximum_frequency), what)
    density = ifo.power_spectral_density_array
    bad = ifo.frequency_mask & ~(density > 0)
    if bad.any():
        raise InputError(f"{what} is zero, negative or NaN at {ifo.frequency_array[bad][0]:g} Hz, inside the band.")
    # A curve estimated from filtered strain is a true PSD, however far it falls where the filter acts.
    filtered = ifo.frequency_mask & (density <= _LOWEST_PSD[0])
    rest = density[ifo.frequency_mask & ~filtered]
    if is_asd(rest if rest.size else density[filtered], what):
        raise InputError(
            f"{what} is as large as an ASD: its lowest value in the band is {rest.min():.1e}, where a PSD of strain "
            "is about 1e-47 per Hz. Give it as asd_file or asd_array, or square it."
        )
    if not filtered.any():
        return []
    first, last = ifo.frequency_array[filtered][[0, -1]]
    text = (
        f"{what} falls to {density[filtered].min():.1e} per Hz between {first:g} and {last:g} Hz, as if the strain "
        "were filtered there."
    )
    return [unsound("filtered-psd", text, "Those frequencies would outweigh all others: leave them out of the band.")]


def _same_strain(first: Interferometer, second: Interferometer) -> bool:
    if len(first.frequency_mask) != len(second.frequency_mask):
        return False
    if np.array_equal(first.detector_tensor, second.detector_tensor) and whiteness.is_noise_free(first):
        return False  # twin detectors at one site see the same signal
    shared = first.frequency_mask & second.frequency_mask
    spectra = first.frequency_domain_strain[shared], second.frequency_domain_strain[shared]
    series: Any = _time_series(first), _time_series(second)
    return any(np.any(this) and np.array_equal(this, that) for this, that in (spectra, series))


def _report_missing_noise(interferometers: Sequence[Interferometer], noisy: list[str]) -> list[Diagnostic]:
    silent = [ifo for ifo in interferometers if ifo.name not in noisy]
    names = " and ".join(ifo.name for ifo in silent)
    if silent and noisy:
        text = f"The strain of {names} holds no noise, but that of {' and '.join(noisy)} does."
        advice = "If a detector was off, leave it out: its silence counts as evidence against the signal."
        return [unsound("silent-detector", text, advice)]
    if any(_time_series(ifo) is not None for ifo in silent):
        text = f"The strain of {names} holds no noise, so this is a zero-noise analysis with the given curves."
        return [note("zero-noise", text)]
    return []
