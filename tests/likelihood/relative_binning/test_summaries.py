"""z(t) in two steps, against the plain product."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.likelihood.relative_binning.summaries import Summary, low_band


@given(st.integers(0, 2**32), st.floats(0.03, 0.2))
def test_a_long_signals_low_band_changes_z_by_no_more_than_rounding(seed, span):
    rng = np.random.default_rng(seed)
    times = 46 + np.linspace(0, span, 200)
    nodes = np.linspace(20 ** (-5 / 3), 1000 ** (-5 / 3), 300) ** (-3 / 5) - 80  # evenly spaced in a chirp's phase
    between = np.linspace(nodes[np.maximum(np.arange(300) - 3, 0)], nodes[np.minimum(np.arange(300) + 3, 299)], 9)
    weights = np.einsum("fn,fnt->nt", rng.normal(size=between.shape), np.exp(-2j * np.pi * between[..., None] * times))
    ratios = rng.standard_normal((5, 600), np.float32).view(np.complex64)
    band = low_band(nodes, times)
    assert band.nodes > 4 * len(band.waves)
    weights = np.array([weights, 1j * weights])  # of two detectors
    Summary(weights, band).apply(ratios[None], z := np.empty((2, 5, len(times)), np.complex64))
    np.testing.assert_allclose(z, ratios @ weights, atol=2e-5 * abs(ratios @ weights).std())


def test_a_short_signal_keeps_the_plain_product():
    assert low_band(np.geomspace(20, 500, 25) - 80, np.linspace(0, 0.2, 100)) is None
