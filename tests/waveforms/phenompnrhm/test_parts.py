"""PhenomPNRHM through the Python API and the interface of models."""

import bilby
import numpy as np
import pytest
from binaries import BAND, difference, population, strain
from j_frame import circular, line_of_sight
from problems import problem

import pnr_pe
from pnr_pe.likelihood.exact import exact_products
from pnr_pe.likelihood.multipole_snr import multipole_snrs
from pnr_pe.likelihood.network import Network
from pnr_pe.waveforms.models import make_model

HM = BAND | {"waveform_approximant": "PhenomPNRHM"}
F = np.arange(20, 1024.1, 2.0)
CASES = population(6, seed=2)
CASES += [CASES[0] | {"mass_2": 2 * CASES[0]["mass_1"]}, CASES[1] | {"tilt_1": 0.0, "tilt_2": 0.0, "theta_jn": 0.0}]
TABLE = {key: np.array([one[key] for one in CASES]) for key in CASES[0]}
CHOICES = [{}, {"mode_array": [(3, 3), (2, 1)]}, {"mode_array": [(2, 2)], "asymmetry": False}]


def whole(**arguments):
    return np.array([strain(F, one, **HM | arguments) for one in CASES])


@pytest.mark.parametrize("choice", CHOICES)
def test_basis_coefficients_and_offsets_give_the_polarisations(choice):
    model = make_model(HM | choice)
    terms, frame = model.basis(model.binaries(TABLE), F)
    psi, phase = model.offsets(frame, TABLE["theta_jn"], TABLE["phi_jl"])
    turns = np.outer(psi, [2, -2])[..., None] + np.outer(phase + TABLE["phase"], model.orders)[:, None]
    right, left = np.moveaxis(model.coefficients(TABLE["theta_jn"]) * np.exp(1j * turns) @ terms, 1, 0) / 400
    assert difference(np.stack([right + left, -1j * (right - left)], axis=1), whole(**choice)) < 1e-12


@pytest.mark.parametrize(("choice", "count"), [*zip(CHOICES, [47, 12, 5], strict=True)])
def test_harmonics_and_their_coefficients_give_the_polarisations(choice, count):
    h = pnr_pe.harmonics(F, TABLE, **HM | choice)
    c = pnr_pe.harmonic_coefficients(TABLE, **HM | choice)
    assert h.shape == (len(CASES), count, len(F))
    assert difference(np.stack([c["plus"], c["cross"]], axis=1) @ h, whole(**choice)) < 1e-12


def test_the_precession_snr_takes_the_models_own_first_two_harmonics():
    leading = make_model(HM).leading_harmonics(TABLE, F).terms
    at_one_mpc = TABLE | {"luminosity_distance": np.ones(len(CASES))}
    assert difference(leading, pnr_pe.harmonics(F, at_one_mpc, **HM)[:, :2]) < 1e-10


@pytest.mark.parametrize("binary", CASES[:3])
def test_the_dominant_multipoles_peak_at_time_zero(binary):
    modes = pnr_pe.time_domain_multipoles(binary, **HM | CHOICES[2])
    power = sum(abs(mode.value) ** 2 for mode in modes.values())
    assert abs(modes[2, 2].times.value[power.argmax()]) < 2 / 4096


def test_many_binaries_at_once_are_each_alone():
    h = pnr_pe.polarizations(F, TABLE, **HM, cores=1)
    np.testing.assert_array_equal(np.stack([h["plus"], h["cross"]], axis=1), whole())


@pytest.mark.parametrize("multipole", [(2, 1), (3, 3), (4, 4)])
def test_a_coprecessing_multipole_and_its_angles_give_the_j_frames_highest(multipole):
    (ell, m) = multipole
    options = HM | {"mode_array": [multipole]}
    amplitude, phase = pnr_pe.coprecessing(F, TABLE, multipole=multipole, **options)
    alpha, beta, gamma = pnr_pe.precession_angles(F, TABLE, multipole=multipole, **options)
    wigner = np.cos(beta / 2) ** (2 * ell) if m == ell else -2 * np.cos(beta / 2) ** 3 * np.sin(beta / 2)
    expected = -(1j**m) * amplitude * np.exp(1j * (m * gamma + ell * alpha - phase)) * wigner
    assert difference(pnr_pe.multipoles(F, TABLE, **options)[ell, ell][:-1], expected[:-1]) < 1e-10


