"""How many points of a prior it takes to be sure that one of them sees the signal."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...numerics.arrays import Array
from ...waveforms.interface import Model
from ..network import Network


@dataclass(frozen=True)
class CountSettings:
    """What counts as seeing a signal, and how the waveforms' density is measured."""

    dephasing: float = 0.65  # root-mean-square radians, a match of 0.8, within which a point sees the signal
    hits: int = 4  # how many points should
    coverage: float = 0.95  # for this share of the prior's signals
    fewest: int = 2500  # points, however small the prior
    binaries: int = 1024  # of the prior, whose spacing is measured
    neighbours: int = 6  # the spacing is the distance to the farthest of so many
    frequencies: int = 16  # at which phases are compared, each for an equal share of the squared SNR


SETTINGS = CountSettings()


def search_size(network: Network, model: Model, binaries: Array, spectrum: Array) -> int:
    """From the spacing of the phases of the prior's `binaries`, as one would count the templates of a bank.

    `spectrum` is the share of their squared SNR at each of the network's frequencies.
    """
    binaries = binaries[: SETTINGS.binaries]
    if len(binaries) <= SETTINGS.neighbours:
        return SETTINGS.fewest
    levels = (np.arange(SETTINGS.frequencies) + 0.5) / SETTINGS.frequencies
    f = np.interp(levels, np.cumsum(spectrum), network.frequencies)

    # What a change of arrival time or phase can mimic does not count.
    mimicked = np.array([np.ones(len(f)), f / f.mean()])
    orthogonal = np.linalg.svd(mimicked).Vh[len(mimicked) :]
    phases = model.phase(binaries, f) @ orthogonal.T / np.sqrt(len(f))
    distances, _ = KDTree(phases).query(phases, SETTINGS.neighbours + 1)
    spacing = np.quantile(distances[:, -1], SETTINGS.coverage)

    # On these scales the waveforms fill about two dimensions.
    count = SETTINGS.hits * len(binaries) / SETTINGS.neighbours * (spacing / SETTINGS.dephasing) ** 2
    return max(SETTINGS.fewest, int(count))
