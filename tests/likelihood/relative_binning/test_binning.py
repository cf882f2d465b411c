"""The binned inner products, and the quicker ways to them."""

import numpy as np
import pandas as pd
import pytest
from binaries import population
from problems import BAND, TIME, problem, with_calibration

import pnr_pe
from pnr_pe.likelihood.network import Network
from pnr_pe.likelihood.relative_binning.binning import RelativeBinning, Tolerance
from pnr_pe.waveforms.interface import ROUGH_ERROR
from pnr_pe.waveforms.models import make_model


def test_a_step_too_long_for_the_signal_makes_no_false_peak():
    """By Cauchy and Schwarz, no template finds more SNR in the data than the data have."""
    interferometers, _, _ = problem(20, ("H1",), rate=2048, chirp_mass=20.0, mass_ratio=1.0, a_1=0.0, a_2=0.0)
    network = Network(interferometers, make_model(BAND))
    arrival = TIME - interferometers.start_time
    light, heavy = (np.array([[mass * 2**0.2, mass * 2**0.2, 0, 0, 0, 0, 0.0]]) for mass in (20, 150))
    found = []
    for built_for in light, heavy:
        window = arrival - 0.1, arrival + 0.1
        binning = RelativeBinning(network, network.model, light[0], built_for, window, Tolerance(1e-4, 0.02))
        z, gram = binning.products(binning.ratios(light).terms, {}, slice(None))
        at_knots = np.convolve(z[0, 0, 0], [1 / 6, 4 / 6, 1 / 6], "valid")
        found.append(abs(at_knots).max() / np.sqrt(gram[0, 0, 0, 0].real))
    assert 17 < found[0] < 20 * 1.01 and found[1] < 20 * 1.01


def near(truth, model, count=8):
    rng = np.random.default_rng(0)
    rows = {key: value * (1 + 0.01 * rng.standard_normal(count)) for key, value in truth.items()}
    return model.binaries(pnr_pe.convert_parameters(rows)[0])


@pytest.mark.parametrize("name", ["PhenomPNR", "PhenomPNRHM"])
def test_the_matrices_that_the_maximiser_uses_give_the_same_products(name):
    arguments = BAND | {"waveform_approximant": name}
    interferometers, _, truth = problem(20, noise=1, arguments=arguments)
    network = Network(interferometers, model := make_model(arguments))
    arrival = TIME - interferometers.start_time
    binaries = near(truth, model)
    window = (arrival - 0.05, arrival + 0.05)
    binning = RelativeBinning(network, model, binaries[0], binaries, window, Tolerance(1e-5, 1e-3))
    ratios = binning.ratios(binaries[1:2]).terms
    z, gram = binning.products(ratios, {}, slice(None))
    terms = ratios[0]
    groups = binning.order_of_term
    metric = binning.metric()
    found = np.einsum("dtkn,kn->dkt", binning.summaries()[:, :, groups], terms)
    np.testing.assert_allclose(found, z[:, 0], atol=1e-5 * abs(z).max())
    reach = metric.shape[3] // 2
    shifted = np.array([terms @ np.eye(terms.shape[1], k=-n) for n in range(-reach, reach + 1)])
    found = np.einsum("kn,dklsn,sln->dkl", terms.conj(), metric[:, groups][:, :, groups], shifted)
    np.testing.assert_allclose(found, gram[:, 0], atol=1e-9 * abs(gram).max())


@pytest.mark.parametrize("name", ["PhenomPNR", "PhenomPNRHM"])
@pytest.mark.parametrize("calibrated", [0, 1, 2])
def test_a_gain_in_one_detector_scales_its_products_and_no_others(name, calibrated):
    arguments = BAND | {"waveform_approximant": name}
    interferometers, _, truth = problem(20, ("H1", "L1", "V1"), noise=1, arguments=arguments)
    binaries = near(truth, model := make_model(arguments), 4)
    arrival = TIME - interferometers.start_time

    def products(parameters):
        network = Network(interferometers, model)
        window = (arrival - 0.05, arrival + 0.05)
        binning = RelativeBinning(network, model, binaries[0], binaries, window, Tolerance(1e-4, 1e-2))
        return binning.products(binning.ratios(binaries).terms, parameters, slice(None))

    perfect = products({})
    gains = np.ones((3, 4, 1, 1))
    with_calibration([interferometers[calibrated]], priors := {}, 0.1)
    errors = np.array([-0.2, 0.0, 0.1, 0.3])
    z, gram = products({key: errors * ("amplitude" in key) for key in priors})
    gains[calibrated, :, 0, 0] += errors
    np.testing.assert_allclose(z, gains * perfect.z, atol=1e-5 * abs(z).max())
    np.testing.assert_allclose(gram, gains**2 * perfect.gram, atol=1e-9 * abs(gram).max())


@pytest.mark.parametrize("name", ["PhenomPNR", "PhenomPNRHM"])
def test_the_rough_basis_keeps_to_its_error_and_serves_only_a_rough_binning(name):
    arguments = BAND | {"waveform_approximant": name}
    model = make_model(arguments)
    f = np.geomspace(20, 1024, 400)
    binaries = model.binaries(pd.DataFrame(population(200, seed=5, mass=(8, 120))).to_dict("series"))
    fine, rough = (basis(binaries, f).terms for basis in (model.basis, model.rough_basis))
    weights = np.outer(model.term_weights, f)
    errors = np.sum(weights * abs(rough - fine) ** 2, axis=(1, 2)) / np.sum(weights * abs(fine) ** 2, axis=(1, 2))
    assert 0 < errors.mean() < ROUGH_ERROR
    network = Network(problem(20, arguments=arguments)[0], model)
    for error in ROUGH_ERROR / 2, ROUGH_ERROR * 2:
        binning = RelativeBinning(network, model, binaries[0], binaries[:1], (1.4, 1.6), Tolerance(error, 0.02))
        same = np.array_equal(binning.ratios(binaries, roughly=True).terms, binning.ratios(binaries).terms)
        assert same == (error < ROUGH_ERROR)
