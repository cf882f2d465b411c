"""Bad input is refused with its cause, before any wait and without the network."""

import os

import numpy as np
import pytest

from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import limits


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"duraton": 4}, r"line \d+: 'duraton' is not a bilby_pipe key. Did you mean 'duration'"),
        ({"Duration": 8}, "duration is already set on line"),
        ({"duration": "four"}, "duration: invalid float value"),
        ({"duration": "nan"}, "duration = nan is past the limit"),
        ({"duration": 1e6}, "duration = 1000000 is past the limit"),
        ({"duration": 1024, "sampling_frequency": 16384}, "samples, past the limit"),
        ({"duration": 2}, "no data before the trigger"),
        ({"sampling_frequency": 2**20}, "sampling-frequency = 1048576 is past the limit"),
        ({"enforce_signal_duration": "Ture"}, "must be True or False"),
        ({"cosmology": "Plank15"}, "not one of .*Planck15"),
        ({"label": "../up"}, "no slash"),
        ({"label": ""}, "label has no value"),
        ({"detectors": None}, "detectors must be set"),
        ({"detectors": "[H1, H1]"}, "listed twice"),
        ({"detectors": "[H1, X9]"}, "'X9' is not one of"),
        ({"minimum_frequency": 600}, "band would run from 600 to 448"),
        ({"minimum_frequency": "{H1: 20}"}, "no frequency for L1"),
        ({"minimum_frequency": 5}, "Signals outlast the segment"),
        ({"time_reference": "V1"}, "neither geocent nor one of the detectors"),
        ({"reference_frame": "H1"}, "neither sky nor two detectors"),
        ({"prior_file": "gone.prior"}, "prior-file: the file 'gone.prior' does not exist"),
        ({"psd_dict": "{H1: psd.txt, L1: elsewhere/psd.txt}"}, "'elsewhere/psd.txt' does not exist"),
        ({"psd_dict": "{H1: psd.txt}"}, "psd-dict has no L1"),
        ({"data_dict": "{H1: H1.hdf5, L1: gone.hdf5}"}, "'gone.hdf5' does not exist"),
        ({"data_dict": "{H1: H1.hdf5}"}, "no strain for L1"),
        ({"data_dict": "{H1: L1.hdf5, L1: H1.hdf5}"}, "for H1, but it holds the strain of L1"),
        ({"data_dict": "{H1: test.prior, L1: L1.hdf5}"}, "test.prior holds no rows of numbers"),
        ({"gaussian_noise": True}, "replaces them"),
        ({"trigger_time": 1_200_000_063}, "outside the data"),
        ({"trigger_time": 1_100_000_000}, "outside the data"),
        ({"trigger_time": "soon"}, "neither a GPS time nor"),
        ({"trigger_time": None}, "trigger-time must be set"),
        ({"psd_dict": None}, "outside the data.*psd-length"),
        ({"sampling_frequency": 2048}, "fewer than sampling-frequency"),
        ({"calibration_model": "CubicSpline"}, "H1 is not in spline-calibration-envelope-dict"),
        ({"waveform_arguments_dict": "{tuned_angle: False}"}, "tuned_angles"),
        ({"frequency_domain_source_model": "lal_binary_neutron_star", "waveform_approximant": "PhenomPNR"}, "no tides"),
        ({"frequency_domain_source_model": "absent.source"}, "absent.source cannot be imported.*PYTHONPATH"),
        ({"likelihood_type": "my.Likelihood"}, "cannot stand in for"),
        ({"convert_to_flat_in_component_mass": True}, "UniformInComponentsChirpMass"),
        ({"reweighting_configuration": "{prior-file: other}"}, "changes prior-file"),
        ({"injection": True, "n_simulation": 3}, "would share one stretch of strain"),
    ],
)
def test_a_bad_setting_is_named(study, changes, cause):
    with pytest.raises(InputError, match=cause):
        study.problem(study.recorded(**changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"chirp_mass": None, "chirp_mas": 30}, "'chirp_mas' is not a parameter.*Did you mean 'chirp_mass'"),
        ({"a_1": "Unifrom(0, 1)"}, "no prior named 'Unifrom'. Did you mean 'Uniform'"),
        ({"a_1": "Uniform(minimum=0, maxmum=1)"}, "cannot make a_1 = .*maxmum"),
        ({"a_1": "half"}, "neither a number nor a prior"),
        ({"a_1": "Uniform(0, 1.2)"}, "a_1 reaches 1.2, but a spin"),
        ({"tilt_1": 60}, "tilt_1 reaches 60.*radians"),
        ({"mass_1": "Constraint(100, 200)"}, r"meets the constraints: mass_1 must lie in \(100, 200\)"),
        ({"chi_perp": "Constraint(0.9, 1)"}, "meets the constraints: chi_perp"),
        ({"zenith": "Constraint(0, 1)"}, "zenith"),
        ({"mass_1": "Uniform(10, 80)"}, "only 2 of them"),
        ({"mass_ratio": None}, "mass"),
        ({"chirp_mass": "Uniform(5, 40)"}, "Signals outlast the segment"),
        ({"chirp_mass": "Uniform(13, 15)"}, "holds 2 s before the trigger"),
        ({"geocent_time": "Uniform(-0.1, 0.1)"}, "outside the segment"),
        ({"H1_time": 1_200_000_050.4}, "time-reference = geocent would ignore"),
        ({"lambda_1": "Uniform(0, 5000)"}, "lambda_1.*no tides"),
        ({"eccentricity": 0.1}, "no eccentricity"),
    ],
)
def test_a_bad_prior_is_named(study, changes, cause):
    study.write_prior(**changes)
    with pytest.raises(InputError, match=cause):
        study.problem(study.simulated())


