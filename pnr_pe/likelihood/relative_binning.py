"""A model's terms on a few nodes, heterodyned against a reference (Zackay et al. 2018, arXiv:1806.08792).

Both z(t) = (d|B) and (B|B) are those of one and the same interpolated waveform. Its error δh then costs only
(d - h|δh) in ln L, which grows with the SNR and not with its square. Each order m has its own reference phase,
(m/2) Φ(2f/m).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded
from scipy.sparse import block_array, csr_array, diags_array

from ..numerics.arrays import Array, ComplexArray
from ..parameters.roles import Columns
from ..waveforms.interface import Basis, Model
from .calibration import calibration_of
from .network import Network
from .nodes import Indices, choose_nodes, stencils
from .products import BANDS, fill_cross_gram, fill_gram, summary_weights

SCALE = 1e19  # brings the heterodyned terms near 1, well inside the range of single precision
LARGEST_GAIN = 1.01  # of the spline in time, which then leaves waves of up to 0.24 cycles a step as they are


class Tolerance(NamedTuple):
    """What relative binning may get wrong."""

    waveform: float  # the mean squared relative error of the interpolated waveforms
    time: float  # the share by which interpolation in time may change z


class Products(NamedTuple):
    """The inner products of a batch of binaries' terms."""

    z: NDArray[np.complex64]  # Σ d* B_k e^(-2πi(f - carrier)t) weights, as B-splines [detector, binary, k, time]
    gram: ComplexArray  # (B_k|B_l), [detector, binary, k, l]


def signal_spectrum(network: Network, model: Model, binaries: Array) -> Array:
    """The mean share of the binaries' squared SNR at each of the network's frequencies."""
    coarse = np.geomspace(network.frequencies[0], network.frequencies[-1], 200)
    power = np.array(model.term_weights) @ abs(model.basis(binaries, coarse).terms * SCALE) ** 2
    weights = network.weights.sum(axis=0)
    spectra = np.array([np.interp(network.frequencies, coarse, one) for one in power]) * weights / weights.max()
    spectrum = np.mean(spectra / (spectra.sum(axis=1, keepdims=True) + 1e-300), axis=0)
    return spectrum / spectrum.sum() if spectrum.any() else weights / weights.sum()


