"""A model's terms on a few nodes, heterodyned against a reference (Zackay et al. 2018, arXiv:1806.08792).

Both z(t) = (d|B) and (B|B) are those of one and the same interpolated waveform. Its error δh then costs only
(d - h|δh) in ln L, which grows with the SNR and not with its square. Each order m has its own reference phase,
(m/2) Φ(2f/m).
"""

import copy
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded

from ...numerics.arrays import Array, ComplexArray
from ...parallel.threads import threaded, together
from ...parameters.split import Columns
from ...waveforms.interface import ROUGH_ERROR, Basis, BasisFunction, Model
from ..calibration.models import calibration_of
from ..network import Network
from .nodes import Indices, choose_nodes, stencils
from .products import BANDS, fill_cross_gram, fill_gram, summary_weights
from .summaries import Summary, low_band

SCALE = 1e19  # brings the heterodyned terms near 1, well inside the range of single precision
LARGEST_GAIN = 1.01  # of the spline in time, which then leaves waves of up to 0.24 cycles a step as they are
LONGEST_STEP = 1 / 256  # of z(t), in seconds
SPECTRUM_POINTS = 200  # frequencies at which a signal's power is worked out


class Tolerance(NamedTuple):
    """What relative binning may get wrong."""

    waveform: float  # the mean squared relative error of the interpolated waveforms
    time: float  # the share by which interpolation in time may change z


class Products(NamedTuple):
    """The inner products of a batch of binaries' terms."""

    z: NDArray[np.complex64]  # Σ d* B_k e^(-2πi(f - carrier)t) weights, as B-splines [detector, binary, k, time]
    gram: ComplexArray  # (B_k|B_l), [detector, binary, k, l]


def signal_spectrum(network: Network, model: Model, binaries: Array) -> Array:
    """The mean share of some signals' squared SNR at each frequency.

    Parameters
    ----------
    network
        The detectors' noise.
    model, binaries
        The signals, as `Model.binaries` gives them.

    Returns
    -------
    Array
        [frequency of the network], which sums to 1.
    """
    f = network.frequencies
    coarse = np.geomspace(f[0], f[-1], SPECTRUM_POINTS)
    power = np.array(model.term_weights) @ abs(model.basis(binaries, coarse).terms * SCALE) ** 2  # [binary, coarse]
    weights = network.weights.sum(axis=0)
    scaled_weights = weights / weights.max()

    # Interpolation is linear, so the norms can be summed on the coarse grid, and only the mean is interpolated.
    fraction, below = np.modf(np.interp(f, coarse, np.arange(len(coarse))))
    below = below.astype(int)
    coarse_weights = np.bincount(below, scaled_weights * (1 - fraction), len(coarse) + 1)
    coarse_weights += np.bincount(below + 1, scaled_weights * fraction, len(coarse) + 1)
    norms = power @ coarse_weights[:-1]
    mean_power = np.mean(power / (norms + 1e-300)[:, None], axis=0)
    spectrum = np.interp(f, coarse, mean_power) * scaled_weights
    return spectrum / spectrum.sum() if spectrum.any() else weights / weights.sum()


