"""The likelihood on every frequency, with no relative binning and nothing marginalised, for many samples."""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..parallel.threads import chunks, threaded
from ..parameters.split import Columns
from ..waveforms.interface import SOURCE_PARAMETERS, WaveformFailure
from .calibration.models import calibration_of
from .geometry import detector_geometry
from .network import Network
from .relative_binning.binning import RelativeBinning, Tolerance
from .relative_binning.products import Data, Response, fill_gram, project

VALUES_AT_ONCE = (
    2**16
)  # of each polarisation, over samples and frequencies: few enough to stay in the processor's cache


class Exact(NamedTuple):
    """Σ h* d weights and (h|h), each [sample, detector], and the antenna patterns [sample, detector, polarisation]."""

    products: ComplexArray
    norms: Array
    patterns: Array

    @property
    def log_likelihood(self) -> Array:
        """The log-likelihood ratio of each sample. It is -inf where the model fails."""
        return np.sum(self.products.real - self.norms / 2, axis=1)


def exact_products(network: Network, samples: Columns, cores: int | None) -> Exact:
    """What bilby's `GravitationalWaveTransient` computes."""
    f, detectors = network.frequencies, network.interferometers
    sources, distances = network.model.sources(samples), samples["luminosity_distance"]
    values, others = sources.tolist(), np.delete(sources, SOURCE_PARAMETERS.index("luminosity_distance"), axis=1)
    # With several orders, a point that is drawn twice gives neighbouring samples that differ in distance alone.
    repeats = np.all(np.diff(others, axis=0, prepend=np.nan) == 0, axis=1)
    weighted = network.strain * network.weights
    bands = [Data(f, np.array([d.real, d.imag]), w) for d, w in zip(weighted, network.weights, strict=True)]
    calibrations, perfect = [calibration_of(ifo, f) for ifo in detectors], np.ones((0, len(f)), complex)
    geometry = detector_geometry(network, samples)
    shape = len(values), len(detectors)
    exact = Exact(np.empty(shape, complex), np.empty(shape), geometry[..., :2].swapaxes(0, 1))
    failed = np.zeros(len(values), bool)

    def work(rows: slice) -> None:
        plus, cross = np.empty((2, len(values[rows]), len(f)), complex)
        for n, row in enumerate(range(rows.start, rows.stop)):
            if n and repeats[row]:
                scale, failed[row] = distances[row - 1] / distances[row], failed[row - 1]
                plus[n], cross[n] = scale * plus[n - 1], scale * cross[n - 1]
                continue
            try:
                network.model.fill_polarizations(f, values[row], plus[n], cross[n])
            except WaveformFailure:
                plus[n], cross[n], failed[row] = 0, 0, True
        for d, calibration in enumerate(calibrations):
            factors = perfect if calibration is None else np.ascontiguousarray(calibration(samples, rows))
            response = Response(geometry[d, rows], factors)
            exact.products[rows, d], exact.norms[rows, d] = project(plus, cross, response, bands[d])

    threaded(work, chunks(len(values), max(VALUES_AT_ONCE // len(f), 1)), cores)
    exact.products[failed] = -np.inf
    return exact


def precession_snr(network: Network, samples: Columns, patterns: Array, cores: int | None) -> Array | None:
    """The SNR of the weaker of the first two harmonics, less what the stronger can mimic. None if the model has none.

    Fairhurst et al. 2020 (arXiv:1908.05707), summed in quadrature over the detectors.
    """
    model, binaries = network.model, network.model.binaries(samples)
    if model.leading_harmonics({key: samples[key][:1] for key in SOURCE_PARAMETERS}, network.frequencies[:1]) is None:
        return None
    binning = RelativeBinning(network, model, binaries[0], binaries[:48], (0.0, 0.0), Tolerance(1e-4, 1.0))

    def work(rows: slice) -> Array:
        leading: Any = model.leading_harmonics({k: samples[k][rows] for k in SOURCE_PARAMETERS}, binning.frequencies)
        ratios = leading.terms * binning.heterodyne[model.orders.index(2)]
        grams = np.empty((len(network.names), len(ratios), 2, 2), complex)
        fill_gram(ratios[None], np.zeros(2, np.intp), binning.gram_factors, grams)
        c = patterns[rows, :, :1] * leading.plus[:, None] + patterns[rows, :, 1:] * leading.cross[:, None]
        gram = np.einsum("bdk,dbkl,bdl->bkl", c.conj(), grams, c)
        first, second = gram[:, 0, 0].real, gram[:, 1, 1].real
        return np.sqrt(np.maximum(first * second - abs(gram[:, 0, 1]) ** 2, 0) / (np.maximum(first, second) + 1e-200))

    return np.concatenate(threaded(work, chunks(len(binaries), 128), cores)) / samples["luminosity_distance"]
