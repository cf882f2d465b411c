"""Noise curves and calibration envelopes from text files."""

import logging
from pathlib import Path

import numpy as np
from bilby.gw.detector import PowerSpectralDensity

from ...checks.inputs import check_cover, is_asd
from ...diagnostics import Diagnostic, warning
from ...errors import InputError
from ...reading.tables import read_table

logger = logging.getLogger("pnr_pe")

_ENVELOPE_REACH = 1.05  # an envelope is extrapolated by this factor in frequency without a warning


def read_curve(path: Path, band: tuple[float, float]) -> PowerSpectralDensity:
    """Read a noise curve.

    Parameters
    ----------
    path
        A table of frequency in Hz, and either PSD in 1/Hz or ASD in 1/√Hz. The size of its values tells which.
    band
        The lowest and highest frequency that it must cover, in Hz. Faulty rows outside the band are left out.

    Raises
    ------
    InputError
        If it is no noise curve, or does not cover the band with positive values.
    """
    frequency, density = _columns(path)
    what = f"The PSD in {path}"
    check_cover(frequency, band, what)
    in_band = (band[0] <= frequency) & (frequency <= band[1])
    used = _interpolated_from(frequency, band)
    faults = {
        "NaN": used & np.isnan(density),
        "a negative value": used & (density < 0),
        "zero": in_band & (density == 0),
        "an infinite value": in_band & np.isinf(density),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{what} has {fault} at {frequency[rows][0]:g} Hz. Mend or remove that row.")

    kept = density >= 0
    holds_asd = is_asd(density[in_band if in_band.any() else used], f"the curve in {path}")
    if holds_asd:
        logger.info("%s holds an ASD, and is squared to give the PSD.", path)
    psd = density[kept] ** 2 if holds_asd else density[kept]
    return PowerSpectralDensity(frequency_array=frequency[kept], psd_array=psd)


def _columns(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """A noise curve's rising frequencies, and its values."""
    values = read_table(path).values
    if values.shape[1] != 2:
        raise InputError(f"{path} has {values.shape[1]} columns, but a noise curve has two: frequency, and PSD or ASD.")
    frequency, density = values.T
    if np.all(frequency < 1) and np.any(density > 1):  # the columns are the other way round
        frequency, density = density, frequency
    if not np.isfinite(frequency).all():
        raise InputError(f"The PSD in {path} has NaN or infinity among its frequencies. Mend or remove that row.")
    order = np.argsort(frequency, kind="stable")
    return frequency[order], density[order]


def _interpolated_from(frequency: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Whether each row bears on the values in the band: those within it, and the nearest beyond each end."""
    first = np.searchsorted(frequency, band[0], "right") - 1
    last = np.searchsorted(frequency, band[1])
    rows = np.arange(len(frequency))
    return (first <= rows) & (rows <= last)


def read_envelope(path: Path, band: tuple[float, float]) -> tuple[np.ndarray, list[Diagnostic]]:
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
    text = (
        f"The calibration envelope in {path} runs from {frequency[0]:g} to {frequency[-1]:g} Hz, and is extrapolated "
        f"to the band, {band[0]:g} to {band[1]:g} Hz, where it may be far off."
    )
    return values, [warning("narrow-calibration", text, "Give a wider envelope, or narrow the band.")]
