"""A saved result in bilby's own tools, and where pnr-pe is not installed."""

import json
import subprocess
import sys
from importlib.metadata import entry_points

import bilby
import numpy as np
import pytest
from bilby.core.prior import Constraint, MultivariateGaussian, MultivariateGaussianDist
from problems import bilby_likelihood, problem

import pnr_pe
from pnr_pe.inference.portable import PortableResult, read_result
from pnr_pe.pipeline.running import folder

pytestmark = pytest.mark.slow
FORMATS = ("hdf5", "json", "pickle")
WITHOUT_US = """
import json, sys
sys.modules["pnr_pe"] = None  # any import of it now fails
import bilby
for path in sys.argv[1:]:
    result = bilby.read_in_result(path)
    priors = {key: type(prior).__name__ for key, prior in result.priors.items()}
    source = result.meta_data["likelihood"]["frequency_domain_source_model"]
    print(json.dumps([list(result.posterior.chirp_mass), priors, source, int(result.meta_data["pnr_pe"]["seed"])]))
"""


@pytest.fixture(scope="module")
def analysed():
    interferometers, priors, truth = problem(10)
    shape = {"mus": [40, 0.5], "sigmas": [2, 0.05], "corrcoefs": [[1, 0.8], [0.8, 1]]}
    joint = MultivariateGaussianDist(["chirp_mass", "mass_ratio"], **shape)
    priors |= {key: MultivariateGaussian(joint, key) for key in joint.names} | {"chi_perp": Constraint(0, 0.9)}
    priors |= {key: truth[key] for key in ("a_2", "tilt_1", "tilt_2", "phi_12")}
    settings = {"sampler_kwargs": {"n_effective": 100}, "seed": 4, "cores": 1, "injection_parameters": truth}
    return interferometers, pnr_pe.analyse(interferometers, priors, **settings)


@pytest.fixture(scope="module")
def saved(analysed, tmp_path_factory):
    """The files that a run writes, then those that a user saves."""
    place = tmp_path_factory.mktemp("saved")
    for kind in FORMATS:
        folder.save(analysed[1], place / f"run_result.{kind}")
        analysed[1].save_to_file(str(place / f"user_result.{kind}"))
    return [place / f"{who}_result.{kind}" for who in ("run", "user") for kind in FORMATS]


def bilby_result(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["bilby_result", *map(str, words)])
    entry_points(group="console_scripts")["bilby_result"].load()()


def test_a_result_opens_whole_with_bilby_alone_even_after_bilby_result_rewrites_it(analysed, saved, monkeypatch):
    again = saved[0].parent / "again"
    for kind, path in zip(FORMATS, saved, strict=False):
        bilby_result(monkeypatch, "-r", path, "--save", "--lightweight", "-e", kind, "-o", again)
    paths = [*saved, *again.iterdir()]
    lines = subprocess.run([sys.executable, "-c", WITHOUT_US, *paths], capture_output=True, check=True).stdout
    result = analysed[1]
    priors = {key: type(prior).__name__ for key, prior in result.priors.items()}
    assert priors["chi_perp"] == "Constraint" and priors["chirp_mass"] == "MultivariateGaussian"
    expected = [list(result.posterior.chirp_mass), priors, "pnr_pe.binary_black_hole", 4]
    # From JSON bilby makes its own class of result, which names a function by the module that defines it.
    lines = lines.replace(b"pnr_pe.waveforms.source.", b"pnr_pe.")
    assert [json.loads(line) for line in lines.splitlines()] == [expected] * 9


def test_where_pnr_pe_is_installed_the_source_function_and_a_joint_prior_come_back(analysed, saved):
    assert analysed[1].frequency_domain_source_model is pnr_pe.binary_black_hole
    for result in map(read_result, saved):
        assert result.frequency_domain_source_model is pnr_pe.binary_black_hole
        draws = result.priors.sample_subset(["chirp_mass", "mass_ratio"], 2000)
        assert np.corrcoef(list(draws.values()))[0, 1] == pytest.approx(0.8, abs=0.05)


def test_bilby_reweights_and_plots_a_saved_result(analysed, saved):
    result = bilby.read_in_result(saved[0])
    likelihood = bilby_likelihood(analysed[0])
    assert isinstance(result, bilby.gw.result.CBCResult)
    assert set(result.posterior["waveform_approximant"]) == {"PhenomPNR"}
    assert isinstance(result.posterior.iloc[0]["chirp_mass"], float)
    result.plot_corner(parameters=["chirp_mass", "chi_perp"], dpi=30)
    result.plot_waveform_posterior(["H1"], n_samples=5)
    assert len(list(saved[0].parent.glob("*.png"))) == 2
    result.posterior = result.posterior.head(20).copy()
    assert len(bilby.core.result.reweight(result, new_likelihood=likelihood, old_likelihood=likelihood).posterior) == 20


def test_a_pickle_keeps_what_hdf5_cannot_hold(analysed, tmp_path):
    result = PortableResult.of(analysed[1])
    result.meta_data = result.meta_data | {"mine": {1, 2}}
    result.save_to_file(str(tmp_path / "a.pkl"))
    assert bilby.read_in_result(tmp_path / "a.pkl").meta_data["mine"] == {1, 2}
