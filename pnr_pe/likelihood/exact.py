"""The likelihood on every frequency, with nothing compressed or integrated out, for many samples."""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array, ComplexArray
from ..numerics.threads import chunks, threaded
from ..parameters.roles import Columns
from ..waveforms.arguments import SOURCE_PARAMETERS
from ..waveforms.phenompnr import twist
from ..waveforms.source import fill_strain
from .calibration import calibration_of
from .marginal import binaries_of
from .network import Network
from .products import project
from .relative_binning import RelativeBinning


class Exact(NamedTuple):
    """Σ h* d weights and (h|h), each [sample, detector], and the antenna patterns [sample, detector, polarisation]."""

    products: ComplexArray
    norms: Array
    patterns: Array

    @property
    def log_likelihood(self) -> Array:
        """The log-likelihood ratio of each sample."""
        return np.sum(self.products.real - self.norms / 2, axis=1)


def exact_products(network: Network, samples: Columns, cores: int | None) -> Exact:
    """What bilby's `GravitationalWaveTransient` computes, with bilby's own detector geometry."""
    f, detectors = network.frequencies, range(len(network.names))
    values = np.column_stack([samples[key] for key in SOURCE_PARAMETERS]).tolist()
    places = np.column_stack([samples[key] for key in ("ra", "dec", "geocent_time", "psi")]).tolist()
    geometry = np.array([[_geometry(ifo, *place) for ifo in network.interferometers] for place in places])
    weighted = network.strain * network.weights
    data = np.stack([weighted.real, weighted.imag], axis=1)
    calibrations = [calibration_of(ifo, f) for ifo in network.interferometers]
    products, norms, perfect = (
        np.empty(geometry.shape[:2], complex),
        np.empty(geometry.shape[:2]),
        np.ones(len(f), complex),
    )

    def work(rows: slice) -> None:
        plus, cross = np.empty((2, len(f)), complex)
        for row in range(rows.start, rows.stop):
            fill_strain(f, values[row], network.arguments, plus, cross)
            for d in detectors:
                calibration, (f_plus, f_cross, delay) = calibrations[d], geometry[row, d].tolist()
                factor = perfect if calibration is None else calibration(samples, slice(row, row + 1))[0]
                products[row, d], norms[row, d] = project(
                    plus, cross, f_plus, f_cross, delay, f, factor, data[d], network.weights[d]
                )

    threaded(work, chunks(len(values), 64), cores)
    return Exact(products, norms, geometry[..., :2])


def _geometry(ifo: Any, ra: float, dec: float, time: float, psi: float) -> tuple[float, float, float]:
    """F₊, F× and the arrival time from the start of the data."""
    when = time if getattr(ifo, "reference_time", None) is None else ifo.reference_time
    arrival = time - ifo.strain_data.start_time + ifo.time_delay_from_geocenter(ra, dec, time)
    return ifo.antenna_response(ra, dec, when, psi, "plus"), ifo.antenna_response(ra, dec, when, psi, "cross"), arrival


def precession_snr(compression: RelativeBinning, samples: Columns, patterns: Array, cores: int | None) -> Array:
    """The SNR of the weaker of the first two harmonics, less what the stronger can mimic.

    Fairhurst et al. 2020 (arXiv:1908.05707), summed in quadrature over the detectors.
    """
    binaries = binaries_of(samples)

    def work(rows: slice) -> Array:
        ratios, opening_angles = compression.ratios(binaries[rows], False)
        plus, cross = twist.polarization_coefficients(
            opening_angles, *(samples[key][rows] for key in ("theta_jn", "phi_jl", "phase"))
        )
        c = patterns[rows, :, :1] * plus[:, None, :2] + patterns[rows, :, 1:] * cross[:, None, :2]
        gram = np.einsum("bdk,dbkl,bdl->bkl", c.conj(), compression.gram(ratios)[..., :2, :2], c)
        first, second = gram[:, 0, 0].real, gram[:, 1, 1].real
        return np.sqrt(np.maximum(first * second - abs(gram[:, 0, 1]) ** 2, 0) / (np.maximum(first, second) + 1e-200))

    return np.concatenate(threaded(work, chunks(len(binaries), 128), cores)) / samples["luminosity_distance"]
