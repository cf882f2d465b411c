"""The likelihood on every frequency, with no relative binning and nothing marginalised, for many samples."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..parallel.threads import chunks, threaded
from ..parameters.split import Columns
from ..waveforms.interface import SOURCE_PARAMETERS, Model, WaveformFailure
from .calibration.models import calibration_of
from .geometry import detector_geometry
from .network import Network
from .relative_binning.binning import RelativeBinning, Tolerance
from .relative_binning.products import Data, Response, fill_gram, project
from .stock_signals import stock_signals

VALUES_PER_JOB = 2**16  # of each polarisation, over samples and frequencies: few enough for the processor's cache

_DISTANCE = SOURCE_PARAMETERS.index("luminosity_distance")


class Exact(NamedTuple):
    """The inner products of whole samples."""

    products: ComplexArray  # Σ h* d weights, [sample, detector]
    norms: Array  # (h|h), [sample, detector]
    patterns: Array  # F₊ and F×, [sample, detector, polarisation]

    @property
    def detector_log_likelihoods(self) -> Array:
        """The log-likelihood ratios, [sample, detector]. They are -inf where the model fails."""
        return self.products.real - self.norms / 2

    @property
    def log_likelihood(self) -> Array:
        """Their sum for each sample."""
        return np.sum(self.detector_log_likelihoods, axis=1)


def exact_products(network: Network, samples: Columns, cores: int | None) -> Exact:
    """What bilby's `GravitationalWaveTransient` computes.

    Parameters
    ----------
    network
        The data and the model.
    samples
        Columns of the source function's parameters, of `ra`, `dec`, `psi` and `geocent_time`, and of any `recalib_*`.
    cores
        The number of threads. None is for all.
    """
    if network.generator is not None:
        return _stock_products(network, samples)
    f = network.frequencies
    sources = network.model.sources(samples)
    values = sources.tolist()
    # With several orders, a point that is drawn twice gives neighbouring samples that differ in distance alone.
    shapes = np.delete(sources, _DISTANCE, axis=1) if network.model.falls_with_distance else sources
    repeats = np.all(np.diff(shapes, axis=0, prepend=np.nan) == 0, axis=1)
    bands = [
        Data(f, np.array([weighted.real, weighted.imag]), weights)
        for weighted, weights in zip(network.strain * network.weights, network.weights, strict=True)
    ]
    calibrations = [calibration_of(ifo, f) for ifo in network.interferometers]
    perfect = np.ones((0, len(f)), complex)
    geometry = detector_geometry(network, samples)
    products = np.empty((len(sources), len(bands)), complex)
    norms = np.empty(products.shape)

    def work(rows: slice) -> None:
        plus, cross, failed = _polarisations(network.model, f, values[rows], repeats[rows])
        for d, calibration in enumerate(calibrations):
            factors = perfect if calibration is None else np.ascontiguousarray(calibration(samples, rows))
            products[rows, d], norms[rows, d] = project(plus, cross, Response(geometry[d, rows], factors), bands[d])
        products[rows][failed] = -np.inf

    threaded(work, chunks(len(sources), max(VALUES_PER_JOB // len(f), 1)), cores)
    return Exact(products, norms, geometry[..., :2].swapaxes(0, 1))


def _stock_products(network: Network, samples: Columns) -> Exact:
    products = []
    norms = []
    for signals in stock_signals(network, samples):
        products.append(np.sum(signals.conj() * network.strain * network.weights, axis=1))
        norms.append(np.sum(abs(signals) ** 2 * network.weights, axis=1))
    patterns = detector_geometry(network, samples)[..., :2].swapaxes(0, 1)
    failed = np.isnan(norms)
    return Exact(np.where(failed, -np.inf, products), np.where(failed, 0, norms), patterns)


def _polarisations(
    model: Model, f: Array, sources: list[list[float]], repeats: Array
) -> tuple[ComplexArray, ComplexArray, Array]:
    """h₊ and h×, each [source, frequency], and which sources the model fails for. Those have zeros."""
    plus, cross = np.empty((2, len(sources), len(f)), complex)
    failed = np.zeros(len(sources), bool)
    for n, source in enumerate(sources):
        if n and repeats[n]:
            scale = sources[n - 1][_DISTANCE] / source[_DISTANCE]
            plus[n] = scale * plus[n - 1]
            cross[n] = scale * cross[n - 1]
            failed[n] = failed[n - 1]
            continue
        try:
            model.fill_polarizations(f, source, plus[n], cross[n])
        except WaveformFailure:
            plus[n] = cross[n] = 0
            failed[n] = True
    return plus, cross, failed


def precession_snr(network: Network, samples: Columns, patterns: Array, cores: int | None) -> Array | None:
    """The SNR of the weaker of the first two precession harmonics, less what the stronger can mimic.

    It is that of Fairhurst et al. 2020 (arXiv:1908.05707), summed in quadrature over the detectors.

    Parameters
    ----------
    network, samples, cores
        As for `exact_products`.
    patterns
        Those of the samples' `Exact`.

    Returns
    -------
    Array or None
        [sample]. None if the model does not tell its harmonics apart.
    """
    model = network.model

    def sources(rows: slice) -> Columns:
        return {key: samples[key][rows] for key in SOURCE_PARAMETERS}

    if model.leading_harmonics(sources(slice(1)), network.frequencies[:1]) is None:
        return None
    binaries = model.binaries(samples)
    only_norms = Tolerance(waveform=1e-4, time=1.0)
    binning = RelativeBinning(network, model, binaries[0], binaries[:48], (0.0, 0.0), only_norms)

    def work(rows: slice) -> Array:
        leading = model.leading_harmonics(sources(rows), binning.frequencies)
        assert leading is not None
        ratios = leading.terms * binning.heterodyne[model.orders.index(2)]
        grams = np.empty((len(network.names), len(ratios), 2, 2), complex)
        fill_gram(ratios[None], np.zeros(2, np.intp), binning.gram_factors, grams)
        coefficients = patterns[rows, :, :1] * leading.plus[:, None] + patterns[rows, :, 1:] * leading.cross[:, None]
        gram = np.einsum("bdk,dbkl,bdl->bkl", coefficients.conj(), grams, coefficients)
        first = gram[:, 0, 0].real
        second = gram[:, 1, 1].real
        determinant = np.maximum(first * second - abs(gram[:, 0, 1]) ** 2, 0)
        return np.sqrt(determinant / (np.maximum(first, second) + 1e-200))

    at_one_mpc = np.concatenate(threaded(work, chunks(len(binaries), 128), cores))
    return at_one_mpc / samples["luminosity_distance"]