def test_a_multipole_that_is_not_switched_on_is_refused():
    with pytest.raises(pnr_pe.InputError, match=r"multipole is \(3, 3\)"):
        pnr_pe.coprecessing(F, CASES[0], multipole=(3, 3))


@pytest.mark.parametrize("binary", [CASES[0] | {"mass_1": 70, "mass_2": 25}, CASES[2] | {"mass_1": 35, "mass_2": 60}])
def test_time_domain_multipoles_on_lals_spherical_harmonics_are_the_polarisations(binary):
    h = pnr_pe.time_domain_polarizations(binary, 2048, **HM)
    modes = pnr_pe.time_domain_multipoles(binary, 2048, **HM)
    theta, zeta = line_of_sight(binary)
    assert len(modes) == 21
    assert difference(circular(modes, theta, -zeta), h["plus"].value - 1j * h["cross"].value) < 1e-9


def test_the_time_series_holds_the_whole_of_the_highest_order():
    binary = CASES[0] | {"mass_1": 12, "mass_2": 4}
    options = HM | {"mode_array": [(4, 4)]}
    h = pnr_pe.time_domain_polarizations(binary, 8192, **options)["plus"].value
    assert max(abs(h[:4096]).max(), abs(h[-4096:]).max()) < 1e-4 * abs(h).max()


def test_each_multipoles_snr_is_bilbys_of_that_multipole_alone():
    interferometers, _, truth = problem(20, arguments=HM, duration=8, rate=1024, chirp_mass=15.0)
    samples = {key: np.full(2, value) for key, value in pnr_pe.convert_parameters(truth)[0].items()}
    network = Network(interferometers, make_model(HM))
    snrs = multipole_snrs(network, samples, exact_products(network, samples, 1).patterns, 1)

    def alone(ell, m, asymmetry=False):
        generator = pnr_pe.waveform_generator(8, 1024, **HM, mode_array=[(ell, m)], asymmetry=asymmetry)
        return generator.frequency_domain_strain(truth)

    parts = {name: alone(int(name[0]), int(name[1])) for name in ("22", "21", "33", "32", "44", "43")}
    parts["22_antisymmetric"] = {key: h - parts["22"][key] for key, h in alone(2, 2, True).items()}
    assert snrs.keys() == parts.keys()
    for name, h in parts.items():
        power = sum(ifo.optimal_snr_squared(ifo.get_detector_response(h, truth)).real for ifo in interferometers)
        assert snrs[name] == pytest.approx(np.sqrt(power), rel=0.01), name
    assert multipole_snrs(Network(interferometers, make_model(BAND)), samples, np.ones((2, 2, 2)), 1) == {}


@pytest.mark.slow
def test_an_analysis_has_bilbys_likelihood_in_each_row():
    interferometers, priors, truth = problem(25, arguments=HM, theta_jn=1.1)
    priors |= {key: truth[key] for key in ("a_1", "a_2", "tilt_1", "tilt_2", "phi_12")}
    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 300}}
    result = pnr_pe.analyse(interferometers, priors, waveform_arguments=HM, **settings)
    generator = pnr_pe.waveform_generator(2, 256, interferometers.start_time, **HM)
    likelihood = bilby.gw.likelihood.GravitationalWaveTransient(interferometers, generator)
    for row in result.posterior.head(20).to_dict("records"):
        assert row["log_likelihood"] == pytest.approx(likelihood.log_likelihood_ratio(row), abs=1e-6)
    assert result.meta_data["pnr_pe"]["diagnostics"]["exact_check_efficiency"] > 0.99
    assert result.posterior["log_likelihood"].max() == pytest.approx(25**2 / 2, abs=3)
