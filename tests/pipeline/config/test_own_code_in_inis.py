"""An ini may name a source function, a conversion, a generation function and a class of prior of the user's own."""

import sys

import bilby
import numpy as np
import pandas as pd
import pytest
from own_physics import stock_log_likelihood

from pnr_pe.cli import main
from pnr_pe.pipeline.config.adoption import adopt, write_adopted

MODULE = """
import bilby
import numpy as np

def source(f, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase, beta,
           **arguments):
    binary = mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
    strain = bilby.gw.source.lal_binary_black_hole(f, *binary, **arguments)
    return {name: h * np.exp(1j * beta * (f / 100) ** 2) for name, h in strain.items()}

def conversion(parameters):
    with_beta = parameters | {"beta": 2 * parameters["half"]}
    return bilby.gw.conversion.convert_to_lal_binary_black_hole_parameters(with_beta)

def generation(samples, likelihood=None, priors=None):
    return samples.assign(turns=samples["half"] / np.pi)

class Priors(bilby.gw.prior.BBHPriorDict):
    def default_conversion_function(self, sample):
        return super().default_conversion_function(sample) | {"size": abs(sample["half"])}
"""
INJECTED = {"half": 0.8, "luminosity_distance": 900.0}
OWN = {
    "frequency_domain_source_model": "my_physics.source",
    "conversion_function": "my_physics.conversion",
    "generation_function": "my_physics.generation",
    "default_prior": "my_physics.Priors",
    "waveform_approximant": "IMRPhenomXP",
}


@pytest.fixture
def own(study, monkeypatch):
    """An ini with an injection that deviates."""
    (study.folder / "my_physics.py").write_text(MODULE)
    monkeypatch.syspath_prepend(study.folder)
    view = {key: study.injection[key] for key in ("theta_jn", "phi_jl")}
    study.write_prior(half="Uniform(-3, 3, latex_label='$h$')", size="Constraint(0, 2)", **view)
    yield study.simulated(**OWN, injection_dict=study.injection | INJECTED)
    sys.modules.pop("my_physics", None)


def test_adoption_keeps_the_code_and_is_then_settled(study, own):
    new = study.folder / "new.ini"
    write_adopted(own, new)
    adopted, _ = adopt(new)
    assert {key: adopted.get(key.replace("_", "-")) for key in OWN} == OWN and adopted.changes == []
    assert study.fingerprint(new) == study.fingerprint(own)


def stock_data(study):
    """bilby_pipe makes an injection with bilby's conversion, whatever the ini names, so it is given `beta`."""
    return study.stock(study.simulated(**OWN, injection_dict=study.injection | INJECTED | {"beta": 1.6}))


def test_the_injection_is_stock_bilby_pipes(study, own):
    ours = study.problem(own).interferometers[0].frequency_domain_strain
    np.testing.assert_allclose(ours, stock_data(study).interferometers[0].frequency_domain_strain, rtol=1e-9)


def test_an_edit_of_the_module_changes_the_fingerprint(study, own):
    ini = study.recorded(**OWN)
    before = study.fingerprint(ini)
    (study.folder / "my_physics.py").write_text(MODULE.replace("f / 100", "f / 90"))
    assert study.fingerprint(ini) != before


def test_a_further_parameter_that_nothing_reads_is_refused(study, own, capsys):
    study.write_prior(half=0.1, halve="Uniform(0, 1)")
    assert main(["check", str(study.recorded(**OWN))]) == 2
    assert "halve" in capsys.readouterr().err


def test_a_neutron_stars_tides_are_sampled(study):
    study.write_prior(lambda_1="Uniform(0, 1000)", lambda_2=0)
    tidal = {"frequency_domain_source_model": "lal_binary_neutron_star", "waveform_approximant": "IMRPhenomPv2_NRTidal"}
    assert main(["check", str(study.recorded(**tidal))]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["hdf5", "json"])
def test_a_further_parameter_is_stored_summarised_and_plotted(study, own, capsys, extension):
    own.write_text(own.read_text() + f"result-format = {extension}\n")
    assert main(["run", str(own), "--cores", "1", "--outdir", "out"]) == 0
    assert "half" in capsys.readouterr().out
    (path,) = study.folder.glob(f"out/**/*_result.{extension}")
    result = bilby.read_in_result(path)
    posterior = result.posterior
    assert abs(posterior["half"].median() - 0.8) < 3 * posterior["half"].std() < 1
    np.testing.assert_allclose(posterior[["beta", "turns"]], np.outer(posterior["half"], [2, 1 / np.pi]))

    stock = stock_data(study)
    rows = posterior.head(10)[[*result.search_parameter_keys, *result.fixed_parameter_keys, "beta"]]
    expected = stock_log_likelihood(rows, stock.interferometers, stock.waveform_generator)
    np.testing.assert_allclose(posterior["log_likelihood"][:10], expected, atol=1e-5)

    (study.folder / "my_physics.py").unlink()  # a reader of the result need not have the code
    del sys.modules["my_physics"]
    assert main(["report", str(path), "-o", "page.html"]) == 0
    page = (study.folder / "page.html").read_text(encoding="utf-8")
    assert "half" in page and "Whitened strain in grey" in page


@pytest.mark.slow
def test_a_campaign_draws_and_ranks_a_further_parameter(study, own):
    """pesummary has a `beta` too, which is derived."""
    study.write_prior(beta="Uniform(-3, 3)", theta_jn=0.6, phi_jl=1.0)
    ini = study.drawn(2, frequency_domain_source_model="my_physics.source", waveform_approximant="IMRPhenomXP")
    assert main(["campaign", str(ini), "--cores", "2", "--outdir", "out"]) == 0
    (path,) = study.folder.glob("out/*.csv")
    table = pd.read_csv(path)
    assert len(table) == 2 and any("beta" in column for column in table)
