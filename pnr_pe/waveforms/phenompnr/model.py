"""PhenomPNR behind the interface of all models. Its terms are the five precession harmonics about bilby's J."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..arguments import parse_arguments
from ..interface import Basis, LeadingHarmonics, Model
from ..source import fill_strain
from . import twist
from .coprecessing import CALIBRATED_CHI, CALIBRATED_Q
from .panels import ROUGH_TOLERANCE, TOLERANCE
from .waveform import ALPHA, EPSILON, EVERYWHERE, PHASE, SERIES, evaluate


class PhenomPNR(Model):
    """Hamilton et al. 2021, arXiv:2107.08876. The frame of a binary is the angle from L to bilby's J."""

    name = "PhenomPNR"
    orders: tuple[int, ...] = (2,) * twist.HARMONICS
    windings = tuple(range(twist.HARMONICS))
    term_weights = tuple(twist.BINOMIALS.tolist())
    frame_size = 1

    def __init__(self, waveform_arguments: Mapping[str, Any]) -> None:
        self.arguments = arguments = parse_arguments(waveform_arguments)
        self.reference_frequency = arguments.reference_frequency
        self.minimum_frequency = arguments.minimum_frequency
        self.maximum_frequency = arguments.maximum_frequency

    def _series(
        self, binaries: Array, f: Array, switches: int = 0, tolerance: float = TOLERANCE
    ) -> tuple[Array, Array]:
        series = np.empty((len(binaries), SERIES, len(f)))
        arguments = self.arguments
        switches |= arguments.switches
        return series, evaluate(binaries, f, arguments.reference_frequency, switches, tolerance, series)

    def basis(self, binaries: Array, frequencies: Array, tolerance: float = TOLERANCE) -> Basis:
        series, openings = self._series(binaries, frequencies, 0, tolerance)
        return Basis(twist.tilted_harmonics(series, openings[:, 0] - openings[:, 1]), openings[:, 1:])

    def rough_basis(self, binaries: Array, frequencies: Array) -> Basis:
        return self.basis(binaries, frequencies, ROUGH_TOLERANCE)

    def coefficients(self, theta_jn: Array) -> Array:
        return twist.inclination_coefficients(np.array(theta_jn, dtype=float))  # a copy, which is never read-only

    def offsets(self, frame: Array, theta_jn: Array, phi_jl: Array) -> tuple[Array, Array]:
        return twist.offsets(frame[:, 0], theta_jn, phi_jl)

    def phase(self, binaries: Array, frequencies: Array) -> Array:
        series = self._series(binaries, frequencies, EVERYWHERE)[0]
        return series[:, PHASE] - 2 * series[:, EPSILON]

    def reference_phase(self, binary: Array, frequencies: Array, weights: Array) -> Array:
        """That of the loudest harmonic."""
        series = self._series(binary[None], frequencies, EVERYWHERE)[0]
        loudest = np.argmax(twist.BINOMIALS * (abs(twist.harmonics(series)[0]) ** 2 @ weights))
        return series[0, PHASE] - 2 * series[0, EPSILON] + loudest * series[0, ALPHA]

    def fill_polarizations(
        self, frequencies: Array, source: Sequence[float], plus: ComplexArray, cross: ComplexArray
    ) -> None:
        fill_strain(frequencies, source, self.arguments, plus, cross)

    def leading_harmonics(self, samples: Mapping[str, Array], frequencies: Array) -> LeadingHarmonics | None:
        series, openings = self._series(self.binaries(samples), frequencies)
        angles = (samples[key] for key in ("theta_jn", "phi_jl", "phase"))
        plus, cross = twist.polarization_coefficients(openings, *angles)
        return LeadingHarmonics(twist.harmonics(series)[:, :2], plus[:, :2], cross[:, :2])

    def outside_calibration(self, samples: Mapping[str, Any]) -> Array:
        q = np.maximum(samples["mass_ratio"], 1 / samples["mass_ratio"])
        rounding = 1 + 1e-9
        return np.asarray((q > CALIBRATED_Q * rounding) | (samples["chi_single"] > CALIBRATED_CHI * rounding))
