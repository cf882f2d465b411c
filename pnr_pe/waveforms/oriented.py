"""Any model with the orientation taken into its basis, for priors that do not let it be marginalised."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from .interface import Basis, Model


class Oriented(Model):
    """Two terms for each order: its share of (h₊ + ih×) e^(2iψ)/2, and of (h₊ - ih×) e^(-2iψ)/2.

    θ_JN, φ_JL and ψ become parameters of the basis, as does the phase if `with_phase`.
    """

    def __init__(self, model: Model, with_phase: bool) -> None:
        self.model = model
        self.is_costly = model.is_costly
        self._with_phase = with_phase and model.turns_with_phase  # otherwise the model's own basis takes it
        self.name = model.name
        self.frame_size = model.frame_size
        angles = ("theta_jn", "phi_jl", "psi", "phase") if with_phase else ("theta_jn", "phi_jl", "psi")
        self.parameters = tuple(dict.fromkeys([*model.parameters, *angles]))
        self.orders = tuple(order for order in dict.fromkeys(model.orders) for _ in "+-")
        self.windings = (0,) * len(self.orders)
        self.term_weights = (1.0,) * len(self.orders)

    def _own(self, binaries: Array) -> Array:
        return np.ascontiguousarray(binaries[..., : len(self.model.parameters)])

    def basis(self, binaries: Array, frequencies: Array) -> Basis:
        model = self.model
        given = dict(zip(self.parameters, binaries.T, strict=True))
        terms, frame = model.basis(self._own(binaries), frequencies)
        psi, phase = model.offsets(frame, given["theta_jn"], given["phi_jl"])
        turns = np.outer(np.pi / 2 - given["phi_jl"], model.windings)
        turns += np.outer(phase + given["phase"] if self._with_phase else phase, model.orders)
        turns = turns[:, None] + np.outer(psi + given["psi"], [2, -2])[..., None]
        mixing = np.tile(model.coefficients(given["theta_jn"]) * np.exp(1j * turns), (len(self.orders) // 2, 1))
        return Basis((mixing * np.equal.outer(self.orders, model.orders)) @ terms, frame)

    def coefficients(self, theta_jn: Array) -> Array:
        return np.tile(np.eye(2), (len(theta_jn), 1, len(self.orders) // 2))

    def phase(self, binaries: Array, frequencies: Array) -> Array:
        return self.model.phase(self._own(binaries), frequencies)

    def reference_phase(self, binary: Array, frequencies: Array, weights: Array) -> Array:
        return self.model.reference_phase(self._own(binary), frequencies, weights)

    def fill_polarizations(
        self, frequencies: Array, source: Sequence[float], plus: ComplexArray, cross: ComplexArray
    ) -> None:
        self.model.fill_polarizations(frequencies, source, plus, cross)
