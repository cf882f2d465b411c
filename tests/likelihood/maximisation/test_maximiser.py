"""The maximiser and its derivatives, on signals whose maximum is known."""

import numpy as np
import pytest
import toy_model
from bilby.core.prior import Uniform
from problems import BAND, marginal_of, override, problem

import pnr_pe
from pnr_pe.likelihood.marginalisation.auxiliary import Auxiliary
from pnr_pe.likelihood.maximisation.derivatives import AMPLITUDE, PHASE
from pnr_pe.likelihood.maximisation.objective import Objective
from pnr_pe.sampling.effort import Effort
from pnr_pe.sampling.modes.laplace import Maximum
from pnr_pe.sampling.modes.search import search_modes
from pnr_pe.sampling.modes.settings import SEARCH
from pnr_pe.sampling.proposals.densities import uniform
from pnr_pe.sampling.tempering import Sampler


@pytest.fixture
def search(monkeypatch):
    """A short search for modes, after a few batches of tempering."""
    override(monkeypatch, SEARCH, most_rounds=1)

    def search(marginal, rng):
        sampler = Sampler(marginal, 1, 1)
        sampler.begin()
        for _ in range(3):
            sampler.cool()
        return search_modes(marginal, sampler.batches, rng, Effort())

    return search


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes"),
    [("PhenomPNR", ()), ("PhenomPNR", ("psi", "phase", "geocent_time", "luminosity_distance")), ("Toy", ())],
)
def test_the_maximiser_reaches_a_noise_free_signal(monkeypatch, search, name, changes):
    toy_model.register(monkeypatch)
    arguments = BAND | {"waveform_approximant": name}
    interferometers, priors, truth = problem(50, ("H1", "L1", "V1"), arguments=arguments, theta_jn=1.5)
    marginal = marginal_of(interferometers, pnr_pe.PriorDict(priors | {key: truth[key] for key in changes}), arguments)
    maxima = search(marginal, np.random.default_rng(1)).maxima
    assert maxima.log_likelihood.max() == pytest.approx(50**2 / 2, abs=2)


@pytest.mark.slow
def test_the_integral_reaches_an_edge_on_maximum_at_the_scores_that_the_maximiser_reports(search):
    interferometers, priors, _ = problem(50, ("H1", "L1", "V1"), theta_jn=1.57, a_1=0.9, tilt_1=1.4)
    marginal = marginal_of(interferometers, priors)
    rng = np.random.default_rng(1)
    found, target, _ = search(marginal, rng)
    for index in np.argsort(-found.log_likelihood)[:10]:
        # One heavy weight can rule a probe's draws, so each maximum gets several probes.
        probes = [Maximum(target, found, index, rng).integrals for _ in range(5)]
        assert np.median([probe.effective_draws.mean() for probe in probes]) > 10
        for probe in probes:  # distance and phase are averaged over
            assert probe.log_likelihood.max() > found.log_likelihood[index] - 20


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PhenomPNR", "PhenomPNRHM"])
def test_the_gradient_is_that_of_the_log_likelihood(search, name):
    arguments = BAND | {"waveform_approximant": name}
    interferometers, priors, _ = problem(25, ("H1", "L1", "V1"), arguments=arguments)
    marginal = marginal_of(interferometers, priors, arguments)
    rng = np.random.default_rng(1)
    found, target, _ = search(marginal, rng)
    derivatives = Objective(target.binned).derivatives
    times = np.arange(0, len(target.binning.times), 0.02)
    best = found.scores[found.log_likelihood.argmax()]
    scan = derivatives(np.column_stack([np.tile(best, (len(times), 1)), times, np.zeros((len(times), 2))]))
    assert scan.log_likelihood.max() == pytest.approx(25**2 / 2, abs=4)
    place = scan.position[scan.log_likelihood.argmax()] + 0.03 * rng.standard_normal(len(best) + 3)
    steps = 1e-3 * np.eye(len(place))[:-2]  # the phase and the amplitude are always at their best
    here, ahead, behind = (derivatives(each) for each in (place[None], place + steps, place - steps))
    expected = (ahead.log_likelihood - behind.log_likelihood) / 2e-3
    gradient = here.gradient[0]
    curvature = here.curvature[0]
    gradient = gradient - curvature[PHASE] / curvature[PHASE, PHASE] * gradient[PHASE]  # as the phase follows
    scales = np.sqrt(curvature.diagonal()[:-2]) + 1e-3  # a gradient of this size is one deviation off the maximum
    assert abs(expected / scales).max() > 0.5
    np.testing.assert_allclose(gradient[:-2] / scales, expected / scales, atol=0.05, rtol=0.03)


@pytest.mark.slow
def test_the_maximiser_starts_no_lower_than_its_draw_and_with_the_right_curvature_where_multipoles_cancel():
    """Edge-on and heavy, so that the orders overlap and (h|h) changes much with the phase."""
    arguments = BAND | {"waveform_approximant": "PhenomPNRHM"}
    interferometers, priors, _ = problem(15, ("H1", "L1", "V1"), arguments=arguments, chirp_mass=60.0, theta_jn=1.5)
    priors |= {"theta_jn": Uniform(1.3, 1.8), "luminosity_distance": Uniform(10, 1e5)}
    marginal = marginal_of(interferometers, priors, arguments)
    rng = np.random.default_rng(1)
    points = rng.random((300, marginal.sampled.size))
    marginal.prepare(points, points[0], 110.0, 1.0, 0)
    draws = marginal.integrator(uniform(marginal.marginalised), 256, 4096, 1.0, rng)(points)
    kept = Auxiliary.from_array(draws.auxiliary, marginal.model.frame_size)
    objective = Objective(marginal.binned)
    start = objective.derivatives(objective.position(points, draws.marginalised, kept.arrival))
    assert (start.log_likelihood > kept.z_real**2 / kept.norm / 2 - 0.5).all()
    # At the best amplitude, ln L is half of (h|h), which is the curvature along the log of the amplitude.
    np.testing.assert_allclose(start.curvature[:, AMPLITUDE, AMPLITUDE], 2 * start.log_likelihood, rtol=0.1)
