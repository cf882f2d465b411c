"""Code and objects of the user's own are honoured or refused, and never passed over."""

import copy
import functools

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Constraint
from bilby.gw.detector import Interferometer
from problems import BAND, problem

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.parameters.stand_ins import as_given, fix_marginalised

FIXED = "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12"


@pytest.fixture
def inputs():
    interferometers, priors, truth = problem(15)
    return interferometers, priors | {key: truth[key] for key in FIXED}, truth


def generator(kind=bilby.gw.WaveformGenerator, conversion=None, source=pnr_pe.binary_black_hole, **arguments):
    return kind(2, 256, 0, source, parameter_conversion=conversion, waveform_arguments=BAND | arguments)


def doubled(method):
    """As a user would wrap a method, with its name and module kept."""
    return functools.wraps(method)(lambda *arguments, **keywords: 2 * method(*arguments, **keywords))


@pytest.mark.parametrize("name", ["get_detector_response", "antenna_response", "time_delay_from_geocenter"])
@pytest.mark.parametrize("way", ["subclass", "attribute", "patch"])
def test_a_detector_with_its_own_response_is_refused(inputs, monkeypatch, name, way):
    interferometers, priors, _ = inputs
    last = interferometers[-1]
    if way == "subclass":
        last.__class__ = type("Own", (Interferometer,), {name: doubled(getattr(Interferometer, name))})
    else:
        target = last if way == "attribute" else Interferometer
        monkeypatch.setattr(target, name, doubled(getattr(target, name)))
    with pytest.raises(pnr_pe.InputError, match=f"detector .1 .* its own {name}"):
        pnr_pe.analyse(interferometers, priors, checks=False)
    with pytest.raises(pnr_pe.InputError, match=f"its own {name}"):
        pnr_pe.FastLikelihood(interferometers, generator(), priors)


def test_antenna_patterns_of_another_time_are_refused(inputs):
    interferometers, priors, truth = inputs
    interferometers[0].reference_time = truth["geocent_time"] + 3600
    with pytest.raises(pnr_pe.InputError, match="H1 has reference_time"):
        describe(interferometers, priors)


def heavier_at_the_edge(parameters):
    return pnr_pe.convert_parameters(parameters | {"chirp_mass": min(parameters["chirp_mass"], 49.0)})


def heavier_at_the_peak(parameters):
    is_near = abs(parameters["chirp_mass"] - 40) < 0.015  # no point of the prior that is tried lies here
    return pnr_pe.convert_parameters(parameters | {"chirp_mass": parameters["chirp_mass"] + is_near})


def lensed(parameters):
    return pnr_pe.convert_parameters(parameters | {"luminosity_distance": parameters["luminosity_distance"] / 2})


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"kind": type("Own", (bilby.gw.WaveformGenerator,), {"_strain_from_model": print})}, "Own.*_strain_from"),
        ({"conversion": heavier_at_the_edge}, "heavier_at_the_edge, gives another mass_1"),
        ({"conversion": heavier_at_the_peak}, "heavier_at_the_peak, gives another mass_1"),
        ({"conversion": lensed}, "lensed, gives another luminosity_distance"),
        ({"conversion": lambda parameters: parameters["absent"]}, "fails on a draw"),
        ({"source": bilby.gw.source.lal_binary_neutron_star}, "source function is lal_binary_neutron_star"),
        ({"waveform_approximant": "IMRPhenomXPHM"}, "makes only PhenomPNR and PhenomPNRHM"),
    ],
)
def test_a_generator_that_would_give_other_waveforms_is_refused(inputs, own, message):
    interferometers, priors, _ = inputs
    before = dict(priors)
    with pytest.raises(pnr_pe.InputError, match=message):
        pnr_pe.FastLikelihood(interferometers, generator(**own), priors, cores=1)
    assert priors == before


def test_a_prior_with_its_own_draws_constraints_or_physics_is_refused(inputs):
    interferometers, priors, _ = inputs
    constrained = priors | {"mass_1": Constraint(0, 90)}
    refused = {
        "its own rescale": type("Own", (pnr_pe.PriorDict,), {"rescale": lambda *_: []})(dict(priors)),
        "another mass_1": pnr_pe.PriorDict(constrained, conversion_function=lambda p: {"mass_1": p["chirp_mass"]}),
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

    def with_more(parameters):
        return pnr_pe.convert_parameters(parameters | {"twice": 2 * parameters["chirp_mass"]})

    interferometers[0].__class__ = type("Named", (Interferometer,), {"site": "Hanford"})
    own = generator(type("Named", (bilby.gw.WaveformGenerator,), {}), with_more)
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
