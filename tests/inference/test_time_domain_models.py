"""A time-domain model goes by its multipoles, and gives the posterior of stock bilby's likelihood."""

import importlib.util

import bilby
import numpy as np
import pytest
from bilby.core.prior import Uniform
from bilby.gw.source import gwsignal_binary_black_hole, lal_binary_black_hole
from hypothesis import given, settings
from hypothesis import strategies as st
from own_physics import FIXED, assert_stored_is_stock, brute_force, small
from problems import BAND, TRUTH, assert_same_posterior, problem

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.inference.preparation.generator_model import MULTIPOLE_ERROR
from pnr_pe.waveforms.generators.guarded import GuardedCalls
from pnr_pe.waveforms.generators.multipole_calls import GwsignalMultipoleCalls, LalMultipoleCalls
from pnr_pe.waveforms.generators.multipoles import MultipoleModel
from pnr_pe.waveforms.generators.polarisations import Symmetries
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS, Basis

TPHM = BAND | {"waveform_approximant": "IMRPhenomTPHM"}
ANGLE = st.floats(0.05, 3.1)
BINARIES = st.fixed_dictionaries(
    {"mass_1": st.floats(45, 60), "mass_2": st.floats(31, 45), "luminosity_distance": st.floats(100, 5000)}
    | {key: st.floats(0, 0.8) for key in ("a_1", "a_2")}
    | dict.fromkeys(("tilt_1", "tilt_2", "theta_jn"), ANGLE)
    | {key: st.floats(0, 6.28) for key in ("phi_12", "phi_jl", "phase")}
)


def error_of_the_sum(binary, name, highest_ell, source=lal_binary_black_hole, calls=LalMultipoleCalls):
    """Of the multipoles' sum against bilby's waveform, relative to its norm in aLIGO's noise."""
    stock = bilby.gw.WaveformGenerator(4, 2048, 0, source, waveform_arguments=BAND | {"waveform_approximant": name})
    model = MultipoleModel(GuardedCalls(calls(stock)), SOURCE_PARAMETERS, Symmetries(), highest_ell)
    band = slice(80, 2000)
    expected = np.array([values[band] for values in stock.frequency_domain_strain(binary).values()])
    frequencies = stock.frequency_array[band]
    noise = bilby.gw.detector.PowerSpectralDensity.from_aligo().get_amplitude_spectral_density_array(frequencies)
    return np.linalg.norm((model.summed(binary, frequencies) - expected) / noise) / np.linalg.norm(expected / noise)


@settings(max_examples=15)
@given(BINARIES)
def test_the_multipoles_add_up_to_bilbys_waveform_in_any_direction(binary):
    assert error_of_the_sum(binary, "IMRPhenomTPHM", 5) < 3e-3
    assert error_of_the_sum(binary | {"tilt_1": 0.0, "tilt_2": np.pi}, "IMRPhenomTHM", 5) < 3e-3


@pytest.mark.skipif(not importlib.util.find_spec("pyseobnr"), reason="pyseobnr is an optional install")
@settings(max_examples=3)
@given(BINARIES)
def test_so_do_those_of_gwsignal(binary):
    assert error_of_the_sum(binary, "SEOBNRv5PHM", 5, gwsignal_binary_black_hole, GwsignalMultipoleCalls) < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NRSur7dq2", "SEOBNRv4PHM"])
def test_so_do_those_of_a_model_that_starts_abruptly_up_to_its_taper(name, data, monkeypatch):
    monkeypatch.setenv("LAL_DATA_PATH", str(data / "nr"))
    binary = {key: TRUTH.get(key) for key in SOURCE_PARAMETERS} | {"mass_1": 55.0, "mass_2": 35.0}
    assert error_of_the_sum(binary, name, 5) < MULTIPOLE_ERROR  # beyond which a run would not use them


@pytest.mark.slow
def test_a_data_folder_that_is_named_after_lal_has_been_used_is_found(data, monkeypatch):
    monkeypatch.delenv("LAL_DATA_PATH", raising=False)
    interferometers, priors, _ = problem(10, rate=1024, chirp_mass=50.0, mass_ratio=0.8)
    priors |= {"mass_ratio": 0.8, "a_1": 0.3, "a_2": 0.3}
    describe(interferometers, priors, waveform_arguments=TPHM)
    monkeypatch.setenv("LAL_DATA_PATH", str(data / "nr"))
    surrogate = BAND | {"waveform_approximant": "NRSur7dq2", "catch_waveform_errors": True}
    assert "by their multipoles" in describe(interferometers, priors, waveform_arguments=surrogate)[3]


