import copy

import bilby
import numpy as np
import pytest
from bilby.core.prior import Categorical, Gaussian, Sine, Uniform
from bilby.gw.detector.calibration import CubicSpline, Precomputed, Recalibrate, write_calibration_file
from bilby.gw.likelihood import GravitationalWaveTransient
from scipy.special import logsumexp

import pnr_pe
from pnr_pe.diagnostics import Severity
from pnr_pe.errors import InputError
from pnr_pe.likelihood.calibration.models import check_calibration
from pnr_pe.likelihood.calibration.response_curves import allow_shared_index, marginalise_calibration
from pnr_pe.likelihood.exact import exact_products
from pnr_pe.likelihood.network import Network
from pnr_pe.parameters.split import ParameterSplit
from pnr_pe.waveforms.models import make_model

ARGUMENTS = {"reference_frequency": 20.0, "minimum_frequency": 20.0}
TRUTH = {"mass_1": 36.0, "mass_2": 25.0, "a_1": 0.5, "a_2": 0.1, "tilt_1": 1.2, "tilt_2": 0.4, "phi_12": 1.0}
TRUTH |= {"phi_jl": 2.0, "luminosity_distance": 2000.0, "theta_jn": 0.6, "psi": 0.8, "phase": 1.3, "ra": 6.0}
TRUTH |= {"dec": 0.6, "geocent_time": 1_200_000_002.0}
CURVES = 12


class Tilted(Recalibrate):
    def get_calibration_factor(self, frequency_array, **params):
        self.set_calibration_parameters(**params)
        return (frequency_array / frequency_array[0]) ** self.params["slope"]


class Doubled(CubicSpline):
    def get_calibration_factor(self, frequency_array, **params):
        return 2 * super().get_calibration_factor(frequency_array, **params)


@pytest.fixture
def generator():
    return pnr_pe.waveform_generator(4, 1024, **ARGUMENTS)


