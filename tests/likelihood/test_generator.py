import pickle

import bilby
import numpy as np
import pytest
from binaries import BAND, difference, population, strain

import pnr_pe

ONE = population(1)[0]


def test_the_generator_converts_parameters_and_survives_pickling():
    generator = pickle.loads(pickle.dumps(pnr_pe.waveform_generator(4, 1024, **BAND, tuned_angles=False)))
    sampled = {key: value for key, value in ONE.items() if not key.startswith("mass")}
    sampled |= {"total_mass": ONE["mass_1"] + ONE["mass_2"], "mass_ratio": ONE["mass_2"] / ONE["mass_1"]}
    h = generator.frequency_domain_strain(sampled)
    assert difference([h["plus"], h["cross"]], strain(np.arange(2049) / 4, ONE, tuned_angles=False)) < 1e-9


def test_bilbys_likelihood_of_a_noiseless_injection_is_half_the_squared_snr():
    generator = pnr_pe.waveform_generator(4, 1024, start_time=-2, **BAND)
    truth = ONE | {"ra": 1.0, "dec": 0.5, "psi": 0.3, "geocent_time": 0.0}
    network = bilby.gw.detector.InterferometerList(["H1"])
    network.set_strain_data_from_zero_noise(1024, 4, -2)
    network.inject_signal(parameters=truth, waveform_generator=generator)
    ratio = bilby.gw.GravitationalWaveTransient(network, generator).log_likelihood_ratio(truth)
    assert ratio == pytest.approx(network[0].meta_data["optimal_SNR"] ** 2 / 2)
    assert ratio > 10


def test_the_generator_states_the_frequencies_that_post_processing_would_guess():
    stated = pnr_pe.waveform_generator(4, 1024, reference_frequency=0, minimum_frequency=25).waveform_arguments
    assert stated["reference_frequency"] == stated["minimum_frequency"] == 25


def test_a_misspelt_argument_is_refused_at_once():
    with pytest.raises(pnr_pe.InputError, match="Did you mean 'tuned_angles'"):
        pnr_pe.waveform_generator(4, 1024, tuned_angle=False)
