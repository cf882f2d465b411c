"""Our many-sample exact likelihood and the detector geometry, against bilby's."""

import bilby
import numpy as np
import pandas as pd
import pytest
from problems import BAND, TIME, bilby_likelihood, problem, with_calibration

import pnr_pe
from pnr_pe.likelihood.exact import exact_products
from pnr_pe.likelihood.network import Network
from pnr_pe.waveforms.models import make_model


def test_exact_products_are_bilbys_with_calibration_and_a_band_for_each_detector():
    interferometers, priors, _ = problem(20, ("H1", "L1", "V1"), noise=1)
    interferometers[1].minimum_frequency = 30
    interferometers[2].maximum_frequency = 100
    with_calibration(interferometers, priors, 0.1)
    draws = pnr_pe.convert_parameters(pnr_pe.PriorDict(priors).sample(20))[0]
    for key in set(draws) - {"luminosity_distance", "psi"}:  # as a point that is drawn twice, and then thrice
        draws[key][[4, 9, 10]] = draws[key][[3, 8, 8]]
    draws["phase"][10] += 1
    ours = exact_products(Network(interferometers, make_model(BAND)), draws, 2).log_likelihood
    likelihood = bilby_likelihood(interferometers)
    np.testing.assert_allclose(
        ours, [likelihood.log_likelihood_ratio(row) for row in pd.DataFrame(draws).to_dict("records")], atol=1e-7
    )


def test_antenna_patterns_are_bilbys():
    interferometers = problem(10, ("H1", "V1", "K1"))[0]
    ra = 2.0
    dec = -0.4
    psi = 0.7
    longitude = ra - bilby.gw.utils.greenwich_mean_sidereal_time(TIME)
    direction = np.array([[np.cos(dec) * np.cos(longitude), np.cos(dec) * np.sin(longitude), np.sin(dec)]])
    ours = Network(interferometers, make_model(BAND)).response(direction)[0] * np.exp(2j * psi)
    for ifo, response in zip(interferometers, ours, strict=True):
        plus, cross = (ifo.antenna_response(ra, dec, TIME, psi, mode) for mode in ("plus", "cross"))
        assert response == pytest.approx(plus - 1j * cross)


@pytest.mark.parametrize("kind", ["relative binning", "multiband"])
def test_source_function_runs_under_bilbys_own_compressed_likelihoods(kind):
    interferometers, priors, truth = problem(
        15, noise=2, duration=8, rate=1024, chirp_mass=12.0, mass_ratio=0.7, a_1=0.3
    )
    generator = pnr_pe.waveform_generator(8, 1024, interferometers.start_time, **BAND)
    if kind == "multiband":
        fast = bilby.gw.likelihood.MBGravitationalWaveTransient(
            interferometers, generator, reference_chirp_mass=11.0, priors=pnr_pe.PriorDict(priors)
        )
    else:
        fast = bilby.gw.likelihood.RelativeBinningGravitationalWaveTransient(
            interferometers, generator, dict(truth), epsilon=0.02
        )
    near = truth | {"chirp_mass": 12.005, "tilt_1": 1.28}
    assert fast.log_likelihood_ratio(near) == pytest.approx(
        bilby_likelihood(interferometers).log_likelihood_ratio(near), abs=0.1
    )