class RelativeBinning:
    """The nodes, and the weights that take a waveform's values there to its inner products.

    Parameters
    ----------
    network, model
        The data and the waveforms.
    reference
        The binary against which all are heterodyned, as one row of `Model.binaries`.
    binaries
        Those on which the error is measured, [binary, parameter].
    window
        The first and last arrival time in any detector, in seconds from the start of the data.
    tolerance
        The errors that are allowed.
    cores
        The threads that build it.

    Attributes
    ----------
    nodes, frequencies : Array
        The nodes, as places among the network's frequencies and in Hz.
    heterodyne : ComplexArray
        [term, node]: what takes a term to its ratio.
    times, step : Array, float
        The knots of z(t) and their spacing, in seconds. z(t) is kept as B-spline coefficients there.
    carrier : float
        The frequency that is taken out of z(t), in Hz.
    orders, order_of_term : list of int, Array
        The model's distinct `chirps`, which are its orders for most, and the place of each term's among them.
    gram_factors : Array
        The `factors` of `products.fill_gram`.
    """

    def __init__(
        self,
        network: Network,
        model: Model,
        reference: Array,
        binaries: Array,
        window: tuple[float, float],
        tolerance: Tolerance,
        cores: int | None = 1,
    ) -> None:
        self._basis: BasisFunction = model.basis
        self._rough_basis: BasisFunction = model.rough_basis if tolerance.waveform > ROUGH_ERROR else model.basis
        self.orders = list(dict.fromkeys(model.chirps))
        self.order_of_term = np.array([self.orders.index(m) for m in model.chirps])

        # The reference's own amplitudes are not divided out: some may vanish.
        f = network.frequencies
        envelope = f ** (-7 / 6) / SCALE
        total_weights = network.weights.sum(axis=0)
        references = [
            envelope * np.exp(-0.5j * m * model.reference_phase(reference, 2 / m * f, total_weights))
            for m in self.orders
        ]
        heterodyne = 1 / np.array(references)[self.order_of_term]
        ratio_weights = network.weights * envelope**2

        def test_ratios(places: Indices) -> ComplexArray:
            return model.basis(binaries, f[places]).terms * heterodyne[:, places]

        def find_nodes() -> Indices:
            term_weights = np.array(model.term_weights)
            return choose_nodes(f, ratio_weights.sum(axis=0), term_weights, test_ratios, tolerance.waveform)

        self.nodes, spectrum = together(find_nodes, lambda: signal_spectrum(network, model, binaries), cores)
        self.frequencies = f[self.nodes]
        self.heterodyne = heterodyne[:, self.nodes].copy()
        self._calibrations = [calibration_of(ifo, self.frequencies) for ifo in network.interferometers]

        self.carrier = float(spectrum @ f)
        self.step = _time_step(f - self.carrier, spectrum, tolerance.time)
        start, end = window
        self.times = start + self.step * np.arange(-2, np.ceil((end - start) / self.step) + 3)  # a cubic needs spares

        lagrange = _Lagrange(len(self.nodes), *stencils(self.frequencies, f))
        self._summaries = self._summarise(network, references, lagrange, cores)
        self.gram_factors = np.array([lagrange.gram_factor(weights) for weights in ratio_weights])
        self._cross_bands = np.array([lagrange.cross_bands(weights, references) for weights in network.weights])

    def _summarise(
        self, network: Network, references: list[ComplexArray], lagrange: "_Lagrange", cores: int | None
    ) -> list[Summary]:
        """One summary of the data for each order's reference."""
        nodes, first, values = lagrange
        offsets = network.frequencies - self.carrier
        data = network.strain.conj() * network.weights * _sharpening(offsets * self.step)
        band = low_band(self.frequencies - self.carrier, self.times)

        def of_order(reference: ComplexArray) -> Summary:
            def of_detector(own: ComplexArray) -> ComplexArray:
                return summary_weights(own * reference, offsets, first, values, nodes, self.times)

            return Summary(np.array(threaded(of_detector, data, cores)), band)

        return threaded(of_order, references, cores)

    def with_basis(self, basis: BasisFunction) -> Self:
        """A copy that takes its terms from a function which is close to the model's `basis`."""
        other = copy.copy(self)
        other._basis = other._rough_basis = basis
        return other

    def ratios(self, binaries: Array, roughly: bool = False) -> Basis:
        """The heterodyned basis, [binary, term, node]. `roughly` allows it as much error as the nodes leave."""
        basis = self._rough_basis if roughly else self._basis
        terms, frame = basis(binaries, self.frequencies)
        terms *= self.heterodyne
        return Basis(terms, frame)

    def calibrated(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> ComplexArray:
        """The ratios as [detector, binary, term, node], for some rows of `recalib_*` columns.

        Where all detectors are perfect, one stands for them all.
        """
        if not any(self._calibrations):
            return ratios[None]
        calibrated = np.empty((len(self._calibrations), *ratios.shape), complex)
        for calibration, out in zip(self._calibrations, calibrated, strict=True):
            factor = calibration(parameters, rows)[:, None] if calibration else 1
            np.multiply(ratios, factor, out=out)
        return calibrated

    def products(self, ratios: ComplexArray, parameters: Columns, rows: slice) -> Products:
        """The inner products of ratios[binary, term, node], with the calibration of some rows of `parameters`."""
        binaries, terms, nodes = ratios.shape
        detectors = len(self.gram_factors)
        calibrated = self.calibrated(ratios, parameters, rows)
        single = calibrated.astype(np.complex64)
        z = np.empty((detectors, binaries, terms, len(self.times)), np.complex64)
        gram = np.empty((detectors, binaries, terms, terms), complex)
        fill_gram(calibrated, self.order_of_term, self.gram_factors, gram)
        if len(self.orders) == 1:  # all terms in one product
            self._summaries[0].apply(single.reshape(len(single), -1, nodes), z.reshape(detectors, -1, len(self.times)))
        else:
            fill_cross_gram(calibrated, self.order_of_term, self._cross_bands, gram)
            for term, order in enumerate(self.order_of_term):
                self._summaries[order].apply(single[:, :, term], z[:, :, term])
        return Products(z, gram)

    def summaries(self) -> NDArray[np.complex64]:
        """W[detector, time, order, node] such that z = W a, where a holds one waveform's ratios for each order."""
        weights = np.stack([summary.weights for summary in self._summaries], axis=1)
        return np.ascontiguousarray(np.moveaxis(weights, -1, 1))

    def metric(self) -> ComplexArray:
        """M such that (a|b) = a† M b, as [detector, a's order, b's order, diagonal from the lowest, a's node]."""
        reach = BANDS - 1
        each_order = np.arange(len(self.orders))
        # The upper triangle, with half of the diagonal. The rest is its mirror image.
        upper = self._cross_bands[..., 0, :] + 1j * self._cross_bands[..., 1, :]
        for i, j in combinations_with_replacement(range(BANDS), 2):
            share = np.roll(self.gram_factors[:, i] * self.gram_factors[:, j], i, axis=-1)
            upper[:, each_order, each_order, reach + j - i] += share[:, None] * (0.5 if i == j else 1.0)
        mirrored = [np.roll(upper[:, :, :, reach - n], -n, axis=-1) for n in range(-reach, reach + 1)]
        return upper + np.stack(mirrored, axis=3).swapaxes(1, 2).conj()


class _Lagrange(NamedTuple):
    """The nodes' Lagrange functions on every frequency, as `stencils` gives them, and their inner products."""

    nodes: int
    first: Indices
    values: Array

    def gram_factor(self, weights: Array) -> Array:
        """The upper diagonals of the Cholesky factor of the inner products, [diagonal, node]."""
        bands = np.zeros((BANDS, self.nodes))
        for i, j in combinations_with_replacement(range(BANDS), 2):
            bands[j - i] += np.bincount(self.first + i, self.values[:, i] * self.values[:, j] * weights, self.nodes)
        bands[0] += 1e-10 * bands[0] + 1e-14 * bands[0].max() + 1e-200  # a node may lie outside this detector's band
        return np.ascontiguousarray(cholesky_banded(bands, lower=True))

    def cross_bands(self, weights: Array, references: list[ComplexArray]) -> Array:
        """One detector's `bands` of `products.fill_cross_gram`, for the references of all orders."""
        bands = np.zeros((len(references), len(references), 2 * BANDS - 1, 2, self.nodes))
        for g, h in combinations(range(len(references)), 2):
            beat = weights * references[g].conj() * references[h]
            for i, j in product(range(BANDS), repeat=2):
                terms = self.values[:, i] * self.values[:, j] * beat
                real, imag = bands[g, h, j - i + BANDS - 1]
                real += np.bincount(self.first + i, terms.real, self.nodes)
                imag += np.bincount(self.first + i, terms.imag, self.nodes)
        return bands


def _time_step(offsets: Array, spectrum: Array, error: float) -> float:
    """The longest step at which the aliases of a cubic B-spline stay below `error`, for Hz from the carrier."""
    step = LONGEST_STEP
    while True:
        cycles = np.minimum(abs(offsets) * step, 0.5)
        aliases = np.square(np.square(cycles / (1 - cycles)))
        if 2 * spectrum @ aliases <= error:
            return step
        step /= 1.15


def _sharpening(cycles: Array) -> Array:
    """What undoes a cubic B-spline's damping, sinc⁴, of a wave with so many cycles in a step.

    No wave may come out much stronger than it went in, aliases included. A waveform that the step does not resolve
    would else get a z larger than its norm allows, and the sampler would chase that false peak.
    """
    at_knots = (2 + np.cos(2 * np.pi * cycles)) / 3
    return np.minimum(np.sinc(np.clip(cycles, -0.5, 0.5)) ** -4, LARGEST_GAIN / at_knots)
