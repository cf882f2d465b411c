import bilby
import numpy as np
import pytest
from bilby.gw.detector import PowerSpectralDensity

from pnr_pe.checks.inputs import check_data
from pnr_pe.diagnostics import Severity
from pnr_pe.errors import InputError

START = 1_200_000_000
RATE = 1024
BINARY = {"mass_ratio": 0.4, "a_1": 0.7, "a_2": 0.2, "tilt_1": 1.4, "tilt_2": 0.5, "phi_12": 1.0, "phi_jl": 2.0}
BINARY |= {"theta_jn": 1.0, "psi": 0.8, "phase": 1.3, "ra": 6.0, "dec": 0.6}


def network(noise=True, seed=0, duration=4):
    bilby.core.utils.random.seed(seed)
    ifos = bilby.gw.detector.InterferometerList(["H1", "L1", "V1"])
    fill = ifos.set_strain_data_from_power_spectral_densities if noise else ifos.set_strain_data_from_zero_noise
    fill(RATE, duration, START)
    return ifos


def inject(ifos, chirp_mass, distance):
    """Add a signal that ends 2 s before the segment does, and return that time."""
    generator = bilby.gw.WaveformGenerator(
        ifos.duration,
        RATE,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomXPHM", "minimum_frequency": 20},
    )
    time = START + ifos.duration - 2
    parameters = BINARY | {"chirp_mass": chirp_mass, "luminosity_distance": distance, "geocent_time": time}
    ifos.inject_signal(parameters, waveform_generator=generator, raise_error=False)
    return time


def as_time_series(ifo, change=lambda values: values):
    values = np.fft.irfft(ifo.frequency_domain_strain) * RATE
    ifo.strain_data.set_from_time_domain_strain(change(values), RATE, ifo.duration, START)


def change_curve(ifo, change):
    curve = ifo.power_spectral_density
    frequency, density = change(curve.frequency_array, curve.psd_array)
    ifo.power_spectral_density = PowerSpectralDensity(frequency_array=frequency, psd_array=density)


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize(("chirp_mass", "duration"), [(6, 32), (20, 4), (14, 8), (30, 4), (100, 4)])
def test_simulated_data_gets_no_diagnostic_however_loud_its_signal(noise, chirp_mass, duration):
    assert check_data(network(noise, duration=duration), None) == []
    for seed, distance in enumerate([1e5, 3000, 300, 40]):
        ifos = network(noise, seed, duration)
        time = inject(ifos, chirp_mass, distance * chirp_mass / 10)
        assert check_data(ifos, time) == check_data(ifos, None) == []


def test_notches_are_not_taken_for_missing_power():
    ifos = network()
    ifos[0].strain_data.notch_list = [(45, 75)]
    assert check_data(ifos, START + 2) == []


def test_a_time_series_without_noise_gets_one_note():
    ifos = network(noise=False)
    inject(ifos, 30, 1000)
    for ifo in ifos:
        as_time_series(ifo, lambda values: np.where(np.arange(len(values)) < 2.2 * RATE, values, 0))
    (remark,) = check_data(ifos, START + 2)
    assert remark.severity is Severity.NOTE
    assert "holds no noise" in remark.text


def test_one_silent_detector_among_noisy_ones_is_warned_of():
    ifos = network()
    as_time_series(ifos[2], np.zeros_like)
    (warning,) = check_data(ifos, START + 2)
    assert warning.severity is Severity.UNSOUND
    assert warning.text.startswith("The strain of V1 holds no noise")


@pytest.mark.parametrize("factor", [1e-4, 0.3, 3, 1e4, 1e9])
def test_noise_under_a_curve_at_any_wrong_level_is_warned_of(factor):
    ifos = network()
    inject(ifos, 30, 300)
    change_curve(ifos[1], lambda frequency, density: (frequency, factor * density))
    (warning,) = check_data(ifos, START + 2)
    assert warning.text.startswith("L1: the whitened data is not white")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f, psd: (f, np.sqrt(psd)), "L1's PSD is as large as an ASD"),
        (lambda f, psd: (f, psd**2), "neither a PSD"),
        (lambda f, psd: (f[f < 300], psd[f < 300]), "does not cover the band"),
        (lambda f, psd: (f, np.where(abs(f - 100) < 1, np.nan, psd)), "NaN at 9"),
    ],
)
def test_a_curve_that_cannot_weight_the_band_is_refused(change, message):
    ifos = network()
    change_curve(ifos[1], change)
    with pytest.raises(InputError, match=message):
        check_data(ifos, START + 2)


def test_a_curve_is_judged_in_the_band_alone():
    ifos = network()
    change_curve(ifos[1], lambda f, psd: (f, np.where(f < 15, 1e-70, np.where(f > 600, np.nan, psd))))
    assert check_data(ifos, START + 2) == []


def test_a_band_that_reaches_filtered_frequencies_is_warned_of():
    ifos = network(noise=False)
    change_curve(ifos[1], lambda f, psd: (f, np.where(f > 450, 1e-70, psd)))
    (warning,) = check_data(ifos, START + 2)
    assert warning.text.startswith("L1's PSD falls to 1.0e-70 per Hz between 450")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: np.where(np.arange(len(values)) == 99, np.nan, values), "NaN"),
        (lambda values: np.where(np.arange(len(values)) < 0.1 * RATE, 0, values), "filled with zeros"),
        (lambda values: np.where(np.arange(len(values)) < 2.5 * RATE, 0, values), "filled with zeros"),
        (lambda values: values * 1e21, "scaled"),
    ],
)
def test_damaged_strain_is_refused(change, message):
    ifos = network()
    as_time_series(ifos[0], change)
    with pytest.raises(InputError, match=message):
        check_data(ifos, START + 2)


@pytest.mark.parametrize(("centre", "kind"), [(0.7, Severity.NOTE), (2.0, Severity.UNSOUND)])
def test_a_gate_is_no_gap_and_is_warned_of_only_at_the_signal(centre, kind):
    ifos = network()
    distance = abs(np.arange(4 * RATE) / RATE - centre)
    as_time_series(ifos[0], lambda values: values * np.sin(np.pi / 2 * np.clip((distance - 0.1) / 0.25, 0, 1)) ** 2)
    (remark,) = check_data(ifos, START + 2)
    assert remark.severity is kind
    assert remark.text.startswith("H1's strain is gated")


def test_the_same_strain_in_two_detectors_is_refused():
    ifos = network()
    ifos[1].set_strain_data_from_frequency_domain_strain(ifos[0].frequency_domain_strain, RATE, 4, START)
    with pytest.raises(InputError, match="H1 and L1 have the same strain"):
        check_data(ifos, START + 2)
