"""Noise curves and calibration envelopes from text files."""

import logging
from pathlib import Path

import numpy as np
from bilby.gw.detector import Interferometer, PowerSpectralDensity

from ...errors import InputError
from .tables import read_table

logger = logging.getLogger("pnr_pe")

# Where the lowest point of any detector's curve lies, with orders of magnitude to spare. The two do not meet.
_LOWEST_PSD = (1e-54, 1e-36)  # 1/Hz
_LOWEST_ASD = (1e-27, 1e-18)  # 1/√Hz
# Published curves often stop a bin or so short of the band's end. bilby gives those bins no weight.
_SHORTFALL = (0.25, 1.0)  # Hz, at the low and the high end
_ENVELOPE_REACH = 1.05  # an envelope is extrapolated by this factor in frequency without a warning


def read_curve(path: Path, band: tuple[float, float]) -> PowerSpectralDensity:
    """A file of frequency and either PSD or ASD, which the size of its values tells apart."""
    values = read_table(path).values
    if values.shape[1] != 2:
        raise InputError(f"{path} has {values.shape[1]} columns, but a noise curve has two: frequency, and PSD or ASD.")
    if np.all(values[:, 0] < 1) and np.any(values[:, 1] > 1):  # frequency comes second
        values = values[:, ::-1]
    if not np.isfinite(values[:, 0]).all():
        raise InputError(f"The PSD in {path} has NaN or infinity among its frequencies. Mend or remove that row.")
    frequency, density = values[np.argsort(values[:, 0], kind="stable")].T
    in_band = (band[0] <= frequency) & (frequency <= band[1])
    for bad, what in (
        (np.isnan(density), "NaN"),
        (density < 0, "a negative value"),
        (in_band & (density == 0), "zero"),
        (in_band & np.isinf(density), "an infinite value"),
    ):
        if bad.any():
            raise InputError(f"The PSD in {path} has {what} at {frequency[bad][0]:g} Hz. Mend or remove that row.")
    _check_cover(frequency, band, f"The PSD in {path}")
    lowest = np.min(density, where=density > 0, initial=np.inf)
    if _LOWEST_ASD[0] < lowest < _LOWEST_ASD[1]:
        logger.info("%s holds an ASD, and is squared to give the PSD.", path)
        density = density**2
    elif not _LOWEST_PSD[0] < lowest < _LOWEST_PSD[1]:
        raise InputError(
            f"The lowest value in {path} is {lowest:.1e}, which is neither a PSD of strain (about 1e-47 per Hz) nor an "
            "ASD (about 1e-23 per √Hz). Check its units, and whether it was squared twice."
        )
    return PowerSpectralDensity(frequency_array=frequency, psd_array=density)


def _check_cover(frequency: np.ndarray, band: tuple[float, float], what: str) -> None:
    if frequency[0] > band[0] + _SHORTFALL[0] or frequency[-1] < band[1] - _SHORTFALL[1]:
        raise InputError(
            f"{what} runs from {frequency[0]:g} to {frequency[-1]:g} Hz and does not cover the band, {band[0]:g} to "
            f"{band[1]:g} Hz. Give a wider curve, or narrow minimum-frequency and maximum-frequency."
        )


def check_curve(ifo: Interferometer) -> None:
    """Refuse a curve, from whatever source, that cannot weight the detector's band."""
    curve, what = ifo.power_spectral_density, f"{ifo.name}'s PSD"
    _check_cover(curve.frequency_array, (ifo.minimum_frequency, ifo.maximum_frequency), what)
    if (bad := ifo.frequency_mask & ~(ifo.power_spectral_density_array > 0)).any():
        raise InputError(f"{what} is zero or NaN at {ifo.frequency_array[bad][0]:g} Hz, inside the band.")


def read_envelope(path: Path, band: tuple[float, float]) -> tuple[np.ndarray, list[str]]:
    """A calibration envelope's seven columns, and warnings."""
    values = read_table(path).values
    if values.shape[1] != 7 or len(values) < 4:
        raise InputError(
            f"{path} is not a calibration envelope, which has four or more rows of seven columns: frequency, then "
            "the amplitude and phase of the median, of -1 sigma and of +1 sigma."
        )
    frequency = values[:, 0]
    if not np.isfinite(values).all() or frequency[0] <= 0 or np.any(np.diff(frequency) <= 0):
        raise InputError(f"The calibration envelope in {path} has NaN, or frequencies that do not rise from above 0.")
    if frequency[0] <= band[0] * _ENVELOPE_REACH and band[1] <= frequency[-1] * _ENVELOPE_REACH:
        return values, []
    return values, [
        f"The calibration envelope in {path} runs from {frequency[0]:g} to {frequency[-1]:g} Hz, and is extrapolated "
        f"to the band, {band[0]:g} to {band[1]:g} Hz."
    ]
