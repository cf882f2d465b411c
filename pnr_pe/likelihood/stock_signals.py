"""Each detector's signal as bilby's own methods make it, for responses that our formulas do not describe."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..numerics.arrays import ComplexArray
from ..parameters.split import Columns
from .network import Network


def stock_signals(network: Network, samples: Columns) -> Iterator[ComplexArray]:
    """For each whole sample, its strain [detector, frequency] from the network's `generator`. NaN if it fails."""
    bins = np.rint(network.frequencies * network.duration).astype(int)
    for sample in pd.DataFrame(samples).to_dict("records"):
        polarisations = network.generator.frequency_domain_strain(sample)
        if polarisations is None:
            yield np.full(network.strain.shape, np.nan, complex)
            continue
        signals = np.array([ifo.get_detector_response(polarisations, sample)[bins] for ifo in network.interferometers])
        yield np.where(network.weights > 0, signals, 0)
