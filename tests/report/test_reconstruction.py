"""The signals that a page draws over the strain, against bilby's own detectors."""

import numpy as np
import pytest

from pnr_pe.report import reconstruction
from pnr_pe.report.reading import read_run


def test_the_traces_are_bilbys_whitened_strain_and_hold_the_injection(analysed):
    path, network, generator = analysed
    run = read_run(path)
    ifo = network[1]
    trace = reconstruction.reconstruct(run)["L1"]
    f = ifo.frequency_array
    injected = ifo.get_detector_response(generator.frequency_domain_strain(run.truths), run.truths)
    times = trace.times + (run.samples["geocent_time"].median() - ifo.start_time)
    kept = np.sin(np.pi / 2 * np.clip((1.2 - f / trace.band[1]) / 0.2, 0, 1)) ** 2 * ifo.frequency_mask
    strain, signal = (
        (np.exp(2j * np.pi * np.outer(times, f)) @ (ifo.whiten_frequency_series(h) * kept)).real / np.linalg.norm(kept)
        for h in (ifo.frequency_domain_strain, injected)
    )
    np.testing.assert_allclose(trace.strain, strain, atol=1e-3)
    assert np.std(strain - signal) == pytest.approx(1, abs=0.25)
    low, high = np.quantile(trace.signals, [0.05, 0.95], axis=0)
    assert np.mean((low < signal) & (signal < high)) > 0.6
    assert np.mean(high - low) < 0.3 * abs(signal).max()


def test_a_signal_that_is_not_the_results_is_not_drawn(analysed):
    run = read_run(analysed[0])
    run.result.posterior["psi"] += 0.5
    with pytest.raises(ValueError, match="but the result has"):
        reconstruction.reconstruct(run)
