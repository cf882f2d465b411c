"""A model's terms on a few nodes, heterodyned against a reference (Zackay et al. 2018, arXiv:1806.08792).

Both z(t) = (d|B) and (B|B) are those of one and the same interpolated waveform. Its error δh then costs only
(d - h|δh) in ln L, which grows with the SNR and not with its square. Each order m has its own reference phase,
(m/2) Φ(2f/m).
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded

from ...numerics.arrays import Array, ComplexArray
from ...parallel.threads import threaded, together
from ...parameters.split import Columns
from ...waveforms.interface import ROUGH_ERROR, Basis, Model
from ..calibration.models import calibration_of
from ..network import Network
from .nodes import Indices, choose_nodes, stencils
from .products import BANDS, fill_cross_gram, fill_gram, summary_weights
from .summaries import Summary, low_band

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
    # Interpolation is linear, so the norms can be summed on the coarse grid, and only the mean is interpolated.
    part, below = np.modf(np.interp(network.frequencies, coarse, np.arange(len(coarse))))
    below, scaled = below.astype(int), weights / weights.max()
    shares = np.bincount(below, scaled * (1 - part), len(coarse) + 1) + np.bincount(
        below + 1, scaled * part, len(coarse) + 1
    )
    mean = np.mean(power / (power @ shares[:-1] + 1e-300)[:, None], axis=0)
    spectrum = np.interp(network.frequencies, coarse, mean) * scaled
    return spectrum / spectrum.sum() if spectrum.any() else weights / weights.sum()


class RelativeBinning:
    """Nodes and weights for waveforms like `binaries`, which arrive within `window` (s from the start of the data).

    z(t) is kept as B-spline coefficients on `times`, with the `carrier` frequency taken out.
    """

    def __init__(
        self, network: Network, model: Model, reference: Array, binaries: Array, window: tuple[float, float],
        tolerance: Tolerance, cores: int | None = 1,
    ) -> None:  # fmt: skip
        self.network, self.model, f = network, model, network.frequencies
        self._is_rough = tolerance.waveform > ROUGH_ERROR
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

        self.nodes, spectrum = together(
            lambda: choose_nodes(f, norm.sum(axis=0), np.array(model.term_weights), ratios, tolerance.waveform),
            lambda: signal_spectrum(network, model, binaries),
            cores,
        )
        self.frequencies, self.heterodyne = f[self.nodes], inverse[:, self.nodes].copy()
        self._calibration = [calibration_of(ifo, self.frequencies) for ifo in network.interferometers]

        self.carrier = float(spectrum @ f)
        offsets, count = f - self.carrier, len(self.nodes)
        self.step = _time_step(offsets, spectrum, tolerance.time)
        self.times = window[0] + self.step * np.arange(-2, np.ceil((window[1] - window[0]) / self.step) + 3)
        data = network.strain.conj() * network.weights * _sharpening(offsets * self.step)
        first, lagrange = stencils(self.frequencies, f)
        band = low_band(self.frequencies - self.carrier, self.times)

        def summary(wave: ComplexArray) -> Summary:
            def weights(own: ComplexArray) -> ComplexArray:
                return summary_weights(own * wave, offsets, first, lagrange, count, self.times)

            return Summary(np.array(threaded(weights, data, cores)), band)

        self._summaries = dict(zip(waves, threaded(summary, waves.values(), cores), strict=True))  # by order
        self.gram_factors = np.array([_gram_factor(first, lagrange, weights, count) for weights in norm])
        self.groups = np.array([list(self.parts).index(m) for m in orders])
        self._cross_bands = np.zeros((len(norm), len(self.parts), len(self.parts), 2 * BANDS - 1, 2, count))
        for bands, weights in zip(self._cross_bands, network.weights, strict=True):
            for (g, low), (h, high) in combinations(enumerate(waves.values()), 2):
                bands[g, h] = _cross_bands(first, lagrange, weights * low.conj() * high, count)

    def ratios(self, binaries: Array, roughly: bool = False) -> Basis:
        """The heterodyned basis on the nodes. `roughly` allows it as much error as the nodes leave."""
        basis = self.model.rough_basis if roughly and self._is_rough else self.model.basis
        terms, frame = basis(binaries, self.frequencies)
        return Basis(np.multiply(terms, self.heterodyne, out=terms), frame)

    def calibrated(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> ComplexArray:
        """The ratios as [detector, binary, term, node], for some rows of `recalib_*` columns.

        Where all detectors are perfect, one stands for them all.
        """
        if not any(self._calibration):
            return ratios[None]
        seen = np.empty((len(self._calibration), *ratios.shape), complex)
        for model, out in zip(self._calibration, seen, strict=True):
            np.multiply(ratios, model(parameters, rows)[:, None] if model else 1, out=out)
        return seen

    def summaries(self) -> NDArray[np.complex64]:
        """W[detector, time, order, node] such that z = W a, where a holds one waveform's ratios for each order."""
        weights = np.stack([summary.weights for summary in self._summaries.values()], axis=1)
        return np.ascontiguousarray(np.moveaxis(weights, -1, 1))

    def metric(self) -> ComplexArray:
        """M such that (a|b) = a† M b, as [detector, a's order, b's order, diagonal from the lowest, a's node]."""
        metric, reach = self._cross_bands[..., 0, :] + 1j * self._cross_bands[..., 1, :], BANDS - 1
        factors, own = self.gram_factors, np.arange(len(self.parts))
        for i, j in product(range(BANDS), repeat=2):  # the rest is the mirror image of the upper triangle
            share = np.roll(factors[:, i] * factors[:, j], i, axis=-1) * (j > i or (j == i) / 2)
            metric[:, own, own, reach + j - i] += share[:, None]
        mirrored = [np.roll(metric[:, :, :, reach - n], -n, axis=-1) for n in range(-reach, reach + 1)]
        return metric + np.stack(mirrored, axis=3).swapaxes(1, 2).conj()

    def products(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> Products:
        """The inner products of heterodyned terms, with the calibration of some rows of `parameters`."""
        seen, (binaries, terms, nodes) = self.calibrated(ratios, parameters, rows), ratios.shape
        single, detectors = seen.astype(np.complex64), len(self.gram_factors)
        z = np.empty((detectors, binaries, terms, len(self.times)), np.complex64)
        gram = np.empty((detectors, binaries, terms, terms), complex)
        fill_gram(seen, self.groups, self.gram_factors, gram)
        if len(self.parts) == 1:
            self._summaries[2].apply(single.reshape(len(seen), -1, nodes), z.reshape(detectors, -1, len(self.times)))
        else:
            fill_cross_gram(seen, self.groups, self._cross_bands, gram)
            for k, m in enumerate(self.model.orders):
                self._summaries[m].apply(single[:, :, k], z[:, :, k])
        return Products(z, gram)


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
