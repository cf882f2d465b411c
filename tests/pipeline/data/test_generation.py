"""The data is what bilby_pipe makes, from every kind of source."""

import bilby
import h5py
import numpy as np
import pytest
from bilby_pipe.create_injections import create_injection_file

from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.data import injections, plan
from pnr_pe.pipeline.running import single


def assert_same_data(ours, theirs):
    for this, that in zip(ours.interferometers, theirs.interferometers, strict=True):
        assert (this.name, this.start_time) == (that.name, that.start_time)
        assert np.array_equal(this.frequency_mask, that.frequency_mask)
        assert np.array_equal(this.frequency_domain_strain, that.frequency_domain_strain)
        assert np.array_equal(this.power_spectral_density_array, that.power_spectral_density_array)
    assert dict(ours.priors) == dict(theirs.priors)


@pytest.mark.parametrize("event", ["GW150914", "GW151226", "GW190412"])
def test_a_shared_event_is_conditioned_as_bilby_pipe_does_and_gets_no_warning(study, data, event):
    for path in (data / "events" / event).iterdir():
        (study.folder / path.name).symlink_to(path)
    problem = study.problem(study.folder / "stock.ini")
    assert_same_data(problem, study.stock("stock.ini"))
    assert problem.warnings == []


@pytest.mark.parametrize(
    "changes",
    [
        {"psd_dict": None, "psd_length": 10},
        {"psd_dict": "{H1: None, L1: psd.txt}", "psd_length": 10, "sampling_frequency": 512, "maximum_frequency": 200},
        {"minimum_frequency": "{H1: 20, L1: 30}", "maximum_frequency": "{H1: 400, L1: 300}"},
        {"reference_frame": "H1L1", "time_reference": "L1", "timeslide_dict": "{H1: 0, L1: -7}"},
    ],
)
def test_recorded_strain_is_conditioned_as_bilby_pipe_does(study, changes):
    ini = study.recorded(**changes)
    assert_same_data(study.problem(ini), study.stock(ini))


@pytest.mark.parametrize("noise", [{}, {"gaussian_noise": None, "zero_noise": True}, {"psd_dict": None}])
def test_an_injection_keeps_its_own_model_and_bilby_pipes_noise(study, noise):
    ini = study.simulated(
        waveform_approximant="IMRPhenomXP",
        injection_waveform_approximant="IMRPhenomXPHM",
        waveform_arguments_dict="{PhenomXPrecVersion: 102}",
        mode_array="[[2, 2], [3, 3]]",
        waveform_generator="bilby.gw.waveform_generator.WaveformGenerator",
        **noise,
    )
    ours = single.check(settings.load(ini, model="PhenomPNR"))[0].problem
    assert_same_data(ours, study.stock(ini))


def test_an_injection_into_recorded_strain_arrives_at_its_exact_time(study):
    model = {"injection_dict": study.injection, "injection_waveform_approximant": "IMRPhenomXP"}
    quiet = study.problem(study.recorded())
    loud = study.problem(study.recorded(**model))
    generator = bilby.gw.WaveformGenerator(
        duration=4,
        sampling_frequency=study.rate,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomXP", "reference_frequency": 20, "maximum_frequency": 448},
    )
    for before, after in zip(quiet.interferometers, loud.interferometers, strict=True):
        signal = before.get_detector_response(generator.frequency_domain_strain(study.injection), study.injection)
        added = after.frequency_domain_strain - before.frequency_domain_strain
        np.testing.assert_allclose(added, signal, atol=1e-9 * np.abs(signal).max())


def write_with_gwpy(series, path):
    series.write(path)


def write_gwosc_hdf5(series, path):
    with h5py.File(path, "w") as file:
        strain = file.create_dataset("strain/Strain", data=series.value)
        strain.attrs.update(Xstart=series.t0.value, Xspacing=series.dt.value, Xunits="second", Yunits="")
        file["meta/Detector"] = "H1"


def write_gwosc_text(series, path):
    header = "Gravitational wave strain for GW000000 for H1\nThis file has 1024 samples per second\n"
    np.savetxt(path, series.value, header=f"{header}starting GPS {series.t0.value:.0f} duration 64")


