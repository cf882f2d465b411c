"""Faults of the data, put into bilby's interferometers. The glitches are no sine-Gaussians."""

import numpy as np
from bilby.gw.detector import PowerSpectralDensity


def change_strain(ifo, factor=1, added=0):
    ifo.strain_data.frequency_domain_strain = ifo.frequency_domain_strain * factor + added


def delay(ifo, seconds):
    change_strain(ifo, np.exp(-2j * np.pi * ifo.frequency_array * seconds))


def add_blip(ifo, time, snr, frequency=80.0):
    """A log-normal spectrum, as blips and tomtes have."""
    f = ifo.frequency_array
    shape = np.exp(-2 * np.log((f + 1e-9) / frequency) ** 2 - 2j * np.pi * f * (time - ifo.start_time))
    shape *= ifo.frequency_mask
    change_strain(ifo, added=shape * snr / np.sqrt(ifo.optimal_snr_squared(shape).real))


def scale_curve(ifo, factor):
    """By a number, or by a function of the frequency."""
    curve = ifo.power_spectral_density
    factors = factor(curve.frequency_array) if callable(factor) else factor
    ifo.power_spectral_density = PowerSpectralDensity(curve.frequency_array, curve.psd_array * factors)
