"""How many points of a prior it takes to be sure that one of them sees the signal."""

import numpy as np
from scipy.spatial import KDTree

from ...numerics.arrays import Array
from ...waveforms.interface import Model
from ..network import Network

REACH = 0.65  # radians of root-mean-square dephasing, a match of 0.8, within which a point sees the signal
HITS = 4  # how many points should, for all but the rarest twentieth of the prior's signals
NEIGHBOURS = 6
FEWEST = 2500


def search_size(network: Network, model: Model, binaries: Array, spectrum: Array) -> int:
    """From the spacing of the binaries' phases, as one would count the templates of a bank."""
    if len(binaries) <= NEIGHBOURS:
        return FEWEST
    f = np.interp((np.arange(16) + 0.5) / 16, np.cumsum(spectrum), network.frequencies)  # each has an equal share
    # What a change of arrival time or phase can mimic does not count.
    others = np.linalg.svd(np.array([np.ones(len(f)), f / f.mean()]))[2][2:]
    phases = model.phase(binaries, f) @ others.T / np.sqrt(len(f))
    spacing = np.quantile(KDTree(phases).query(phases, NEIGHBOURS + 1)[0][:, -1], 0.95)
    # On these scales the waveforms fill about two dimensions.
    return max(FEWEST, int(HITS * len(binaries) / NEIGHBOURS * (spacing / REACH) ** 2))