@pytest.fixture
def ifos(generator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bilby.core.utils.random.seed(1)
    ifos = bilby.gw.detector.InterferometerList(["H1", "L1"])
    ifos[1].minimum_frequency = 30
    ifos[1].maximum_frequency = 400
    ifos.set_strain_data_from_power_spectral_densities(1024, 4, TRUTH["geocent_time"] - 2)
    ifos.inject_signal(TRUTH, waveform_generator=generator)
    return ifos


def precomputed(ifo):
    band = ifo.frequency_array[ifo.frequency_mask]
    return Precomputed.constant_uncertainty_spline(0.1, 0.1, band, 5, ifo.name, CURVES)


def tables(ifos):
    for ifo in ifos:
        model = precomputed(ifo)
        write_calibration_file(f"{ifo.name}.h5", model.frequency_array, model.curves, correction_type="data")
    return {ifo.name: f"{ifo.name}.h5" for ifo in ifos}


def split_of(calibration):
    priors = TRUTH | {"mass_1": Uniform(35, 37)} | calibration
    return ParameterSplit(priors, make_model(ARGUMENTS), "sky", "geocent")


def our_log_likelihoods(ifos, columns):
    count = len(next(iter(columns.values())))
    samples = {key: np.full(count, value) for key, value in TRUTH.items()} | columns
    return exact_products(Network(ifos, make_model(ARGUMENTS)), samples, 1).log_likelihood


def spline_priors(prefix):
    return {f"{prefix}{kind}_{n}": Gaussian(0, 0.1) for kind in ("amplitude", "phase") for n in range(4)}


MODELS = {
    "precomputed": lambda ifo: (precomputed(ifo), {f"recalib_index_{ifo.name}": Categorical(CURVES)}),
    "one spline for both": lambda ifo: (CubicSpline("recalib_", 20, 512, 4), spline_priors("recalib_")),
    "own class": lambda ifo: (Tilted(f"recalib_{ifo.name}_"), {f"recalib_{ifo.name}_slope": Gaussian(0, 0.1)}),
    "own spline": lambda ifo: (Doubled(f"recalib_{ifo.name}_", 20, 512, 4), spline_priors(f"recalib_{ifo.name}_")),
}


@pytest.mark.parametrize("kind", MODELS)
def test_any_calibration_model_gives_bilbys_likelihood(ifos, generator, kind):
    priors = {}
    for ifo in ifos:
        ifo.calibration_model, own = MODELS[kind](ifo)
        priors |= own
    check_calibration(ifos, split_of(priors))
    columns = {key: prior.sample(5) for key, prior in priors.items()}
    stock = GravitationalWaveTransient(ifos, generator)
    expected = [stock.log_likelihood_ratio(TRUTH | {key: columns[key][n] for key in columns}) for n in range(5)]
    assert np.ptp(expected) > 1
    assert our_log_likelihoods(ifos, columns) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("source", ["tables", "models"])
def test_the_mean_over_the_index_is_bilbys_marginalised_likelihood(ifos, generator, source):
    files = tables(ifos) if source == "tables" else None
    if files is None:
        for ifo in ifos:
            ifo.calibration_model = precomputed(ifo)
    priors = {"recalib_index_H1": Categorical(CURVES)}
    ours, diagnostics = marginalise_calibration(ifos, priors, files, 7, 2)
    assert (diagnostics, list(priors), priors["recalib_index"].nvalues) == ([], ["recalib_index"], 7)
    check_calibration(ours, split_of(priors))
    stock = GravitationalWaveTransient(
        copy.deepcopy(ifos),
        generator,
        priors=bilby.core.prior.PriorDict(),
        calibration_marginalization=True,
        calibration_lookup_table=files,
        number_of_response_curves=7,
        starting_index=2,
    )
    each = our_log_likelihoods(ours, {"recalib_index": np.arange(7.0)})
    assert logsumexp(each, b=1 / 7) == pytest.approx(stock.log_likelihood_ratio(dict(TRUTH)), abs=1e-3)
    plain = GravitationalWaveTransient(ours, generator)
    with pytest.raises((AttributeError, KeyError)):  # once bilby no longer fails here, `allow_shared_index` can go
        plain.log_likelihood_ratio(TRUTH | {"recalib_index": 3})
    allow_shared_index(plain)
    assert plain.log_likelihood_ratio(TRUTH | {"recalib_index": 3}) == pytest.approx(each[3], abs=1e-3)


@pytest.mark.slow
def test_the_sampled_index_has_the_posterior_and_evidence_of_bilbys_sum(ifos, generator):
    files = tables(ifos)
    masses = np.linspace(35, 37, 201)
    priors = TRUTH | {"mass_1": Uniform(35, 37)}
    ours, _ = marginalise_calibration(ifos, priors, files, CURVES)
    result = pnr_pe.analyse(ours, priors, sampler_kwargs={"n_effective": 2000}, seed=1, cores=1)
    stock = GravitationalWaveTransient(
        ifos,
        generator,
        priors=bilby.core.prior.PriorDict(),
        calibration_marginalization=True,
        calibration_lookup_table=files,
        number_of_response_curves=CURVES,
    )
    grid = np.array([stock.get_calibration_log_likelihoods(parameters=TRUTH | {"mass_1": mass}) for mass in masses])
    assert result.log_bayes_factor == pytest.approx(logsumexp(grid.real, b=1 / grid.size), abs=0.1)
    shares = np.bincount(result.posterior["recalib_index"].astype(int), minlength=CURVES) / len(result.posterior)
    assert shares == pytest.approx(np.exp(logsumexp(grid.real, axis=0) - logsumexp(grid.real)), abs=0.04)


def test_short_and_narrow_tables_get_diagnostics(ifos):
    files = tables(ifos)
    _, (warning, note) = marginalise_calibration(ifos, priors := {}, files | {"H1": "L1.h5"})
    assert "L1.h5 do not span the band" in warning.text
    assert (warning.severity, note.severity) == (Severity.WARNING, Severity.NOTE)
    assert priors["recalib_index"].nvalues == CURVES


@pytest.mark.parametrize(
    ("model", "priors", "message"),
    [
        (precomputed, {}, "do not agree on 'recalib_index_H1'"),
        (precomputed, {"recalib_index_H1": Categorical(CURVES + 1)}, "numbered from 0 to 11"),
        (lambda ifo: Precomputed("H1", np.ones((2, 3)), np.arange(3.0)), {}, "must be given on its band"),
        (lambda ifo: Recalibrate(), {"recalib_index_H1": Categorical(3)}, "do not agree on 'recalib_index_H1'"),
        (lambda ifo: Recalibrate(), {"recalib_index": Categorical(3)}, "do not agree on 'recalib_index'"),
        (lambda ifo: Tilted("recalib_H1_"), {"recalib_H1_tilt": Sine()}, "a Tilted, fails .*slope"),
    ],
)
def test_a_model_that_the_prior_does_not_fit_is_refused(ifos, model, priors, message):
    ifos[0].calibration_model = model(ifos[0])
    with pytest.raises(InputError, match=message):
        check_calibration(ifos, split_of(priors))
