"""The binned inner products, far from the waveforms that they were built for."""

import numpy as np
from problems import BAND, TIME, problem

from pnr_pe.likelihood.network import Network
from pnr_pe.likelihood.relative_binning import RelativeBinning, Tolerance
from pnr_pe.waveforms.models import make_model


def test_a_step_too_long_for_the_signal_makes_no_false_peak():
    """By Cauchy and Schwarz, no template finds more SNR in the data than the data have."""
    interferometers, _, _ = problem(20, ("H1",), rate=2048, chirp_mass=20.0, mass_ratio=1.0, a_1=0.0, a_2=0.0)
    network, arrival = Network(interferometers, make_model(BAND)), TIME - interferometers.start_time
    light, heavy = (np.array([[mass * 2**0.2, mass * 2**0.2, 0, 0, 0, 0, 0.0]]) for mass in (20, 150))
    found = []
    for built_for in light, heavy:
        window = arrival - 0.1, arrival + 0.1
        binning = RelativeBinning(network, network.model, light[0], built_for, window, Tolerance(1e-4, 0.02))
        z, gram = binning.products(binning.ratios(light).terms, {}, slice(None))
        at_knots = np.convolve(z[0, 0, 0], [1 / 6, 4 / 6, 1 / 6], "valid")
        found.append(abs(at_knots).max() / np.sqrt(gram[0, 0, 0, 0].real))
    assert 17 < found[0] < 20 * 1.01 and found[1] < 20 * 1.01
