"""Detectors, priors and likelihoods of the user's own classes are honoured or refused, and never passed over."""

import copy
import functools
import re

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Constraint, Uniform
from bilby.gw.detector import Interferometer
from own_physics import assert_stored_is_stock, generator, small

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.parameters.stand_ins import as_given, fix_marginalised


@pytest.fixture
def inputs():
    return small(15)


def doubled(method):
    """As a user would wrap a method, with its name and module kept."""
    return functools.wraps(method)(lambda *arguments, **keywords: 2 * method(*arguments, **keywords))


@pytest.mark.parametrize("name", ["get_detector_response", "antenna_response", "time_delay_from_geocenter"])
@pytest.mark.parametrize("way", ["subclass", "attribute", "patch"])
def test_a_detector_with_its_own_response_takes_the_slow_path(inputs, monkeypatch, name, way):
    interferometers, priors, _ = inputs
    last = interferometers[-1]
    if way == "subclass":
        last.__class__ = type("Own", (Interferometer,), {name: doubled(getattr(Interferometer, name))})
    else:
        target = last if way == "attribute" else Interferometer
        monkeypatch.setattr(target, name, doubled(getattr(target, name)))
    (line,) = describe(interferometers, priors, checks=False)
    assert re.search(f"with dynesty, because the detector .1 .* its own {name}.* on one core", line)
    with pytest.raises(pnr_pe.InputError, match=f"its own {name}"):
        pnr_pe.FastLikelihood(interferometers, generator(), priors)


@pytest.mark.slow
def test_on_the_slow_path_the_detectors_own_response_gives_the_posterior(inputs):
    interferometers, priors, truth = inputs
    for ifo in interferometers:
        ifo.__class__ = type("Own", (Interferometer,), {"antenna_response": doubled(Interferometer.antenna_response)})
    distance = truth["luminosity_distance"]
    priors = {key: truth[key] for key in priors} | {"luminosity_distance": Uniform(distance / 2, 4 * distance)}
    result = pnr_pe.analyse(interferometers, priors, seed=1, cores=1, sampler_kwargs={"nlive": 50, "sample": "unif"})
    assert result.posterior["luminosity_distance"].median() == pytest.approx(2 * distance, rel=0.05)
    assert_stored_is_stock(result, interferometers, generator())


def test_a_detector_with_its_own_inner_product_is_refused(inputs):
    interferometers, priors, _ = inputs
    interferometers[0].inner_product = doubled(interferometers[0].inner_product)
    with pytest.raises(pnr_pe.InputError, match=r"H1 .* its own inner_product"):
        describe(interferometers, priors)


def test_antenna_patterns_of_another_time_take_the_slow_path(inputs):
    interferometers, priors, truth = inputs
    interferometers[0].reference_time = truth["geocent_time"] + 3600
    assert "H1 has reference_time" in describe(interferometers, priors)[0]


def test_a_prior_with_its_own_draws_or_physics_is_refused(inputs):
    interferometers, priors, _ = inputs
    refused = {
        "its own rescale": type("Own", (pnr_pe.PriorDict,), {"rescale": lambda *_: []})(dict(priors)),
        "lambda_1.*no tides": priors | {"lambda_1": 500.0},
    }
    for message, own in refused.items():
        with pytest.raises(pnr_pe.InputError, match=message):
            describe(interferometers, own)


@pytest.mark.slow
def test_harmless_code_and_priors_that_were_used_before_give_the_same_likelihood(inputs):
    interferometers, priors, truth = inputs
    priors = pnr_pe.PriorDict(priors | {"mass_1": Constraint(0, 90)})
    path = describe(interferometers, priors)
    first = pnr_pe.FastLikelihood(interferometers, generator(), priors, cores=1)
    assert describe(interferometers, priors) == path

    interferometers[0].__class__ = type("Named", (Interferometer,), {"site": "Hanford"})
    own = generator(kind=type("Named", (bilby.gw.WaveformGenerator,), {}))
    second = pnr_pe.FastLikelihood(interferometers, own, copy.deepcopy(priors), cores=1)
    assert second.log_likelihood_ratio(truth) == first.log_likelihood_ratio(truth)
    assert second.log_likelihood_ratio(truth | {"chirp_mass": 49.0}) == -np.inf  # the constraint holds
    assert second.priors == first.priors


@pytest.mark.parametrize("marginalised", [(), ("ra", "dec")])
def test_priors_come_back_as_they_were_given_with_any_later_change(inputs, marginalised):
    priors = pnr_pe.PriorDict(inputs[1] | {"mass_1": Constraint(0, 90), "mass_2": Constraint(0, 40)})
    given = dict(priors)
    for _ in range(2):
        fix_marginalised(priors, {key: given[key] for key in marginalised})
    assert not priors.constraint_keys and set(marginalised) <= set(priors.fixed_keys)
    changes = {"ra": 1.0, "mass_2": Constraint(0, 30)}
    assert as_given(priors | changes) == given | changes


class Measured(pnr_pe.FastLikelihood):
    key = "chirp_mass"
    mean = 36.0
    width = 0.02

    def log_likelihood_ratio(self, parameters=None):
        return super().log_likelihood_ratio(parameters) - ((parameters[self.key] - self.mean) / self.width) ** 2 / 2


@pytest.mark.slow
def test_only_the_plain_likelihood_must_have_its_own_peak_and_no_added_term_is_lost(inputs, caplog):
    interferometers, priors, truth = inputs
    likelihood = Measured(interferometers, generator(), priors, cores=1)
    samples = pd.DataFrame([truth] * 200).assign(chirp_mass=np.random.default_rng(0).normal(36, 0.02, 200))
    with_term = samples.assign(log_likelihood=[likelihood.log_likelihood_ratio(row) for _, row in samples.iterrows()])
    assert likelihood.restore(samples)["chirp_mass"].between(35.9, 36.1).all()
    likelihood.key = "luminosity_distance"
    with pytest.raises(pnr_pe.InputError, match="term in luminosity_distance, which is marginalised"):
        likelihood.restore(samples)
    likelihood.__class__ = pnr_pe.FastLikelihood
    likelihood.restore(with_term)  # as from a JointLikelihood
    assert "UNEXPLAINED" not in caplog.text
    likelihood.restore(samples)
    assert "UNEXPLAINED" in caplog.text