def write_columns(series, path):
    np.savetxt(path, np.c_[series.times.value, series.value], ["%.6f", "%.17e"], ",", header="t,h", comments="")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("H 1.gwf", write_with_gwpy),
        ("H1.h5", write_with_gwpy),
        ("H1.txt", write_with_gwpy),
        ("open.hdf5", write_gwosc_hdf5),
        ("open.txt.gz", write_gwosc_text),
        ("H1.csv", write_columns),
    ],
)
def test_every_strain_format_gives_one_fingerprint(study, name, write):
    clean = study.fingerprint(study.recorded())
    write(study.noise("H1"), name)
    assert study.fingerprint(study.recorded(data_dict=f"{{H1: {name}, L1: L1.hdf5}}", channel_dict=None)) == clean


def test_files_are_joined_unless_there_is_a_gap(study):
    clean = study.fingerprint(study.recorded())
    strain = study.noise("H1")
    ini = study.recorded(data_dict="{H1: part*.gwf, L1: L1.hdf5}")
    strain[: 50 * study.rate].write("part1.gwf")
    strain[50 * study.rate :].write("part2.gwf")
    assert study.fingerprint(ini) == clean
    strain[51 * study.rate :].write("part2.gwf", overwrite=True)
    with pytest.raises(InputError, match="has a gap"):
        study.problem(ini)


def test_a_row_missing_from_text_strain_is_a_gap(study):
    strain = study.noise("H1")
    np.savetxt("H1.txt", np.delete(np.c_[strain.times.value, strain.value], 50 * study.rate, axis=0))
    with pytest.raises(InputError, match="has a gap"):
        study.problem(study.recorded(data_dict="{H1: H1.txt, L1: L1.hdf5}"))


def test_gwoscs_frames_and_hdf5_give_one_fingerprint(study, data):
    event = data / "events" / "GW150914"
    for path in event.iterdir():
        (study.folder / path.name).symlink_to(path)
    (frames := study.folder / "frames.ini").write_text((event / "stock.ini").read_text().replace(".hdf5", ".gwf"))
    assert study.fingerprint(frames) == study.fingerprint(event / "stock.ini")
    frames.write_text(frames.read_text().replace("LOSC-STRAIN", "LOSC-STRAN"))
    with pytest.raises(InputError, match="Did you mean 'H1:LOSC-STRAIN'"):
        study.problem(frames)


def test_calibration_priors_are_bilby_pipes(study, data):
    envelopes = {det: str(data / "events" / "GW150914" / f"{det}_CalEnv.txt") for det in ("H1", "L1")}
    ini = study.recorded(calibration_model="CubicSpline", spline_calibration_envelope_dict=envelopes)
    problem = study.problem(ini)
    stock = study.stock(ini)
    assert_same_data(problem, stock)
    assert sum(key.startswith("recalib_") for key in problem.priors) == 60
    assert repr(problem.interferometers[0].calibration_model) == repr(stock.interferometers[0].calibration_model)
    assert not any(key.startswith("recalib_L1") for key in problem.in_detectors(["H1"]).priors)


def test_draws_are_bilby_pipes_for_the_same_seed(study):
    ours = plan.make_plan(settings.load(study.drawn(5)).args).injections
    create_injection_file("stock.dat", 5, "test.prior", trigger_time=1_200_000_050.4, generation_seed=3)
    assert ours.equals(injections.read_file("stock.dat"))


def test_each_injection_has_its_own_noise_whichever_others_are_run(study):
    ini = study.drawn(3, injection_waveform_approximant="IMRPhenomXP")
    problems = [study.problem(ini, number) for number in range(3)]
    above_signal = [problem.interferometers[0].whitened_frequency_domain_strain[1400:1780] for problem in problems]
    assert np.abs(np.corrcoef(above_signal) - np.eye(3)).max() < 0.2  # four standard deviations
    alone = study.drawn(3, injection_waveform_approximant="IMRPhenomXP", injection_numbers="[2]")
    assert study.fingerprint(alone) == problems[2].fingerprint


def test_gps_times_give_each_injection_its_own_strain(study):
    ini = study.recorded(trigger_time=None, gps_tuple=f"({study.start + 10}, 8, 3)", injection=True)
    problem = study.problem(ini, 2)
    assert problem.interferometers.start_time == study.start + 26
    assert problem.injection["geocent_time"] == pytest.approx(study.start + 28, abs=0.1)
