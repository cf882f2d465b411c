"""The detectors' data on one band of frequencies, and their response to the sky."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from bilby.gw.detector import get_empty_interferometer

from ..errors import InputError
from ..numerics.arrays import Array, ComplexArray
from ..waveforms.interface import Model
from .antenna import antenna_response

LIGHT_SPEED = 299792458.0


@cache
def stock_detector(name: str) -> Any:
    """bilby's detector of this name, for its geometry. bilby reads a noise curve for each, so all callers share one."""
    return get_empty_interferometer(name)


class Network:
    """`weights[detector, frequency]` is 4 Δf/S, and 0 outside that detector's band, so (a|b) = Re Σ a* b weights."""

    def __init__(self, interferometers: Sequence[Any], model: Model) -> None:
        if len(interferometers) == 0:
            raise InputError("There are no interferometers. Give at least one.")
        self.interferometers, self.model = list(interferometers), model
        self.names = [ifo.name for ifo in interferometers]
        first = interferometers[0]
        self.duration, self.start_time = float(first.duration), float(first.start_time)
        for ifo in interferometers:
            same = ifo.duration == self.duration and ifo.sampling_frequency == first.sampling_frequency
            if not same or abs(ifo.start_time - self.start_time) > 1e-5:
                raise InputError(f"{ifo.name} and {first.name} differ in duration, sampling frequency or start time.")
        self.start_offsets = np.array([ifo.start_time - self.start_time for ifo in interferometers])

        f = np.asarray(first.frequency_array, dtype=float)
        model.use_grid(f)
        masks = np.array([ifo.frequency_mask for ifo in interferometers]) & (f > 0)
        masks &= (f >= model.minimum_frequency) & (f <= model.maximum_frequency)
        used = np.flatnonzero(masks.any(axis=0))
        if used.size < 4:
            raise InputError("The detectors' band and the waveform's share no frequencies. Check the frequency limits.")
        band = slice(used[0], used[-1] + 1)
        self.frequencies, masks = f[band].copy(), masks[:, band]
        self.psds = np.array([ifo.power_spectral_density_array[band] for ifo in interferometers])
        self.strain: ComplexArray = np.where(masks, [ifo.frequency_domain_strain[band] for ifo in interferometers], 0j)
        for name, mask, psd, strain in zip(self.names, masks, self.psds, self.strain, strict=True):
            if not np.isfinite(strain).all():
                raise InputError(f"The strain of {name} holds NaN or infinity. Choose a segment with no gap.")
            if not (psd[mask] > 0).all():
                raise InputError(f"The noise curve of {name} is NaN, zero or negative within the band.")
        self.weights: Array = np.divide(4 / self.duration, self.psds, out=np.zeros(masks.shape), where=masks)
        if not self.weights.any():
            raise InputError("No noise curve covers the band. Check the curves and the frequency limits.")
        self.vertices = np.array([ifo.vertex for ifo in interferometers]) / LIGHT_SPEED
        self.tensors = np.array([ifo.detector_tensor for ifo in interferometers])

    def response(self, direction: Array) -> ComplexArray:
        """F₊ - iF× at ψ = 0, [point, detector], for unit vectors in the Earth's frame. It gains e^(2iψ) with ψ."""
        return antenna_response(np.ascontiguousarray(direction), self.tensors)
