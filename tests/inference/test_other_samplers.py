"""bilby's other samplers, and what is left of a run that fails after sampling."""

import re
import shutil
import sys
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import DiscreteValues, Uniform
from problems import TRUTH, problem

import pnr_pe
from pnr_pe.inference import analysis
from pnr_pe.inference.backends import pilot_run

# bilby_mcmc counts its samples only when it would print, every printdt seconds.
BRIEF = {"fixed_tau": 2, "burn_in_nact": 4, "proposal_cycle": "default_noNFnoGMnoKD", "printdt": 1}
EMCEE = {"sampler": "emcee", "sampler_kwargs": {"nwalkers": 8, "iterations": 80, "nburn": 30, "verbose": False}}
MCMC = {
    "sampler": "bilby_mcmc",
    "sampler_kwargs": {"nsamples": 40, "L1steps": 5, "L2steps": 2, "verbose": False} | BRIEF,
}
SETTINGS = {"seed": 1, "cores": 1}


@pytest.fixture(scope="module")
def inputs():
    """Only the chirp mass is sampled."""
    interferometers, priors, truth = problem(12)
    fixed = {key: truth[key] for key in ("mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12")}
    return interferometers, priors | fixed | {"chirp_mass": Uniform(36, 44)}


@pytest.fixture(scope="module")
def expected(inputs):
    return pnr_pe.analyse(*inputs, sampler_kwargs={"n_effective": 500}, **SETTINGS)


def fail(*_):
    raise RuntimeError("after sampling")


def disagrees(result):
    return any("disagree on the posterior of chirp_mass" in text for text in result.meta_data["pnr_pe"]["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [EMCEE, MCMC], ids=["emcee", "bilby_mcmc"])
def test_a_chain_ends_in_a_saved_result_with_all_parameters(inputs, expected, sampler, tmp_path):
    pytest.importorskip("emcee")
    pnr_pe.analyse(*inputs, **sampler, **SETTINGS).save_to_file(tmp_path / "a_result.hdf5", extension="hdf5")
    result = bilby.read_in_result(tmp_path / "a_result.hdf5")
    assert np.isfinite(result.posterior[list(TRUTH)]).all(axis=None) and not disagrees(result)
    for key in "chirp_mass", "luminosity_distance":
        theirs = expected.posterior[key]
        assert result.posterior[key].mean() == pytest.approx(theirs.mean(), abs=0.8 * theirs.std())
    assert result.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "is_mended"), [(1, False), (3, True)])
def test_a_chain_that_has_not_converged_is_run_longer_and_marked_if_that_fails(inputs, steps, is_mended):
    pytest.importorskip("emcee")
    settings = {"nwalkers": 60, "iterations": steps + 1, "nburn": steps}
    wide = inputs[1] | {"chirp_mass": Uniform(15, 60)}
    result = pnr_pe.analyse(inputs[0], wide, sampler="emcee", sampler_kwargs=settings, **SETTINGS)
    assert any("3 times as long" in note for note in result.meta_data["pnr_pe"]["notes"])
    assert bool(result.meta_data["pnr_pe"]["unsound"]) == disagrees(result) != is_mended


@pytest.mark.slow
def test_a_chain_moves_between_discrete_values_and_survives_an_error_in_reweighting(inputs, monkeypatch):
    pytest.importorskip("emcee")
    interferometers = inputs[0]
    priors = inputs[1] | {"chirp_mass": DiscreteValues([30, 39.9, 40.1])}
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="checkpoint_dir=") as raised:
        patch.setattr(pilot_run.PilotRun, "reweight", fail)
        pnr_pe.analyse(interferometers, priors, **EMCEE, **SETTINGS)
    folder = re.search("checkpoint_dir='(.*)'", raised.value.__notes__[0])[1]
    monkeypatch.setattr(bilby, "run_sampler", fail)
    result = pnr_pe.analyse(interferometers, priors, **EMCEE, **SETTINGS, checkpoint_dir=Path(folder))
    shutil.rmtree(folder)
    assert set(result.posterior["chirp_mass"]) == {39.9, 40.1}


@pytest.mark.slow
def test_an_error_in_making_the_result_leaves_the_posterior_in_a_table(inputs, expected, monkeypatch, tmp_path):
    monkeypatch.setattr(analysis, "make_result", fail)
    with pytest.raises(RuntimeError, match=r"posterior_samples\.csv"):
        pnr_pe.analyse(*inputs, sampler_kwargs={"n_effective": 500}, checkpoint_dir=tmp_path, **SETTINGS)
    kept = pd.read_csv(tmp_path / "posterior_samples.csv")
    assert np.allclose(kept[list(TRUTH)], expected.posterior[list(TRUTH)], rtol=1e-12)


def test_a_sampler_whose_package_is_missing_is_refused_before_sampling(inputs, monkeypatch):
    monkeypatch.setitem(sys.modules, "nestle", None)
    with pytest.raises(pnr_pe.InputError, match="'nestle' cannot be loaded"):
        analysis.describe(*inputs, sampler="nestle")
