"""PyCBC's own functions, which find the models by the entry points of the installed package."""

import subprocess
import sys

import lal
import numpy as np
import pytest
from binaries import difference, population, strain
from packages import BINARY, FREQUENCIES, GRID, MODELS, PyCBC, cartesian

from pnr_pe import InputError

waveform = pytest.importorskip("pycbc.waveform")
each_model = pytest.mark.parametrize("model", MODELS)

KNOWN = """
import sys
from pycbc import waveform
for name in "PhenomPNR", "PhenomPNRHM":
    assert name in waveform.fd_approximants() and name in waveform.fd_sequence and name in waveform._filter_time_lengths
    assert waveform.cpu_td[name].__module__ == "pnr_pe.plugins.pycbc_waveforms"
public = [name for name in sys.modules if "._" not in name]
print(*sorted(name for name in public if name.startswith(("pnr_pe", "numba", "bilby", "gwpy"))))
"""


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import pnr_pe.plugins.pycbc_waveforms"])
def test_importing_pycbc_registers_the_models_but_loads_none_of_their_code(tmp_path, first):
    run = subprocess.run([sys.executable, "-I", "-c", first + KNOWN], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.split() == ["pnr_pe", "pnr_pe.plugins", "pnr_pe.plugins.pycbc_waveforms"], run


def test_pycbcs_public_hook_for_the_length_still_replaces_a_plugins_time_series(monkeypatch):
    """Once this fails, use the entry point pycbc.waveform.length in place of the end of pycbc_waveforms.py."""
    for table in "cpu_fd", "cpu_td", "_filter_time_lengths":
        monkeypatch.setattr(waveform.waveform, table, dict(getattr(waveform.waveform, table)))

    def own(**parameters):
        raise NotImplementedError

    waveform.add_custom_waveform("Toy", own, "frequency")
    waveform.add_custom_waveform("Toy", own, "time")
    waveform.add_length_estimator("Toy", own)
    assert waveform.waveform.cpu_td["Toy"] is not own


@pytest.mark.parametrize("f_final", [0, 300.1, 512, 3000])
def test_the_frequency_series_has_the_length_and_epoch_of_imrphenomds(f_final):
    given = {"mass1": 40, "mass2": 10, "delta_f": 0.25, "f_lower": 20, "f_final": f_final}
    ours, theirs = (waveform.get_fd_waveform(approximant=name, **given) for name in ("PhenomPNR", "IMRPhenomD"))
    for a, b in zip(ours, theirs, strict=True):
        assert (len(a), a.delta_f, a.epoch, a.dtype) == (len(b), b.delta_f, b.epoch, b.dtype)
        assert difference(a.numpy()[:1200], b.numpy()[:1200]) < 2e-4  # to 300 Hz: LAL leaves out its last frequency
        assert abs(np.count_nonzero(a.numpy()) - np.count_nonzero(b.numpy())) <= 1


def test_with_no_final_frequency_every_multipole_is_whole():
    h = PyCBC().fd("PhenomPNRHM", BINARY | {"f_final": 0})
    longer = PyCBC().fd("PhenomPNRHM", BINARY | {"f_final": 8192})
    assert np.array_equal(np.pad(h, [(0, 0), (0, longer.shape[1] - h.shape[1])]), longer)


@each_model
@pytest.mark.parametrize("f_ref", [0, 30])
def test_a_sequence_has_the_values_of_the_series(model, f_ref):
    rows = [80, 81, 500, 133, 2000]
    given = BINARY | {"f_ref": f_ref, "long_asc_nodes": 0.3}
    h = waveform.get_fd_waveform_sequence(approximant=model, sample_points=FREQUENCIES[rows], **given)
    assert difference(np.array([one.numpy() for one in h]), PyCBC().fd(model, given)[:, rows]) < 1e-9


@each_model
@pytest.mark.parametrize("binary", population(3, mass=(20, 80)), ids=range(3))
def test_the_length_in_time_is_a_little_more_than_the_signal_lasts(model, binary):
    given = cartesian(binary)
    length = waveform.get_waveform_filter_length_in_time(model, f_lower=20, **given)
    earliest = given | {"delta_f": 1 / 256, "f_final": 21, "mode_array": [(2, 2) if model == "PhenomPNR" else (4, 4)]}
    h = PyCBC().fd(model, earliest | dict.fromkeys(["spin1x", "spin1y", "spin2x", "spin2y"], 0))[0, 20 * 256 :]
    assert 1 < length / (np.angle(h[1] / h[0]) * 256 / (2 * np.pi)) < 1.25


def test_our_options_and_pycbcs_text_for_modes_reach_the_model():
    (binary,) = population(1)
    options = {"asymmetry": "False", "inspiral_angles": "integrated", "tuned_angles": 0.0}
    expected = strain(FREQUENCIES, binary, waveform_approximant="PhenomPNRHM", mode_array=[(2, 2), (3, 3)], **options)
    assert difference(PyCBC().fd("PhenomPNRHM", cartesian(binary) | options | {"mode_array": "22 33"}), expected) < 1e-6


@pytest.mark.parametrize("changes", [{"f_final": 15}, {"mass1": 5000}])
def test_an_empty_band_raises_the_error_that_pycbcs_likelihoods_catch(changes):
    with pytest.raises(waveform.NoWaveformError, match="start at 20 Hz"):
        PyCBC().fd("PhenomPNR", BINARY | changes)


def test_a_missing_mass_is_named():
    with pytest.raises(InputError, match="mass2 is None"):
        waveform.get_fd_waveform(approximant="PhenomPNR", mass1=30, **GRID)


@each_model
def test_a_banks_template_finds_an_injection_at_its_time_with_all_its_snr(tmp_path, model):
    from pycbc import inject, io, psd, types
    from pycbc.filter import matched_filter, sigma

    time = 1_200_000_012.0
    path = str(tmp_path / "injections.hdf")
    source = BINARY | {"inclination": 0.0, "spin1x": 0.0, "spin1y": 0.0, "spin2x": 0.0, "spin2y": 0.0}
    sky = {"ra": 1.0, "dec": 0.5, "polarization": 0.3, "tc": time}
    samples = io.FieldArray.from_kwargs(**{key: [value] for key, value in (source | sky).items()})
    inject.InjectionSet.write(path, samples, static_args={"approximant": model, "f_lower": 18.0, "taper": "start"})
    data = types.TimeSeries(np.zeros(16 * 2048), delta_t=1 / 2048, epoch=time - 12)
    inject.InjectionSet(path).apply(data, "H1")

    out = types.zeros(len(data) // 2 + 1, complex)
    band = {"low_frequency_cutoff": 20}
    template = waveform.get_waveform_filter(out, samples[0], approximant=model, delta_f=1 / 16, f_lower=20)
    noise = psd.aLIGOZeroDetHighPower(len(out), 1 / 16, 15)
    snr = abs(matched_filter(template, data, noise, **band))
    assert snr.max() == pytest.approx(sigma(data, noise, **band), rel=0.01)
    delay = lal.TimeDelayFromEarthCenter(lal.cached_detector_by_prefix["H1"].location, 1.0, 0.5, time)
    assert snr.sample_times[snr.numpy().argmax()] == pytest.approx(time + delay, abs=40 * 60 * lal.MTSUN_SI)
    assert 0.5 < template.length_in_time < 12
