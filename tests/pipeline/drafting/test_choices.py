import lal
import lalsimulation
import numpy as np
import pytest
from bilby.gw.conversion import chirp_mass_and_mass_ratio_to_component_masses
from chirps import CURVE, TIME, Chirp
from gwpy.timeseries import TimeSeries
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from pnr_pe.detection.search import Detection, Signal
from pnr_pe.detection.whitening import ROLL_OFF
from pnr_pe.errors import InputError
from pnr_pe.pipeline.data import strain
from pnr_pe.pipeline.data.strain_files import StrainFile
from pnr_pe.pipeline.drafting import spectra
from pnr_pe.pipeline.drafting.choices import choose
from pnr_pe.pipeline.drafting.recordings import Recording


def recording(values, start, rate, name="H1"):
    return Recording(name, TimeSeries(values, t0=start, sample_rate=rate), "ANY", {})


def chosen(mass, before=100, after=10, rates=(4096, 4096), bands=((20, 896), (20, 896)), ratio=0.3):
    names = "H1", "L1"
    signal = mass and Signal(
        mass, {"L1": 9, "H1": 7}, 0.02, (mass / 1.5, mass * 2), ratio, (20, 3000), (-0.05, 0.1), []
    )
    recordings = [
        recording(np.zeros(int((before + after) * rate)), TIME - before, rate, name)
        for name, rate in zip(names, rates, strict=True)
    ]
    noise = {name: spectra.Spectrum(CURVE, band, ("", ""), None) for name, band in zip(names, bands, strict=True)}
    choices, segment = choose(TIME, Detection(signal, 10, {"H1": 1e5, "L1": 2e5}, []), recordings, noise)
    return {key: value for key, value, _ in choices}, segment


@given(st.none() | st.floats(3.6, 200), st.floats(1.5, 70), st.floats(1, 3), st.sampled_from([512, 1000, 2048]))
def test_the_segment_lies_in_the_strain_and_holds_the_priors_longest_signal(mass, before, after, rate):
    top = int(rate * 7 / 16)
    values, segment = chosen(mass, before, after, (rate, 2 * rate), [(20, top)] * 2)
    recorded = recording(np.zeros(int((before + after) * rate)), TIME - before, rate).series
    assert len(strain.cut([StrainFile([recorded])], *segment.span, "").series) == segment.duration * rate
    assert ROLL_OFF + float(values["deltaT"]) / 2 <= min(segment.after, segment.duration - segment.after)
    assert int(values["maximum-frequency"]) < int(values["sampling-frequency"]) / 2 <= rate / 2
    assert values["chirp_mass"][0] < (mass or 100) < values["chirp_mass"][1]
    masses = np.array(chirp_mass_and_mass_ratio_to_component_masses(values["chirp_mass"][0], 1)) * lal.MSUN_SI
    longest = lalsimulation.SimIMRPhenomDChirpTime(*masses, 0.99, 0.99, float(values["minimum-frequency"]))
    assert longest < segment.duration - segment.after - float(values["deltaT"]) / 2


@pytest.mark.parametrize(("mass", "duration", "rate"), [(7, "32", "2048"), (40, "4", "2048"), (90, "4", "1024")])
def test_long_strain_gets_the_usual_settings(mass, duration, rate):
    values = chosen(mass)[0]
    assert (values["duration"], values["sampling-frequency"], values["minimum-frequency"]) == (duration, rate, "20")
    assert (values["reference-frame"], values["time-reference"]) == ("L1H1", "L1")


def test_strain_of_just_four_seconds_is_used_whole():
    values, segment = chosen(40, before=2.0001, after=1.9999)
    start = float(values["trigger-time"]) + float(values["post-trigger-duration"]) - 4
    assert segment.duration == 4 and 0 < start - (TIME - 2.0001) < 1 / 4096


def test_the_mass_ratio_reaches_well_below_every_template_that_fits():
    assert [chosen(30, ratio=ratio)[0]["mass_ratio"] for ratio in (0.06, 0.3)] == [(0.02, 1), (0.05, 1)]


def test_each_detector_keeps_its_own_band():
    values = chosen(30, bands=((20, 896), (30, 400)))[0]
    assert (values["minimum-frequency"], values["maximum-frequency"]) == ("{H1: 20, L1: 30}", "{H1: 896, L1: 400}")


def test_rates_that_cannot_be_brought_together_are_refused():
    with pytest.raises(InputError, match="H1: 4096, L1: 5000"):
        chosen(30, rates=(4096, 5000))


def test_the_estimate_is_the_true_curve_despite_a_loud_signal_and_a_glitch():
    chirp = Chirp(100, ["H1"], rate=2048, duration=64, chirp_mass=12)
    chirp.add_glitch("H1", -20.0, 1e-18)
    spectrum = spectra.find(recording(chirp.strain["H1"], chirp.start, 2048), TIME, None)
    assert spectrum.band == (20, 896)
    f = spectrum.curve[0]
    ratio = spectrum.curve[1] / np.interp(spectrum.curve[0], *CURVE)
    for low in 20, 40, 80, 160, 320:
        assert ratio[(low <= f) & (f < 2 * low)].mean() == pytest.approx(1, abs=0.2 if low == 20 else 0.1)


@pytest.mark.parametrize("with_curve", [True, False])
def test_the_band_stops_short_of_a_filter(tmp_path, with_curve):
    chirp = Chirp(0, ["H1"], rate=2048)
    np.savetxt(path := tmp_path / "psd.txt", CURVE.T)
    filtered = sosfiltfilt(butter(8, (35, 300), "bandpass", fs=2048, output="sos"), chirp.strain["H1"])
    low, high = spectra.find(recording(filtered, chirp.start, 2048), TIME, path if with_curve else None).band
    assert 33 <= low < 45 and 230 < high <= 310


def test_strong_lines_are_not_taken_for_the_edge_of_a_filter():
    chirp = Chirp(0, ["H1"], duration=8)
    lines = sum(1e-20 * np.sin(2 * np.pi * frequency * chirp.times) for frequency in (35.9, 36.7, 331.9))
    assert spectra.find(recording(chirp.strain["H1"] + lines, chirp.start, 1024), TIME, None).band == (20, 448)
