"""Every function of the waveform makes the model that is named, at the reference frequency that is stated."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from bilby.gw.source import lal_binary_black_hole
from hypothesis import given, settings
from hypothesis import strategies as st

import pnr_pe
from pnr_pe import validation
from pnr_pe.waveforms.names import nearest_name
from pnr_pe.waveforms.registry import MODELS

F = np.arange(20.0, 200.0, 4.0)
BINARY = {
    "mass_1": 60.0, "mass_2": 20.0, "a_1": 0.8, "tilt_1": 1.0, "a_2": 0.3, "tilt_2": 2.0, "phi_12": 0.5,
    "luminosity_distance": 1000.0, "theta_jn": 1.2, "phi_jl": 1.0, "phase": 0.3,
}  # fmt: skip
PARTS = {
    name: partial(getattr(pnr_pe, name), F)
    for name in ("polarizations", "harmonics", "multipoles", "coprecessing", "precession_angles")
} | {
    name: getattr(pnr_pe, name)
    for name in ("harmonic_coefficients", "time_domain_polarizations", "time_domain_multipoles")
}
FUNCTIONS = PARTS | {
    "binary_black_hole": lambda binary, **arguments: pnr_pe.binary_black_hole(F, **binary, **arguments),
    "waveform_generator": lambda binary, **arguments: pnr_pe.waveform_generator(
        1, 256, **arguments
    ).frequency_domain_strain(binary),
    "mismatches": partial(validation.mismatches, approximant="IMRPhenomXP"),
}


def numbers(result):
    parts = result.values() if isinstance(result, dict) else result
    return np.concatenate([np.ravel(np.asarray(part)) for part in parts])


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_wrong_name_is_refused_with_the_nearest(function):
    for name, nearest in ("PhenomPNRhm", "PhenomPNRHM"), ("PhenomPNR_HM", "PhenomPNRHM"), ("nonsense", "PhenomPNR"):
        with pytest.raises(pnr_pe.InputError, match=f"'{name}'.*waveform_approximant='{nearest}'"):
            FUNCTIONS[function](BINARY, waveform_approximant=name)


def test_a_lal_model_is_made_by_the_generator_and_refused_by_the_parts():
    band = {"waveform_approximant": "IMRPhenomXPHM", "reference_frequency": 20.0}
    stock = lal_binary_black_hole(np.arange(129.0), **BINARY, **band)
    np.testing.assert_array_equal(FUNCTIONS["waveform_generator"](BINARY, **band)["plus"], stock["plus"])
    for arguments, row in (band, {}), ({}, band):
        with pytest.raises(pnr_pe.InputError, match=r"IMRPhenomXPHM itself use pnr_pe\.waveform_generator"):
            pnr_pe.polarizations(F, BINARY | row, **arguments)


@settings(max_examples=60)
@given(st.sampled_from(list(MODELS)), st.sampled_from(["", "_", "-", " "]), st.integers(0, 20), st.booleans())
def test_the_nearest_name_does_not_depend_on_case_or_separators(name, separator, place, upper):
    head, family, tail = name.rpartition("Phenom")
    written = f"{head}{family}{tail[:place]}{separator}{tail[place:]}"
    assert nearest_name(written.upper() if upper else written.lower()) == name


@pytest.mark.parametrize(
    "function", [*(FUNCTIONS[name] for name in FUNCTIONS if name != "waveform_generator"), pnr_pe.remnant]
)
def test_physics_that_the_models_lack_is_refused(function):
    for key, physics in ("lambda_1", "tides"), ("lambda_tilde", "tides"), ("eccentricity", "ecc"), ("dchi_2", "test"):
        with pytest.raises(pnr_pe.InputError, match=f"{key}.*no {physics}"):
            function(BINARY | {key: 0.3})


def test_the_conversion_refuses_tides_and_hands_on_what_may_be_a_parameter_of_the_users():
    for function in pnr_pe.convert_parameters, FUNCTIONS["waveform_generator"]:
        for key, physics in ("lambda_1", "tides"), ("lambda_tilde", "tides"), ("eccentricity", "ecc"):
            with pytest.raises(pnr_pe.InputError, match=f"{key}.*no {physics}"):
                function(BINARY | {key: 0.3})
    assert pnr_pe.convert_parameters(BINARY | {"dchi_2": 0.3})[0]["dchi_2"] == 0.3


def test_it_passes_where_it_is_switched_off_in_every_row():
    rows = pd.DataFrame([BINARY] * 3).assign(lambda_1=0.0, eccentricity=[0, np.nan, 0])
    np.testing.assert_array_equal(pnr_pe.harmonics(F, rows)[2], pnr_pe.harmonics(F, BINARY))
    with pytest.raises(pnr_pe.InputError, match="lambda_1"):
        pnr_pe.harmonics(F, rows.assign(lambda_1=[0, 0, 400]))


@pytest.mark.parametrize("function", PARTS)
def test_a_row_states_its_model_and_reference_frequency(function):
    stated = {"reference_frequency": 23.0, "waveform_approximant": "PhenomPNRHM"}
    row = pd.Series(BINARY | stated)
    np.testing.assert_array_equal(numbers(PARTS[function](row)), numbers(PARTS[function](BINARY, **stated)))


@pytest.mark.slow
def test_a_mismatch_is_taken_at_the_rows_reference_frequency():
    at_30 = validation.mismatches(BINARY, "IMRPhenomXP", reference_frequency=30.0)
    assert validation.mismatches(BINARY | {"reference_frequency": 30.0}, "IMRPhenomXP") == at_30


def test_a_keyword_overrides_the_row_and_another_frequency_is_warned_of(caplog):
    row = BINARY | {"reference_frequency": 20.0, "waveform_approximant": b"PhenomPNRHM"}
    pnr_pe.harmonics(F, row, reference_frequency=20)
    assert not caplog.text
    overridden = pnr_pe.harmonics(F, row, reference_frequency=50, waveform_approximant="PhenomPNR")
    np.testing.assert_array_equal(overridden, pnr_pe.harmonics(F, BINARY))
    assert "reference_frequency of 20.0 Hz" in caplog.text


def test_rows_of_several_kinds_each_get_their_own_polarizations_and_no_shared_harmonics():
    models = ["PhenomPNR", "PhenomPNRHM", None, "PhenomPNRHM"]
    rows = pd.DataFrame([BINARY] * 4, index=[7, 7, 2, 1])
    rows = rows.assign(reference_frequency=[20.0, 20.0, np.nan, 30.0], waveform_approximant=models)
    found = pnr_pe.polarizations(F, rows, cores=1)["cross"]
    for h, frequency, model in zip(found, (20, 20, 50, 30), models, strict=True):
        own = pnr_pe.binary_black_hole(F, **BINARY, reference_frequency=frequency, waveform_approximant=model)
        np.testing.assert_array_equal(h, own["cross"])
    with pytest.raises(pnr_pe.InputError, match="rows differ in their reference_frequency"):
        pnr_pe.harmonics(F, rows)
