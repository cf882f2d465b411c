"""PhenomPNRHM with each order turned in phase towards a LAL model's, for binaries like some given ones.

Models that share their physics still differ in how they align their multipoles. Within one posterior that difference
is nearly linear in the masses and spins, so a few calls of LAL show it. A poor fit costs time, but leaves no bias.
"""

import numpy as np

from ...numerics.arrays import Array, ComplexArray
from ..interface import INTRINSIC, Basis, Model
from ..phenompnr.panels import TOLERANCE
from ..phenompnrhm.model import PhenomPNRHM

CALLS = 64  # of LAL: eight for each coefficient
KNOTS = 48  # frequencies, even in ln f, between which the phase is interpolated
RIDGE = 0.5  # the pull of each coefficient towards 0, in binaries
REACH = 3.0  # standard deviations, beyond which nothing is extrapolated


def _features(binaries: Array) -> Array:
    """[binary, feature]: the masses, the spins along L, and the products of those across it."""
    mass_1, mass_2, a_1, tilt_1, a_2, tilt_2, phi_12 = binaries[:, : len(INTRINSIC)].T
    across_1 = a_1 * np.sin(tilt_1)
    across_2 = a_2 * np.sin(tilt_2)
    masses = np.log(mass_1 + mass_2), mass_2 / mass_1
    along = a_1 * np.cos(tilt_1), a_2 * np.cos(tilt_2)
    return np.column_stack([*masses, *along, across_1**2, across_2**2, across_1 * across_2 * np.cos(phi_12)])


class Rephased(PhenomPNRHM):
    """`ours`, fitted to `theirs` at the first CALLS of binaries[binary, parameter].

    `band` holds the data's frequencies, and `weights` those of the inner product. `errors` is the squared error that
    is left in each order, over the squared norm of the whole signal.
    """

    def __init__(self, ours: PhenomPNRHM, theirs: Model, binaries: Array, band: Array, weights: Array) -> None:
        vars(self).update(vars(ours))
        self._ours = ours
        self._band = band
        self._summed_weights = np.cumsum(weights)
        binaries = binaries[:CALLS]
        self._knots = band[np.unique(np.geomspace(1, len(band), KNOTS).astype(int) - 1)]
        features = _features(binaries)
        self._mean = features.mean(axis=0)
        self._spread = features.std(axis=0) + 1e-9
        wanted = theirs.basis(binaries, self._knots).terms
        knot_weights = self.weights_at(self._knots)
        products = wanted * ours.basis(binaries, self._knots).terms.conj() * knot_weights
        self._coefficients = _helpful_phases(self._design(binaries), products[:, ::2] + products[:, 1::2])

        squared_errors = abs(self.basis(binaries, self._knots).terms - wanted) ** 2 @ knot_weights
        of_terms = squared_errors.sum(axis=0) / (np.sum(abs(wanted) ** 2 @ knot_weights) + 1e-300)
        self.errors = dict(zip(self.orders[::2], of_terms[::2] + of_terms[1::2], strict=True))

    def weights_at(self, frequencies: Array) -> Array:
        """Those of the inner product, each gathered on the nearest of some increasing frequencies."""
        edges = [-np.inf, *(frequencies[1:] + frequencies[:-1]) / 2, np.inf]
        return np.diff(np.interp(edges, self._band, self._summed_weights, left=0.0))

    def _design(self, binaries: Array) -> Array:
        standardised = (_features(binaries) - self._mean) / self._spread
        return np.column_stack([np.ones(len(binaries)), standardised.clip(-REACH, REACH)])

    def basis(self, binaries: Array, frequencies: Array, tolerance: float = TOLERANCE) -> Basis:
        terms, frame = self._ours.basis(binaries, frequencies, tolerance)
        at_knots = self._coefficients.reshape(-1, len(self._knots))
        coefficients = np.array([np.interp(frequencies, self._knots, row) for row in at_knots], np.float32)
        phases = self._design(binaries).astype(np.float32) @ coefficients.reshape(len(self._coefficients), -1)
        turns = np.cos(phases) + 1j * np.sin(phases)  # several times as fast as exp, in single precision
        by_order = terms.reshape(len(terms), len(self.orders) // 2, 2, len(frequencies))
        by_order *= turns.reshape(len(terms), by_order.shape[1], 1, len(frequencies))
        return Basis(terms, frame)


def _helpful_phases(design: Array, products: ComplexArray) -> Array:
    """`_fitted_phases`, or zeros if those match no better, as where a model's origin of phase turns with the view."""
    if products.shape[1] == 1:  # a lone order's own phase is marginalised
        products = products * np.exp(-1j * np.angle(products.sum(axis=2, keepdims=True)))
    coefficients = _fitted_phases(design, products)
    turned = products * np.exp(-1j * np.tensordot(design, coefficients, 1))
    with_fit, without = (abs(each.sum(axis=2)).sum() for each in (turned, products))
    return coefficients * (with_fit > without)


def _fitted_phases(design: Array, products: ComplexArray) -> Array:
    """[coefficient, order, knot]: the weighted regression of the angles of products[binary, order, knot]."""
    mean = products.mean(axis=0)
    weights = abs(products) / (abs(products).mean(axis=0) + 1e-300)
    normal = np.einsum("bok,bi,bj->okij", weights, design, design) + RIDGE * np.eye(design.shape[1])
    values = np.einsum("bok,bi->oki", weights * np.angle(products * np.exp(-1j * np.angle(mean))), design)
    coefficients = np.moveaxis(np.linalg.solve(normal, values[..., None])[..., 0], -1, 0)
    coefficients[0] += np.unwrap(np.angle(mean))
    return coefficients
