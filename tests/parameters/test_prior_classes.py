"""Every prior class that bilby ships means what it means to `priors.sample()`, sampled or marginalised."""

import copy
import functools
import inspect
import pickle

import bilby
import numpy as np
import pytest
from bilby.core import prior as core
from bilby.gw import prior as gw
from problems import TIME, TRUTH, problem
from scipy.stats import ks_2samp

import pnr_pe
from pnr_pe.inference.analysis import describe
from pnr_pe.parameters.transform import PriorTransform, even_points

DRAWS = 1024
TABLE = {"xx": np.linspace(1, 3, 40), "yy": np.linspace(1, 0.1, 40) ** 2}
# The arguments of each class. All of these are positive, so that they can be distances.
POSITIVE = {
    "Uniform": {"minimum": 1, "maximum": 3},
    "PowerLaw": {"alpha": 2, "minimum": 1, "maximum": 3},
    "LogUniform": {"minimum": 0.5, "maximum": 3},
    "Sine": {"minimum": 0.5, "maximum": 3},
    **{name: {"mu": 1, "sigma": 1, "minimum": 0.5, "maximum": 3} for name in ("TruncatedGaussian", "TruncatedNormal")},
    **{name: {"sigma": 1} for name in ("HalfGaussian", "HalfNormal")},
    **{name: {"mu": 0, "sigma": 0.4} for name in ("LogNormal", "LogGaussian")},
    "Exponential": {"mu": 0.7},
    "Beta": {"alpha": 2, "beta": 5, "minimum": 1, "maximum": 3},
    "Gamma": {"k": 3, "theta": 0.3},
    "ChiSquared": {"nu": 3},
    "FermiDirac": {"sigma": 0.3, "r": 4},
    "Triangular": {"mode": 1.2, "minimum": 1, "maximum": 3},
    "Interped": TABLE,
    "DiscreteValues": {"values": [0.5, 1.0, 2.5]},
    "WeightedDiscreteValues": {"values": [2.5, 0.5, 1.0], "weights": [1, 2, 5]},
    "SlabSpikePrior": {"slab": core.Uniform(1, 3), "spike_location": 2.0, "spike_height": 0.3},
    "DeltaFunction": {"peak": 1.5},
    "UniformInComponentsChirpMass": {"minimum": 1, "maximum": 3},
    "UniformInComponentsMassRatio": {"minimum": 0.1, "maximum": 1},
    **{
        name: {"minimum": 100, "maximum": 5000, "name": "luminosity_distance"}
        for name in ("UniformComovingVolume", "UniformSourceFrame")
    },
}
SIGNED = {
    **{name: {"mu": 0.2, "sigma": 0.2} for name in ("Gaussian", "Normal")},
    **{name: {"alpha": 0.2, "beta": 0.02} for name in ("Cauchy", "Lorentzian")},
    "SymmetricLogUniform": {"minimum": 0.1, "maximum": 1},
    "Cosine": {"minimum": -0.5, "maximum": 1.5},
    "StudentT": {"df": 4, "mu": 0.2, "scale": 0.1},
    "Logistic": {"mu": 0.2, "scale": 0.1},
    "Categorical": {"ncategories": 2},
    "WeightedCategorical": {"ncategories": 2, "weights": [1, 3]},
    "AlignedSpin": {"num_interp": 1000},
}
# These draw nothing themselves.
ABSTRACT = {
    *("Prior", "ConditionalBasePrior", "JointPrior", "Cosmological", "ConditionalCosmological"),
    *("Constraint", "EOSCheck"),
}
# These have tests of their own below.
APART = {
    *("FromFile", "MultivariateGaussian", "MultivariateNormal", "HealPixPrior", "DirichletElement"),
    *("ConditionalChiUniformSpinMagnitude", "ConditionalChiInPlane"),
    *("ConditionalUniformComovingVolume", "ConditionalUniformSourceFrame", "ConditionalInterped"),
}
SHIPPED = {
    name: kind
    for module in (core, gw)
    for name, kind in vars(module).items()
    if inspect.isclass(kind) and issubclass(kind, core.Prior)
}
CONDITIONAL = [name for name in SHIPPED if name.startswith("Conditional") and name not in ABSTRACT | APART]