class RelativeBinning:
    """Nodes and weights for waveforms like `binaries`, which arrive within `window` (s from the start of the data).

    z(t) is kept as B-spline coefficients on `times`, with the `carrier` frequency taken out.
    """

    def __init__(
        self, network: Network, model: Model, reference: Array, binaries: Array, window: tuple[float, float],
        tolerance: Tolerance,
    ) -> None:  # fmt: skip
        self.network, self.model, f = network, model, network.frequencies
        orders, total = model.orders, network.weights.sum(axis=0)
        self.parts = {m: slice(orders.index(m), orders.index(m) + orders.count(m)) for m in dict.fromkeys(orders)}
        envelope = f ** (-7 / 6) / SCALE
        # The reference's own amplitudes are not divided out: some may vanish.
        waves = {
            m: envelope * np.exp(-0.5j * m * model.reference_phase(reference, 2 / m * f, total)) for m in self.parts
        }
        inverse, norm = 1 / np.array([waves[m] for m in orders]), network.weights * envelope**2

        def ratios(nodes: Indices) -> ComplexArray:
            return model.basis(binaries, f[nodes]).terms * inverse[:, nodes]

        self.nodes = choose_nodes(f, norm.sum(axis=0), np.array(model.term_weights), ratios, tolerance.waveform)
        self.frequencies, self.heterodyne = f[self.nodes], inverse[:, self.nodes].copy()
        self._calibration = [calibration_of(ifo, self.frequencies) for ifo in network.interferometers]

        spectrum = signal_spectrum(network, model, binaries)
        self.carrier = float(spectrum @ f)
        offsets, count = f - self.carrier, len(self.nodes)
        self.step = _time_step(offsets, spectrum, tolerance.time)
        self.times = window[0] + self.step * np.arange(-2, np.ceil((window[1] - window[0]) / self.step) + 3)
        data = network.strain.conj() * network.weights * _sharpening(offsets * self.step)
        first, lagrange = stencils(self.frequencies, f)
        # For each detector and order, what takes the ratios on the nodes to z(t).
        self._summaries = [
            {m: summary_weights(d * waves[m], offsets, first, lagrange, count, self.times) for m in self.parts}
            for d in data
        ]
        self.gram_factors = [_gram_factor(first, lagrange, weights, count) for weights in norm]
        self._groups = np.array([list(self.parts).index(m) for m in orders])
        self._cross_bands = np.zeros((len(norm), len(self.parts), len(self.parts), 2 * BANDS - 1, 2, count))
        for bands, weights in zip(self._cross_bands, network.weights, strict=True):
            for (g, low), (h, high) in combinations(enumerate(waves.values()), 2):
                bands[g, h] = _cross_bands(first, lagrange, weights * low.conj() * high, count)

    def ratios(self, binaries: Array) -> Basis:
        """The heterodyned basis on the nodes."""
        terms, frame = self.model.basis(binaries, self.frequencies)
        return Basis(np.multiply(terms, self.heterodyne, out=terms), frame)

    def calibrated(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> list[ComplexArray]:
        """The ratios [binary, term, node] as each detector records them, for some rows of `recalib_*` columns."""
        return [ratios if model is None else ratios * model(parameters, rows)[:, None] for model in self._calibration]

    def gram(self, ratios: ComplexArray, detector: int) -> ComplexArray:
        """(B_k|B_l) in one detector, [binary, k, l]."""
        gram = np.empty((len(ratios), ratios.shape[1], ratios.shape[1]), complex)
        fill_gram(ratios, self._groups, self.gram_factors[detector], gram)
        if len(self.parts) > 1:
            fill_cross_gram(ratios, self._groups, self._cross_bands[detector], gram)
        return gram

    def summary(self, detector: int) -> NDArray[np.complex64]:
        """W[time, order and node] such that z = W a, where a holds one waveform's ratios for each order, end to end."""
        return np.concatenate([each[::2].view(np.complex64) for each in self._summaries[detector].values()]).T.copy()

    def metric(self, detector: int) -> csr_array:
        """M such that (a|b) = a† M b, where a and b hold one waveform's ratios for each order, end to end."""
        factor, size, reach = self.gram_factors[detector], len(self.nodes), BANDS - 1
        root = diags_array([factor[j, : size - j] for j in range(BANDS)], offsets=range(BANDS))
        blocks = {(m, m): root.T @ root for m in self.parts}
        for (g, m), (h, n) in combinations(enumerate(self.parts), 2):
            bands = self._cross_bands[detector, g, h, :, 0] + 1j * self._cross_bands[detector, g, h, :, 1]
            diagonals = [band[max(reach - j, 0) : size - max(j - reach, 0)] for j, band in enumerate(bands)]
            blocks[m, n] = diags_array(diagonals, offsets=range(-reach, reach + 1))
            blocks[n, m] = blocks[m, n].conj().T
        return block_array([[blocks[m, n] for n in self.parts] for m in self.parts], format="csr")

    def products(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> Products:
        """The inner products of heterodyned terms, with the calibration of some rows of `parameters`."""
        seen = self.calibrated(ratios, parameters, rows)
        z, plain = np.empty((len(seen), *ratios.shape[:2], len(self.times)), np.complex64), ratios.astype(np.complex64)
        for own, summaries, out in zip(seen, self._summaries, z.view(np.float32), strict=True):
            single = (plain if own is ratios else own.astype(np.complex64)).view(np.float32)
            if len(self.parts) == 1:
                np.matmul(single.reshape(-1, single.shape[2]), summaries[2], out=out.reshape(-1, out.shape[2]))
            else:
                for k, m in enumerate(self.model.orders):
                    np.matmul(single[:, k], summaries[m], out=out[:, k])
        return Products(z, np.array([self.gram(own, detector) for detector, own in enumerate(seen)]))


def _time_step(offsets: Array, spectrum: Array, error: float) -> float:
    """The longest step at which the aliases of a cubic B-spline stay below `error`."""
    step = 1 / 256
    while True:
        cycles = np.minimum(abs(offsets) * step, 0.5)
        if 2 * spectrum @ np.square(np.square(cycles / (1 - cycles))) <= error:
            return step
        step /= 1.15


def _sharpening(cycles: Array) -> Array:
    """What undoes a cubic B-spline's damping, sinc⁴, of a wave with so many cycles in a step.

    No wave may come out much stronger than it went in, aliases included. A waveform that the step does not resolve
    would else get a z larger than its norm allows, and the sampler would chase that false peak.
    """
    at_knots = (2 + np.cos(2 * np.pi * cycles)) / 3
    return np.minimum(np.sinc(np.clip(cycles, -0.5, 0.5)) ** -4, LARGEST_GAIN / at_knots)


def _gram_factor(first: Indices, lagrange: Array, weights: Array, nodes: int) -> Array:
    """The upper diagonals of the Cholesky factor of the inner products of the nodes' Lagrange functions."""
    bands = np.zeros((BANDS, nodes))
    for i in range(BANDS):
        for j in range(i, BANDS):
            bands[j - i] += np.bincount(first + i, lagrange[:, i] * lagrange[:, j] * weights, nodes)
    bands[0] += 1e-10 * bands[0] + 1e-14 * bands[0].max() + 1e-200  # a node may lie outside this detector's band
    return np.ascontiguousarray(cholesky_banded(bands, lower=True))


def _cross_bands(first: Indices, lagrange: Array, weights: ComplexArray, nodes: int) -> Array:
    """The diagonals of the Lagrange functions' inner products, as [diagonal, real or imaginary part, node]."""
    bands = np.zeros((2 * BANDS - 1, 2, nodes))
    for i in range(BANDS):
        for j in range(BANDS):
            terms = lagrange[:, i] * lagrange[:, j] * weights
            bands[j - i + BANDS - 1] += [np.bincount(first + i, part, nodes) for part in (terms.real, terms.imag)]
    return bands
