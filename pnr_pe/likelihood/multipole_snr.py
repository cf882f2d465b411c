"""The SNR that each co-precessing multipole carries, for many samples."""

import numpy as np

from ..numerics.arrays import Array
from ..parallel.threads import chunks, threaded
from ..parameters.split import Columns
from ..waveforms.interface import SOURCE_PARAMETERS
from .network import Network

# A multipole's power has no chirp in it, only the slow beat of precession. So it is summed in this many bins, whose
# widths grow with frequency. The SNRs are then within about 1% of those on every frequency.
BINS = 256
SAMPLES_PER_JOB = 64


def multipole_snrs(network: Network, samples: Columns, patterns: Array, cores: int | None) -> dict[str, Array]:
    """The optimal network SNR of each multipole alone, without calibration.

    Multipoles overlap, so the squares of their SNRs need not add up to that of the whole.

    Parameters
    ----------
    network
        The detectors' noise and the model.
    samples
        Columns of the source function's parameters.
    patterns
        The antenna patterns [sample, detector, polarisation], as `exact_products` gives them.
    cores
        The number of threads. None is for all.

    Returns
    -------
    dict
        As {"22": snr[sample], "33": ...}. It is empty for a model that does not tell its multipoles apart.
    """
    f, weights = _quadrature(network)

    def work(rows: slice) -> dict[str, Array]:
        sources = {key: samples[key][rows] for key in SOURCE_PARAMETERS}
        snrs = {}
        for name, polarisations in network.model.multipole_polarizations(sources, f).items():
            strain = patterns[rows] @ polarisations  # [sample, detector, frequency]
            snrs[name] = np.sqrt(np.sum(abs(strain) ** 2 * weights, axis=(1, 2)))
        return snrs

    parts = threaded(work, chunks(len(patterns), SAMPLES_PER_JOB), cores)
    names = parts[0] if parts else ()
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _quadrature(network: Network) -> tuple[Array, Array]:
    """Frequencies, and the weights [detector, frequency] that integrate a power near f^(-7/3) on them."""
    f = network.frequencies
    places = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], BINS)).clip(0, len(f) - 1))
    nodes = f[places]
    below = np.minimum(np.searchsorted(nodes, f, side="right"), len(nodes) - 1) - 1
    fraction = (f - nodes[below]) / np.diff(nodes)[below]
    weights = [
        np.bincount(below, own * (1 - fraction), len(nodes)) + np.bincount(below + 1, own * fraction, len(nodes))
        for own in network.weights * f ** (-7 / 3)
    ]
    return nodes, np.array(weights) * nodes ** (7 / 3)