def make(name):
    return SHIPPED[name](**(POSITIVE | SIGNED)[name])


def conditional(name):
    """With its first limit, or else its last argument, scaled by the mass ratio."""
    arguments = (POSITIVE | SIGNED)[name.removeprefix("Conditional")]
    moved = "minimum" if "minimum" in arguments else list(arguments)[-1]
    return SHIPPED[name](lambda given, mass_ratio: {moved: given[moved] * (0.5 + mass_ratio)}, **arguments)


def gaussian(names, **arguments):
    dist = core.MultivariateGaussianDist(names, **arguments)
    kinds = core.MultivariateGaussian, core.MultivariateNormal
    return {name: kinds[n % 2](dist, name) for n, name in reversed(list(enumerate(names)))}


def assert_drawn_from(samples, priors, pairs=()):
    """Each marginal, and the product of each pair, is within what chance allows once in 10⁴ times."""
    bilby.core.utils.random.seed(1)
    drawn = bilby.gw.prior.BBHPriorDict(dict(priors)).sample(2 * DRAWS)
    limit = 2.2 * np.sqrt(1.5 / len(samples[next(iter(samples))]) + 0.5 / DRAWS)
    for key in [key for key in drawn if not isinstance(priors[key], float)]:
        assert ks_2samp(np.round(samples[key], 9), np.round(drawn[key], 9), method="asymp").statistic < limit, key
    for a, b in pairs:
        ours, theirs = ((each[a] - np.mean(drawn[a])) * (each[b] - np.mean(drawn[b])) for each in (samples, drawn))
        assert ks_2samp(ours, theirs, method="asymp").statistic < limit, (a, b)


@functools.cache
def wide_prior():
    return problem(10)[1]


def deaf_detectors():
    """Detectors for which every likelihood ratio is 1."""
    interferometers = bilby.gw.detector.InterferometerList(["H1", "L1"])
    frequencies = np.arange(200.0)
    interferometers.set_strain_data_from_zero_noise(256, 2, TIME - 1.5)
    for ifo in interferometers:
        ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequencies, np.full(200, 1e-24))
    return interferometers


def assert_flat_likelihood_gives_back(priors, pairs=(), interferometers=None, **settings):
    settings = {"sampler_kwargs": {"n_effective": DRAWS}} | settings
    result = pnr_pe.analyse(interferometers or deaf_detectors(), priors, seed=1, cores=1, checks=False, **settings)
    assert result.log_bayes_factor == pytest.approx(0, abs=0.05 + 4 * result.log_evidence_err)
    assert_drawn_from(result.posterior, priors, pairs)
    return result


def test_no_class_of_bilbys_is_left_out():
    assert set(SHIPPED) == {*POSITIVE, *SIGNED, *CONDITIONAL, *ABSTRACT, *APART}
    assert {name.removeprefix("Conditional") for name in CONDITIONAL} <= {*POSITIVE, *SIGNED}


@pytest.mark.slow
def test_a_flat_likelihood_gives_back_every_class_on_a_sampled_parameter():
    made = [*map(make, POSITIVE | SIGNED), *map(conditional, CONDITIONAL)]
    nodes = (len(made) + 1) // 2
    interferometers = deaf_detectors()
    interferometers[0].calibration_model = bilby.gw.calibration.CubicSpline("recalib_H1_", 20, 128, nodes)
    keys = [f"recalib_H1_{kind}_{n}" for kind in ("amplitude", "phase") for n in range(nodes)]
    priors = dict.fromkeys(keys, 0.0) | dict(zip(keys, made, strict=False)) | TRUTH
    priors |= {"mass_ratio": core.Uniform(0.2, 1), "luminosity_distance": 1e4}
    pairs = [("mass_ratio", key) for key in keys[len(made) - len(CONDITIONAL) : len(made)]]
    assert_flat_likelihood_gives_back(priors, pairs, interferometers)


