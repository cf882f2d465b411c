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


def _binned(network: Network) -> tuple[Array, Array]:
    """Frequencies, and the weights [detector, frequency] that integrate a slowly varying power on them."""
    f = network.frequencies
    places = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], BINS)).clip(0, len(f) - 1))
    nodes = f[places]
    below = np.minimum(np.searchsorted(nodes, f, side="right"), len(nodes) - 1) - 1
    share = (f - nodes[below]) / np.diff(nodes)[below]
    weights = [
        np.bincount(below, w * (1 - share), len(nodes)) + np.bincount(below + 1, w * share, len(nodes))
        for w in network.weights * f ** (-7 / 3)
    ]
    return nodes, np.array(weights) * nodes ** (7 / 3)


def multipole_snrs(network: Network, samples: Columns, patterns: Array, cores: int | None) -> dict[str, Array]:
    """The optimal network SNR of each multipole alone, as {"22": snr[sample], "33": ...}.

    `samples` holds columns of the source function's parameters, and `patterns[sample, detector, polarisation]` are the
    antenna patterns, as `exact_products` gives them. Calibration is left out. Multipoles overlap, so the squares of
    their SNRs need not add up to that of the whole. The result is empty for a model that does not tell them apart.
    """
    f, weights = _binned(network)

    def work(rows: slice) -> dict[str, Array]:
        parts = network.model.multipole_polarizations({key: samples[key][rows] for key in SOURCE_PARAMETERS}, f)
        return {name: np.sqrt(np.sum(abs(patterns[rows] @ h) ** 2 * weights, axis=(1, 2))) for name, h in parts.items()}

    found = threaded(work, chunks(len(patterns), 64), cores)
    return {name: np.concatenate([part[name] for part in found]) for name in (found[0] if found else ())}