def analyse(interferometers, priors, arguments=TPHM):
    settings = {"seed": 1, "cores": 1, "sampler_kwargs": {"n_effective": 400}}
    return pnr_pe.analyse(interferometers, priors, waveform_arguments=arguments, **settings)


def stock_generator(**arguments):
    return bilby.gw.WaveformGenerator(2, 1024, 0, lal_binary_black_hole, waveform_arguments=TPHM | arguments)


def test_one_call_serves_every_direction_unless_the_prior_fixes_an_angle():
    interferometers, priors, _ = small(10, rate=1024, arguments=TPHM)
    lines = describe(interferometers, priors, waveform_arguments=TPHM)
    assert lines[1] == "Sampled: chirp_mass, phi_1." and "by their multipoles" in lines[3]
    assert "by their polarisations" in describe(interferometers, priors | {"phase": 1.0}, waveform_arguments=TPHM)[3]


@pytest.mark.slow
def test_the_posterior_and_the_evidence_are_those_of_brute_force():
    interferometers, priors, _ = small(3.0, rate=1024, arguments=TPHM)
    result = analyse(interferometers, priors)
    draws, weights, log_bayes_factor, error = brute_force(interferometers, priors, stock_generator(), 3000)
    assert error < 0.07
    assert result.log_bayes_factor == pytest.approx(log_bayes_factor, abs=4 * np.hypot(error, result.log_evidence_err))
    assert_same_posterior(result, draws, weights, result.search_parameter_keys)
    assert_stored_is_stock(result, interferometers, stock_generator())


@pytest.mark.slow
def test_multipoles_that_are_too_coarse_for_a_loud_signal_give_way_to_the_polarisations(monkeypatch):
    basis = MultipoleModel.basis

    def with_ripples(model, binaries, frequencies):
        terms, frame = basis(model, binaries, frequencies)
        return Basis(terms * (1 + 0.03 * np.cos(1e3 * binaries[:, :1, None])), frame)

    monkeypatch.setattr(MultipoleModel, "basis", with_ripples)
    arguments = {"waveform_approximant": "IMRPhenomTHM", "mode_array": [(2, 2), (2, -2)]}
    interferometers, priors, truth = problem(60, rate=1024, arguments=BAND | arguments, tilt_1=0.0, tilt_2=0.0)
    priors |= {key: truth[key] for key in (*FIXED, "phi_jl", "ra", "dec", "theta_jn")}
    assert "by their multipoles" in describe(interferometers, priors, waveform_arguments=BAND | arguments)[3]
    result = analyse(interferometers, priors, BAND | arguments)
    stored = result.meta_data["pnr_pe"]
    assert "by their polarisations" in stored["settings"]["path"][3] and not stored["unsound"]
    assert_stored_is_stock(result, interferometers, stock_generator(**arguments))


@pytest.mark.slow
def test_a_signal_that_our_model_fits_at_another_mass_is_found():
    """It is of (3, 3) alone, which PhenomPNRHM takes for the (2, 2) of a lighter binary."""
    arguments = BAND | {"waveform_approximant": "IMRPhenomTHM", "mode_array": [(3, 3), (3, -3)]}
    interferometers, priors, truth = problem(15, rate=1024, arguments=arguments, tilt_1=0.0, tilt_2=0.0)
    priors |= {key: truth[key] for key in (*FIXED, "phi_jl")} | {"chirp_mass": Uniform(20, 50)}
    priors["luminosity_distance"] = Uniform(100, 8000)
    ours = analyse(interferometers, priors, BAND | {"waveform_approximant": "PhenomPNRHM"})
    result = analyse(interferometers, priors, arguments)
    assert ours.posterior["chirp_mass"].max() < 35
    assert result.posterior["chirp_mass"].median() == pytest.approx(truth["chirp_mass"], abs=0.5)
    assert result.posterior["log_likelihood"].max() > 15**2 / 2 - 2