def test_a_prior_with_a_few_long_signals_gets_a_warning(study):
    (warning,) = study.problem(study.recorded(prior_file="4s")).warnings
    assert "Set duration = 8" in str(warning)
    study.write_prior(chirp_mass="Uniform(5, 40)")
    assert "outlast" in study.problem(study.recorded(enforce_signal_duration=False)).warnings[0].text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"psi": None, "psi_mod": 1}, "lacks psi. It has psi_mod"),
        ({"a_1": 1.5}, "a_1 reaches 1.5"),
        ({"a_1": "big"}, "a_1 is big in injection 0"),
        ({"geocent_time": 441417609.0}, "outside the segment"),
        ({"chirp_mass": 8.0}, "the injection lasts up to"),
        ({"lambda_2": 300.0}, "no tides"),
    ],
)
def test_a_bad_injection_is_named(study, changes, cause):
    injection = {key: value for key, value in (study.injection | changes).items() if value is not None}
    with pytest.raises(InputError, match=cause):
        study.problem(study.simulated(injection_dict=injection))


def test_an_injection_outside_the_prior_gets_a_warning(study):
    assert study.problem(study.simulated()).warnings == []
    (warning,) = study.problem(study.simulated(injection_dict=study.injection | {"chirp_mass": 45.0})).warnings
    assert "outside the prior, at chirp_mass = 45" in str(warning)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (0, "gap, filled with zeros"), (1, "scaled, whitened")])
def test_bad_samples_are_refused_only_in_the_analysed_strain(study, value, cause):
    clean = study.fingerprint(study.recorded())
    strain = study.noise("H1")
    strain.value[10 * study.rate : 11 * study.rate] = value
    assert study.fingerprint(study.recorded(strain)) == clean
    strain.value[49 * study.rate : 49 * study.rate + 100] = value
    with pytest.raises(InputError, match=f"H1's strain.*{cause}"):
        study.problem(study.recorded(strain))


def test_a_file_cut_short_is_refused(study):
    ini = study.recorded()
    os.truncate("H1.hdf5", 5000)
    with pytest.raises(InputError, match=r"H1\.hdf5 cannot be read as strain"):
        study.problem(ini)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (0, "zero"), (-1e-46, "a negative value")])
def test_a_bad_value_in_a_noise_curve_is_refused(study, value, cause):
    study.write_curve(np.where(study.frequency == 100, value, study.psd))
    with pytest.raises(InputError, match=f"has {cause} at 100 Hz"):
        study.problem(study.simulated())


def test_a_noise_curve_must_cover_the_band_in_units_of_strain(study):
    with pytest.raises(InputError, match="does not cover the band, 20 to 1024 Hz"):
        study.problem(study.simulated(sampling_frequency=2048, maximum_frequency=None))
    study.write_curve(study.psd**2)
    with pytest.raises(InputError, match=r"neither a PSD .* nor an ASD"):
        study.problem(study.simulated())


@pytest.mark.parametrize(
    ("name", "limit"),
    [("test.ini", limits.SETTINGS_BYTES), ("psd.txt", limits.TABLE_BYTES), ("H1.hdf5", limits.STRAIN_BYTES)],
)
def test_a_huge_file_is_refused_unread(study, name, limit):
    ini = study.recorded()
    os.truncate(name, limit + 10**6)  # sparse, so it takes no space
    with pytest.raises(InputError, match="past the limit"):
        study.problem(ini)


def test_a_path_with_two_meanings_is_refused(study, monkeypatch):
    ini = study.simulated()
    elsewhere = study.folder / "elsewhere"
    elsewhere.mkdir()
    (elsewhere / "test.prior").write_text(study.prior.replace("0.6", "0.7"))
    monkeypatch.chdir(elsewhere)
    with pytest.raises(InputError, match=r"they differ\. Give the full path"):
        study.problem(ini)
