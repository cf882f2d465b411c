"""PhenomPNRHM behind the interface of all models.

Its terms are the two circular polarisations of each order, so θ_JN and φ_JL are sampled. A basis that left those two
to be marginalised would have 47 terms, and the sum over extrinsic parameters costs the square of that number.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..interface import WITH_VIEW, Basis, LeadingHarmonics
from ..multipole_names import ALL_BITS, DOMINANT, FIRST_BIT, MULTIPOLES, chosen
from ..phenompnr.model import PhenomPNR
from ..phenompnr.panels import TOLERANCE
from ..registry import HIGHER_MODEL
from .twist import OFF_AXIS, fill_terms
from .waveform import coprecessing_series, make_batch, polarizations


class PhenomPNRHM(PhenomPNR):
    """PhenomPNR with its own (2, 2) and more multipoles. It keeps that model's frame and calibrated region.

    Within the basis the polarisation and the orbital phase count from J, so that the loudest part of each term does
    not turn with φ_JL. `offsets` carries them over to bilby's, which count from L.
    """

    name = HIGHER_MODEL
    parameters = WITH_VIEW

    def __init__(self, waveform_arguments: Mapping[str, Any]) -> None:
        super().__init__({**waveform_arguments, "waveform_approximant": HIGHER_MODEL})
        orders = sorted({2, *(MULTIPOLES[place].order for place in chosen(self.arguments.switches))})
        self.orders = tuple(order for order in orders for _ in "+-")
        self.windings = (0,) * len(self.orders)
        self.term_weights = (1.0,) * len(self.orders)
        firsts = [self.orders.index(m.order) if m.order in orders else 0 for m in MULTIPOLES]
        self._rows = np.array([(first, first + 1) for first in firsts], np.int64)

    def _series(
        self, binaries: Array, f: Array, switches: int = 0, tolerance: float = TOLERANCE
    ) -> tuple[Array, Array]:
        arguments = self.arguments._replace(switches=self.arguments.switches | switches)
        batch = make_batch(binaries, f, arguments, tolerance)
        return coprecessing_series(batch, f, DOMINANT), batch.rotations.opening_angles

    def basis(self, binaries: Array, frequencies: Array, tolerance: float = TOLERANCE) -> Basis:
        batch = make_batch(binaries, frequencies, self.arguments, tolerance)
        terms = np.empty((len(binaries), len(self.orders), len(frequencies)), complex)
        fill_terms(batch, frequencies, self._rows, False, terms, terms)
        return Basis(terms, batch.rotations.opening_angles[:, 1:])

    def coefficients(self, theta_jn: Array) -> Array:
        return np.tile(np.eye(2), (len(theta_jn), 1, len(self.orders) // 2))

    def offsets(self, frame: Array, theta_jn: Array, phi_jl: Array) -> tuple[Array, Array]:
        return super().offsets(frame, theta_jn + OFF_AXIS, phi_jl)

    def leading_harmonics(self, samples: Mapping[str, Array], frequencies: Array) -> LeadingHarmonics | None:
        present = DOMINANT in chosen(self.arguments.switches)
        return super().leading_harmonics(samples, frequencies) if present else None

    def multipole_polarizations(self, samples: Mapping[str, Array], frequencies: Array) -> dict[str, ComplexArray]:
        sources = self.sources(samples)
        switches = self.arguments.switches
        batch = make_batch(sources, frequencies, self.arguments)
        alone = {MULTIPOLES[place].label: switches & ~ALL_BITS | FIRST_BIT << place for place in chosen(switches)}
        return {label: polarizations(batch._replace(switches=own), frequencies) for label, own in alone.items()}
