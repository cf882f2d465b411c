"""The curve that `pnr-pe init` estimates whitens the segment that it is for."""

import numpy as np
import pytest
from bilby.gw.detector import InterferometerStrainData
from chirps import CURVE, TIME, Chirp
from gwpy.timeseries import TimeSeries

from pnr_pe.pipeline.drafting.estimation import segment_curve
from pnr_pe.pipeline.drafting.recordings import Recording

RATE = 2048


def whitened_power(values, start, duration):
    """In the band, as bilby tapers and transforms the segment, and the curve there."""
    series = TimeSeries(values, t0=start, sample_rate=RATE)
    span = TIME + 2 - duration, TIME + 2
    frequency, density = segment_curve(Recording("H1", series, "ANY", {}), TIME, span)
    data = InterferometerStrainData(20, 896, roll_off=0.4)
    data.set_from_gwpy_timeseries(series.crop(*span))
    power = 2 * np.abs(data.frequency_domain_strain) ** 2 / duration / data.window_factor
    band = data.frequency_mask
    return frequency[band], (power / density)[band], density[band]


@pytest.mark.parametrize(("length", "duration"), [(9, 4), (16, 8), (32, 4), (32, 8), (32, 16), (40, 32), (128, 64)])
def test_noise_with_strong_lines_comes_out_white(length, duration):
    chirp = Chirp(0, ["H1"], seed=length + duration, rate=RATE, duration=length)
    rng = np.random.default_rng(duration)
    strain = chirp.strain["H1"] + 1e-19 * np.sin(2 * np.pi * 7.3 * chirp.times)
    for frequency, size in (36.7, 3e-22), (60, 1e-22), (331.9, 2e-23), (rng.uniform(500, 510), 4e-21):
        strain += size * np.sin(2 * np.pi * frequency * chirp.times + rng.uniform(0, 6))
    _, power, _ = whitened_power(strain, chirp.start, duration)
    assert power.max() < 30
    assert power.mean() == pytest.approx(1, abs=0.07)


def test_a_few_periodograms_leave_no_excess_of_power():
    chirps = [Chirp(0, ["H1"], seed=seed, rate=RATE, duration=12) for seed in range(8)]
    short = [chirp.strain["H1"][4 * RATE : 10 * RATE] for chirp in chirps]
    levels = [whitened_power(strain, chirps[0].start + 4, 4)[1].mean() for strain in short]
    assert np.mean(levels) == pytest.approx(1, abs=0.05)


def test_a_loud_signal_and_glitches_stay_out_of_the_curve():
    chirp = Chirp(100, ["H1"], rate=RATE, duration=64, chirp_mass=12)
    chirp.add_glitch("H1", -20.0, 1e-18)
    chirp.add_glitch("H1", -1.0, 1e-19)
    frequency, _, density = whitened_power(chirp.strain["H1"], chirp.start, 8)
    ratio = density / np.interp(frequency, *CURVE)
    for low in 20, 40, 80, 160, 320:
        assert ratio[(low <= frequency) & (frequency < 2 * low)].mean() == pytest.approx(
            1, abs=0.2 if low == 20 else 0.1
        )
