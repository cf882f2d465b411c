"""`exact_log_likelihood` gives for a table what bilby's likelihood gives for each row."""

import bilby
import numpy as np
import own_physics
import pandas as pd
import pytest
from bilby.core.prior import Sine, Uniform
from bilby.gw.source import lal_binary_black_hole
from hypothesis import given, settings
from hypothesis import strategies as st
from own_physics import generator, stock_log_likelihood
from problems import TIME, problem, with_calibration

import pnr_pe

INTERFEROMETERS, PRIORS, TRUTH = problem(15, noise=1)


def draws(priors, seed=0, count=6):
    bilby.core.utils.random.seed(seed)
    return pd.DataFrame(pnr_pe.PriorDict(dict(priors)).sample(count))


def assert_stock(rows, interferometers, generator, **frame):
    ours = pnr_pe.exact_log_likelihood(rows, interferometers, waveform_generator=generator, cores=1, **frame)
    np.testing.assert_allclose(ours, stock_log_likelihood(rows, interferometers, generator, **frame), atol=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["PhenomPNR", "PhenomPNRHM"]), st.booleans())
def test_any_rows_have_bilbys_values(seed, name, shares_waveforms):
    rows = draws(PRIORS, seed)
    if shares_waveforms:
        rows = rows.assign(**{key: TRUTH[key] for key in ("chirp_mass", "theta_jn", "phi_jl", *own_physics.FIXED)})
    assert_stock(rows, INTERFEROMETERS, generator(waveform_approximant=name))


@pytest.mark.parametrize("source", [own_physics.dispersed, own_physics.breathing, own_physics.anisotropic])
def test_so_have_those_of_a_users_source(source):
    assert_stock(draws(PRIORS | {"beta": Uniform(-1, 1)}), INTERFEROMETERS, generator(source))


@pytest.mark.parametrize("source", [own_physics.dephased, own_physics.breathing])
def test_a_row_without_a_waveform_has_no_likelihood(source):
    own = generator(source)
    own.frequency_domain_source_model = lambda f, **given: source(f, **given) if given["beta"] > 0 else None
    rows = TRUTH | {"beta": np.array([-1, 1e-9])}
    values = pnr_pe.exact_log_likelihood(rows, INTERFEROMETERS, waveform_generator=own)
    assert values == pytest.approx([-np.inf, *pnr_pe.exact_log_likelihood(TRUTH, INTERFEROMETERS)])


@pytest.mark.parametrize("name", ["IMRPhenomXPHM", "IMRPhenomTPHM"])
def test_so_have_those_of_lals_models(name):
    assert_stock(draws(PRIORS), INTERFEROMETERS, generator(lal_binary_black_hole, waveform_approximant=name))


def test_so_have_rows_in_other_parameters_in_the_detectors_frame_and_with_calibration():
    interferometers, priors, _ = problem(15, noise=1)
    with_calibration(interferometers, priors, 0.1)
    priors = {key: prior for key, prior in priors.items() if key not in ("ra", "dec", "geocent_time", "theta_jn")}
    priors |= {"zenith": Sine(), "azimuth": Uniform(0, 6), "H1_time": Uniform(TIME - 0.01, TIME + 0.01)}
    rows = draws(priors | {"cos_theta_jn": Uniform(-1, 1)})
    assert_stock(rows, interferometers, generator(), reference_frame="H1L1", time_reference="H1")


def test_numbers_stand_for_columns_and_text_is_passed_over():
    rows = TRUTH | {"psi": np.array([0.1, TRUTH["psi"]]), "note": "a"}
    values = pnr_pe.exact_log_likelihood(rows, INTERFEROMETERS)
    assert values[0] < values[1] == pytest.approx(pnr_pe.exact_log_likelihood(TRUTH, INTERFEROMETERS)[0])
    assert pnr_pe.exact_log_likelihood(draws(PRIORS).head(0), INTERFEROMETERS).shape == (0,)


def test_a_posteriors_own_model_and_reference_frequency_are_never_passed_over():
    rows = draws(PRIORS).assign(waveform_approximant="PhenomPNRHM", reference_frequency=30.0)
    own = generator(waveform_approximant="PhenomPNRHM", reference_frequency=30.0)
    expected = stock_log_likelihood(rows[list(PRIORS)], INTERFEROMETERS, own)
    np.testing.assert_allclose(pnr_pe.exact_log_likelihood(rows, INTERFEROMETERS), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"psi": None}, "lack 'psi'"),
        ({"a_1": None}, "a_1"),
        ({"dec": np.nan}, "NaN or infinity in dec"),
        ({"ra": np.zeros(2), "dec": np.zeros(3)}, "differ in length"),
        ({"lambda_1": 300.0}, "no tides"),
    ],
)
def test_bad_rows_are_refused(change, message):
    with pytest.raises(pnr_pe.InputError, match=message):
        pnr_pe.exact_log_likelihood({k: v for k, v in (TRUTH | change).items() if v is not None}, INTERFEROMETERS)
