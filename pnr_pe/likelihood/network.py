"""The detectors' data on one band of frequencies, and their response to the sky."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bilby.gw.detector.calibration import CubicSpline

from ..arguments import Arguments
from ..errors import InputError
from ..model.elementary import Array, ComplexArray

LIGHT_SPEED = 299792458.0


class Network:
    """`weights[detector, frequency]` is 4 Δf/S, and 0 outside that detector's band, so (a|b) = Re Σ a* b weights."""

    def __init__(self, interferometers: Sequence[Any], arguments: Arguments) -> None:
        if len(interferometers) == 0:
            raise InputError("There are no interferometers. Give at least one.")
        self.interferometers, self.arguments = list(interferometers), arguments
        self.names = [ifo.name for ifo in interferometers]
        first = interferometers[0]
        self.duration, self.start_time = float(first.duration), float(first.start_time)
        for ifo in interferometers:
            same = ifo.duration == self.duration and ifo.sampling_frequency == first.sampling_frequency
            if not same or abs(ifo.start_time - self.start_time) > 1e-5:
                raise InputError(f"{ifo.name} and {first.name} differ in duration, sampling frequency or start time.")
        self.start_offsets = np.array([ifo.start_time - self.start_time for ifo in interferometers])

        f = np.asarray(first.frequency_array, dtype=float)
        masks = np.array([ifo.frequency_mask for ifo in interferometers]) & (f > 0)
        masks &= (f >= arguments.minimum_frequency) & (f <= arguments.maximum_frequency)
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
        x, y, z = direction.T
        rho = np.hypot(x, y)
        cos, sin = np.where(rho > 0, x, 1) / (rho + (rho == 0)), y / (rho + (rho == 0))
        # bilby's wave frame at ψ = 0 has the axes (-east, north).
        null = np.array([sin + 1j * z * cos, -cos + 1j * z * sin, -1j * rho]).T
        return np.stack([np.sum((null @ tensor) * null, axis=1) for tensor in self.tensors], axis=1)

    def calibration_bases(self, frequencies: Array) -> list[Array | None]:
        """For each detector with a spline, the matrix from the values at its nodes to those at `frequencies`."""
        bases: list[Array | None] = []
        for ifo in self.interferometers:
            model = ifo.calibration_model
            if not isinstance(model, CubicSpline):
                bases.append(None)
                continue
            probe = CubicSpline("", model.minimum_frequency, model.maximum_frequency, model.n_points)
            flat = {f"{kind}_{n}": 0.0 for kind in ("amplitude", "phase") for n in range(model.n_points)}
            rows = [
                probe.get_calibration_factor(frequencies, **flat | {f"amplitude_{n}": 1.0})
                for n in range(model.n_points)
            ]
            bases.append(np.real(rows) - 1)
        return bases


def calibration_factor(name: str, basis: Array, parameters: Mapping[str, Any], rows: slice) -> ComplexArray:
    """bilby's `CubicSpline` factor [row, frequency] for arrays of `recalib_*` parameters."""
    amplitude, phase = (
        np.transpose([parameters[f"recalib_{name}_{kind}_{n}"][rows] for n in range(len(basis))]) @ basis
        for kind in ("amplitude", "phase")
    )
    scale = (1 + amplitude) / (4 + phase**2)
    return scale * (4 - phase**2) + 4j * scale * phase
