import bilby
import numpy as np
import pytest

from pnr_pe.checks import whiteness


def detector(study, strain):
    ifo = bilby.gw.detector.get_empty_interferometer("H1")
    ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(study.frequency, study.psd)
    ifo.strain_data.roll_off = 0.4
    ifo.maximum_frequency = 448
    ifo.strain_data.set_from_gwpy_timeseries(strain)
    return ifo


def test_a_line_that_the_curve_lacks_is_named(study):
    strain = study.noise("H1")
    strain.value[:] += 1e-22 * np.sin(2 * np.pi * 60 * np.arange(len(strain)) / study.rate)
    (warning,) = study.problem(study.recorded(strain)).warnings
    assert warning.text.startswith("H1: the whitened data is not white: a line at 60.0 Hz")


@pytest.mark.parametrize("factor", [10, 2, 0.5, 0.1])
def test_a_curve_at_the_wrong_level_is_named(study, factor):
    study.write_curve(factor * study.psd, "wrong.txt")
    (warning,) = study.problem(study.recorded(psd_dict="{H1: psd.txt, L1: wrong.txt}")).warnings
    assert warning.text.startswith("L1: the whitened data is not white")
    found = float(warning.text.partition("to 448 Hz it has ")[2].split()[0])
    assert found == pytest.approx(1 / factor, rel=0.3)


@pytest.mark.slow
def test_of_the_catalogues_events_only_the_one_with_filtered_strain_is_not_white(study, data):
    """H1's strain of GW170608 is high-passed, and has under a tenth of its curve's power below 30 Hz."""
    remarks = {ini.parent.name: study.problem(ini).warnings for ini in sorted(data.glob("catalogue/*/stock.ini"))}
    assert [name for name, found in remarks.items() if any(each.code == "not-white" for each in found)] == [
        "GW170608_020116"
    ]


@pytest.mark.slow
def test_gaussian_noise_is_white(study):
    for seed in range(20):
        strain = study.noise("H1", seed)
        for start in range(study.start, study.start + 64, 4):
            assert whiteness.check(detector(study, strain.crop(start, start + 4)), start + 2) == []


@pytest.mark.parametrize(("chirp_mass", "distance"), [(18, 50), (30, 300), (30, 20), (80, 100)])
def test_a_loud_signal_is_not_taken_for_a_fault(study, chirp_mass, distance):
    ifo = detector(study, study.noise("H1").crop(study.start + 48, study.start + 52))
    generator = bilby.gw.WaveformGenerator(
        4,
        study.rate,
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomXPHM", "minimum_frequency": 18},
    )
    changes = {"chirp_mass": chirp_mass, "luminosity_distance": distance, "geocent_time": study.start + 50}
    ifo.inject_signal(study.injection | changes, waveform_generator=generator)
    assert ifo.meta_data["optimal_SNR"] > 30
    assert whiteness.check(ifo, study.start + 50) == []
