"""A time-domain model behind the interface of all models, by its multipoles: one call serves every direction.

The terms are the multipoles in the frame of J, at positive and at negative frequencies. Here it is φ_JL that turns a
term of order m by exp(i m φ_JL). The basis takes φ₁ in its place, the azimuth of the first spin from the line between
the bodies, and bilby's phase follows from the two.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bilby.core.utils import solar_mass
from bilby.gw.conversion import bilby_to_lalsimulation_spins

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ..interface import INTRINSIC, SPIN_AZIMUTH, Basis
from . import rotation
from .calls import Point, Request, point_in_words
from .guarded import GuardedCalls
from .multipole_calls import SPIN_KEYS, MultipoleCalls, MultipoleRequest
from .polarisations import GeneratorModel, Symmetries


class Term(NamedTuple):
    ell: int
    order: int
    polarisation: int  # 0 for h₊ + ih×, and 1 for h₊ - ih×


def terms_up_to(highest_ell: int) -> list[Term]:
    """Those of the basis, in its order."""
    return [Term(ell, m, sign) for ell in range(2, highest_ell + 1) for m in range(-ell, ell + 1) for sign in (0, 1)]


def binary_of(source: Point, reference_frequency: float) -> Array:
    """The row of `MultipoleModel.parameters` for bilby's parameters of a binary that precesses, or does not."""
    masses = {key: source[key] * solar_mass for key in ("mass_1", "mass_2")}
    angles = {key: source[key] for key in (*INTRINSIC[2:], "theta_jn", "phi_jl", "phase")}
    _, x_1, y_1, _, x_2, y_2, _ = bilby_to_lalsimulation_spins(
        **masses, **angles, reference_frequency=reference_frequency
    )
    by_first = math.hypot(x_1, y_1) >= math.hypot(x_2, y_2)
    azimuth = math.atan2(y_1, x_1) if by_first else math.atan2(y_2, x_2) - source["phi_12"]
    return np.array([*(source[key] for key in INTRINSIC), azimuth])


def points_of(binaries: Array, reference_frequency: float) -> list[Point]:
    """Rows of `MultipoleModel.parameters` as `MultipoleCalls` takes them."""
    mass_1, mass_2, a_1, tilt_1, a_2, tilt_2, phi_12, phi_1 = binaries.T
    masses = np.column_stack([mass_1, mass_2])
    spins = np.stack([_vector(a_1, tilt_1, phi_1), _vector(a_2, tilt_2, phi_1 + phi_12)], axis=1)
    rows = np.column_stack([masses, spins.reshape(-1, 6), rotation.direction_of_j(masses, spins, reference_frequency)])
    keys = ("mass1", "mass2", *SPIN_KEYS, "polar", "azimuth")
    return [dict(zip(keys, row, strict=True)) for row in rows.tolist()]


def _vector(size: Array, tilt: Array, azimuth: Array) -> Array:
    across = np.where(tilt == math.pi, 0.0, size * np.sin(tilt))  # a model with aligned spins refuses any rounding
    return np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), size * np.cos(tilt)])


class MultipoleModel(GeneratorModel):
    """The parameters are those of `GeneratorModel`, whose calls must be `MultipoleCalls`, and the highest ℓ."""

    frame_size = 2  # the angles of J in LAL's frame

    def __init__(self, calls: GuardedCalls, keys: Sequence[str], symmetries: Symmetries, highest_ell: int) -> None:
        super().__init__(calls, keys, symmetries, is_costly=True)
        assert isinstance(calls.calls, MultipoleCalls)
        self.minimum_frequency = calls.calls.settings["minimum_frequency"]
        self.maximum_frequency = calls.calls.settings["maximum_frequency"]
        self.parameters = (*INTRINSIC, SPIN_AZIMUTH)
        self.turns_with_phase = True
        self._highest_ell = highest_ell
        self._terms = terms_up_to(highest_ell)
        self.orders = tuple(term.order for term in self._terms)
        self.windings = (0,) * len(self.orders)
        self.term_weights = (1.0,) * len(self.orders)

    @property
    def chirps(self) -> tuple[int, ...]:
        """Precession mixes the orders of one ℓ, among which the co-precessing m = ℓ is the loudest."""
        return tuple(term.ell for term in self._terms)

    def basis(self, binaries: Array, frequencies: Array) -> Basis:
        points = points_of(binaries, self.reference_frequency)
        request = MultipoleRequest(frequencies, self._highest_ell)
        terms = self._calls.for_each("terms", points, request, (len(self.orders), len(frequencies)))
        for row in np.flatnonzero(np.isnan(terms[:, 0, 0])):
            self._confirm_failure(binaries[row], frequencies)
        frame = np.array([[point["polar"], point["azimuth"]] for point in points]).reshape(-1, self.frame_size)
        return self._without_failures(Basis(terms, frame))

    def _confirm_failure(self, binary: Array, frequencies: Array) -> None:
        """A binary may lose its weight only if bilby's own call fails too, and forgives that."""
        view = {"theta_jn": 1.0, "phi_jl": 0.0, "luminosity_distance": 1.0}
        point = dict(zip(INTRINSIC, binary.tolist(), strict=False)) | view
        point["phase"] = float(binary_of(point | {"phase": 0.0}, self.reference_frequency)[-1] - binary[-1])
        if not np.isnan(self._calls.polarisations([point], Request(frequencies[:1]))).any():
            raise InputError(
                f"{self.name} gives polarisations at {point_in_words(point)}, but no multipoles. Narrow the prior to "
                "leave that region out."
            )

    def coefficients(self, theta_jn: Array) -> Array:
        coefficients = np.zeros((len(theta_jn), 2, len(self._terms)))
        harmonics = {ell: rotation.harmonics(ell, theta_jn) for ell in range(2, self._highest_ell + 1)}
        for k, (ell, order, polarisation) in enumerate(self._terms):
            m = -order if polarisation else order
            coefficients[:, polarisation, k] = harmonics[ell][:, ell + m]
        return coefficients

    def offsets(self, frame: Array, theta_jn: Array, phi_jl: Array) -> tuple[Array, Array]:
        """Δψ, and φ_JL less bilby's phase."""
        psi, phase = super().offsets(frame, theta_jn, phi_jl)
        return psi, phase + np.nan_to_num(frame[:, 1]) + math.pi

    def summed(self, source: Point, frequencies: Array) -> ComplexArray:
        """[h₊, h×] from the basis, for bilby's parameters. They are zero where the model fails."""
        terms, frame = self.basis(binary_of(source, self.reference_frequency)[None], frequencies)
        theta_jn = np.array([source["theta_jn"]])
        psi, phase = self.offsets(frame, theta_jn, np.array([source["phi_jl"]]))
        turns = np.exp(1j * (source["phase"] + phase) * np.array(self.orders))
        right, left = (self.coefficients(theta_jn)[0] * turns) @ terms[0] * np.exp(2j * np.outer([1, -1], psi))
        in_band = (frequencies >= self.minimum_frequency) & (frequencies <= self.maximum_frequency)
        return np.array([right + left, -1j * (right - left)]) * in_band / source["luminosity_distance"]
