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
    """A file of frequency and either PSD or ASD, which the size of its values in the band, in Hz, tells apart."""
    values = read_table(path).values
    if values.shape[1] != 2:
        raise InputError(f"{path} has {values.shape[1]} columns, but a noise curve has two: frequency, and PSD or ASD.")
    if np.all(values[:, 0] < 1) and np.any(values[:, 1] > 1):  # frequency comes second
        values = values[:, ::-1]
    if not np.isfinite(values[:, 0]).all():
        raise InputError(f"The PSD in {path} has NaN or infinity among its frequencies. Mend or remove that row.")
    frequency, density = values[np.argsort(values[:, 0], kind="stable")].T
    what = f"The PSD in {path}"
    check_cover(frequency, band, what)
    # The rows that the band's values are interpolated from.
    first, last = np.searchsorted(frequency, band[0], "right") - 1, np.searchsorted(frequency, band[1])
    rows = np.arange(len(frequency))
    used, in_band = (first <= rows) & (rows <= last), (band[0] <= frequency) & (frequency <= band[1])
    for bad, fault in (
        (used & np.isnan(density), "NaN"),
        (used & (density < 0), "a negative value"),
        (in_band & (density == 0), "zero"),
        (in_band & np.isinf(density), "an infinite value"),
    ):
        if bad.any():
            raise InputError(f"{what} has {fault} at {frequency[bad][0]:g} Hz. Mend or remove that row.")
    sound = density >= 0
    frequency, density = frequency[sound], density[sound]
    if is_asd(density[(in_band if in_band.any() else used)[sound]], f"the curve in {path}"):
        logger.info("%s holds an ASD, and is squared to give the PSD.", path)
        density = density**2
    return PowerSpectralDensity(frequency_array=frequency, psd_array=density)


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