TIMES = [
    core.Gaussian(TIME, 0.02),
    core.Triangular(TIME - 0.04, TIME - 0.05, TIME + 0.05),
    core.Interped(TIME + np.linspace(-0.1, 0.1, 9), np.array([1, 2, 0, 0, 0, 3, 1, 1, 0.0])),
    core.DiscreteValues([TIME, TIME + 0.002]),
]


@pytest.mark.slow
@pytest.mark.parametrize("start", range(0, len(POSITIVE), 3))
def test_a_flat_likelihood_gives_back_every_class_on_a_marginalised_parameter(start):
    """Three at a time: the distance takes the first of each three, and the sky takes the signed ones too."""
    third, second, first = ([*POSITIVE] * 2)[start : start + 3]
    signed = ([*SIGNED] * 2)[2 * start // 3 :]
    priors = wide_prior() | {key: TRUTH[key] for key in ("chirp_mass", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12")}
    priors |= {"luminosity_distance": make(first), "theta_jn": make(second), "ra": make(third), "dec": make(signed[0])}
    priors["geocent_time"] = TIMES[start // 3 % len(TIMES)]
    if start % 2:
        priors["phase"] = make(signed[1])
    else:
        priors["phi_12"] = make(signed[1])
    assert_flat_likelihood_gives_back(priors)


ONE_MODE = {"mus": [450.0, 31.0], "sigmas": [40.0, 2.0], "corrcoefs": [[1.0, 0.7], [0.7, 1.0]]}
TWO_MODES = {
    "nmodes": 2,
    "mus": [[0.3, 1.0], [0.8, 2.0]],
    "sigmas": [[0.2, 0.2], [0.1, 0.3]],
    "corrcoefs": [[[1.0, 0.8], [0.8, 1.0]], [[1.0, -0.5], [-0.5, 1.0]]],
    "weights": [1.0, 2.0],
    "bounds": [(0.25, 0.9), (0.0, 3.0)],
}


@pytest.mark.slow
def test_a_flat_likelihood_gives_back_joint_and_conditional_priors_in_any_order_of_lines():
    priors = {key: prior for key, prior in wide_prior().items() if not key.startswith(("a_", "tilt_"))}
    linked = {
        "a_1": gw.ConditionalChiUniformSpinMagnitude(0, 0.99, "a_1"),
        "chi_2_in_plane": gw.ConditionalChiInPlane(0, 0.99, "chi_2_in_plane"),
        **{key: gw.AlignedSpin(core.Uniform(0, 0.99), num_interp=1000) for key in ("chi_1", "chi_2")},
        "phi_12": core.ConditionalUniform(lambda given, psi: {"maximum": psi}, minimum=0, maximum=1),
        "phase": core.DirichletElement(1, 4, "share_"),
        "share_0": core.DirichletElement(0, 4, "share_"),
        **gaussian(["luminosity_distance", "chirp_mass"], **ONE_MODE),
        **gaussian(["mass_ratio", "theta_jn"], **TWO_MODES),
    }
    pairs = [("luminosity_distance", "chirp_mass"), ("mass_ratio", "theta_jn"), ("phase", "share_0"), ("phi_12", "psi")]
    result = assert_flat_likelihood_gives_back(linked | priors | linked, pairs)
    assert (result.posterior["a_1"] >= abs(result.posterior["chi_1"])).all()
    assert not any("piled" in warning and " a_" in warning for warning in result.meta_data["pnr_pe"]["warnings"])


def test_bilbys_samplers_get_a_joint_priors_values_under_their_own_keys():
    priors = pnr_pe.PriorDict(gaussian(["luminosity_distance", "chirp_mass"], **ONE_MODE) | {"psi": 0.3})
    assert priors.rescale(["chirp_mass", "luminosity_distance"], [0.5, 0.5]) == pytest.approx([31, 450])


def test_a_condition_that_takes_arrays_for_one_number_is_applied_row_by_row():
    below = core.ConditionalUniform(lambda given, a: {"maximum": np.max(a)}, minimum=0, maximum=1)
    values = PriorTransform({"b": below, "a": core.Uniform(0, 1)}, ["b", "a"])(even_points(64, 2))
    assert (values["b"] < values["a"]).all() and below.maximum == 1


@pytest.mark.parametrize("name", ["Interped", "UniformComovingVolume", "UniformSourceFrame"])
def test_a_conditional_table_has_bilbys_quantiles_and_is_left_as_it_is(name):
    """Too slow for a run with a flat likelihood: bilby makes the table anew for each draw."""
    highest = make(name).maximum

    def priors():
        near = SHIPPED[f"Conditional{name}"](lambda given, a: {"maximum": a * highest}, **POSITIVE[name])
        return {"d": near, "a": core.Uniform(0.5, 1)}

    points = even_points(16, 2)
    values = PriorTransform(ours := priors(), ["d", "a"])(points)
    assert ours["d"].maximum == highest
    for row in 0, 15:
        assert values["d"][row] == pytest.approx(priors()["d"].rescale(points[row, 0], a=values["a"][row]))


def test_a_table_is_kept_in_memory_and_a_missing_one_is_refused(tmp_path):
    np.savetxt(path := tmp_path / "table.txt", np.column_stack(list(TABLE.values())))
    priors = TRUTH | {"luminosity_distance": core.FromFile(str(path), 1.2, 2.5)}
    assert type(assert_flat_likelihood_gives_back(priors).priors["luminosity_distance"]) is core.Interped
    with pytest.raises(pnr_pe.InputError, match=r"gone\.txt, which cannot be opened"):
        describe(deaf_detectors(), TRUTH | {"luminosity_distance": core.FromFile("gone.txt", 1, 2)})


QUICK_DYNESTY = {"sample": "unif", "nlive": 100, "dlogz": 0.7, "print_progress": False}


@pytest.mark.slow
def test_a_spiked_time_is_sampled_plainly_and_keeps_its_spike():
    interferometers = deaf_detectors()
    priors = TRUTH | {"geocent_time": core.SlabSpikePrior(core.Uniform(TIME - 0.1, TIME + 0.1), TIME, 0.3)}
    assert "has no smooth density" in describe(interferometers, priors, checks=False)[0]
    result = assert_flat_likelihood_gives_back(priors, (), interferometers, sampler_kwargs=QUICK_DYNESTY)
    assert (result.posterior["geocent_time"] == TIME).mean() == pytest.approx(0.3, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("distance", [False, True])
def test_a_sky_map_is_drawn_as_bilby_draws_it_and_can_be_sent_to_a_job(tmp_path, distance):
    healpy = pytest.importorskip("healpy")
    x, _, z = healpy.pix2vec(4, np.arange(192))
    layers = [np.exp(3 * x + 2 * z), 900 + 500 * x, np.full(192, 100.0), np.full(192, 1e-6)]
    healpy.write_map(path := str(tmp_path / "sky.fits"), layers, dtype=float)
    names = ["ra", "dec", "luminosity_distance"][: 2 + distance]
    dist = gw.HealPixMapPriorDist(path, names, distance=distance)
    sky = {name: gw.HealPixPrior(dist, name) for name in reversed(names)}
    values = PriorTransform(sky, list(sky))(even_points(DRAWS, len(sky)))
    assert_drawn_from(values, sky, [("ra", "dec"), ("ra", names[-1])])
    sent = pickle.loads(pickle.dumps(copy.deepcopy(sky)))
    assert sent["ra"].dist is sent["dec"].dist
    if distance:
        assert_flat_likelihood_gives_back(TRUTH | sent, sampler_kwargs=QUICK_DYNESTY)
