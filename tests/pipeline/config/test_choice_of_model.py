"""Choosing PhenomPNRHM in an ini or on the command line, for the analysis or the injection."""

import bilby
import numpy as np
import pytest
import toy_model

import pnr_pe
from pnr_pe.cli import main
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.pipeline.running import single

HM = "PhenomPNRHM"


def problem(ini, model=None):
    return single.check(settings.load(ini, model=model))[0].problem


def injected(study, model=None, **changes):
    """The analysis's model, and a test of whether the strain is that of some waveform arguments."""
    found = problem(study.simulated(gaussian_noise=None, zero_noise=True, **changes), model)
    ifo = found.interferometers[0]
    parameters = found.injection

    def is_of(**arguments):
        band = {key: found.waveform_arguments[key] for key in found.waveform_arguments if key.endswith("_frequency")}
        generator = pnr_pe.waveform_generator(ifo.duration, ifo.sampling_frequency, **band, **arguments)
        expected = ifo.get_detector_response(generator.frequency_domain_strain(parameters), parameters)
        return np.allclose(ifo.frequency_domain_strain, expected, rtol=1e-9, atol=0)

    return found.waveform_arguments["waveform_approximant"], is_of


@pytest.mark.parametrize(
    ("approximant", "own", "flag", "analysis", "injection"),
    [
        (HM, None, None, HM, HM),
        ("IMRPhenomXPHM", None, HM, HM, HM),
        ("PhenomPNR", None, HM, HM, HM),
        (HM, None, "PhenomPNR", "PhenomPNR", "PhenomPNR"),
        ("PhenomPNR", HM, None, "PhenomPNR", HM),
        (HM, "PhenomPNR", None, HM, "PhenomPNR"),
    ],
)
def test_the_analysis_and_the_injection_have_the_models_that_are_named(
    study, approximant, own, flag, analysis, injection
):
    model, is_of = injected(study, flag, waveform_approximant=approximant, injection_waveform_approximant=own)
    assert model == analysis
    assert [name for name in ("PhenomPNR", HM) if is_of(waveform_approximant=name)] == [injection]


def test_a_choice_of_multipoles_goes_to_an_injection_that_can_take_it(study):
    choice = {
        "waveform_approximant": HM,
        "mode_array": "[[2, 2], [3, 3]]",
        "waveform_arguments_dict": "{'asymmetry': False}",
    }
    same = {"waveform_approximant": HM, "mode_array": [(2, 2), (3, 3)], "asymmetry": False}
    assert injected(study, **choice)[1](**same)
    assert injected(study, "PhenomPNR", **choice, injection_waveform_approximant=HM)[1](**same)
    assert injected(study, **choice, injection_waveform_approximant="PhenomPNR")[1]()


def test_the_model_and_each_of_its_options_change_the_fingerprint(study):
    options = [{}, {"mode_array": "[[2, 2], [3, 3]]"}, {"waveform_arguments_dict": "{'asymmetry': False}"}]
    prints = [problem(study.recorded(waveform_approximant=HM, **one)).fingerprint for one in options]
    assert len({*prints, problem(study.recorded()).fingerprint}) == 4
    assert problem(study.recorded(), HM).fingerprint == prints[0]
    overridden = study.recorded(waveform_approximant=HM, waveform_arguments_dict="{'waveform_approximant': 'other'}")
    assert problem(overridden, HM).fingerprint == prints[0]


def test_adoption_keeps_the_multipoles_that_the_model_has_and_is_then_settled(study):
    ini = study.recorded(waveform_approximant="SEOBNRv4PHM", mode_array="[[2, 2], [2, -2], [3, 3], [5, 5]]")
    new = study.folder / "new.ini"
    changes, _ = write_adopted(ini, new, model=HM)
    assert any("has no [5, 5]" in change for change in changes)
    assert adopt(new)[0].changes == []
    assert np.array_equal(problem(new).waveform_arguments["mode_array"], [[2, 2], [2, -2], [3, 3]])
    with pytest.raises(pnr_pe.InputError, match="mode_array"):
        problem(study.recorded(waveform_approximant="SEOBNRv4PHM", mode_array="[[5, 5]]"), HM)


@pytest.mark.slow
def test_a_run_gives_each_multipoles_snr_in_the_result_and_the_report(study):
    ini = study.simulated(waveform_approximant="IMRPhenomXPHM", mode_array="[[2, 2], [3, 3]]")
    assert main(["run", str(ini), "--model", HM, "--cores", "1", "--outdir", "out"]) == 0
    result = bilby.read_in_result(str(next(study.folder.glob("out/*_result.hdf5"))))
    assert result.meta_data["pnr_pe"]["model"] == HM
    columns = [name for name in result.posterior if name.startswith("multipole")]
    assert sorted(columns) == ["multipole_22_antisymmetric_snr", "multipole_22_snr", "multipole_33_snr"]
    np.testing.assert_allclose(result.posterior["multipole_22_snr"], result.posterior["network_optimal_snr"], rtol=0.2)
    page = next(study.folder.glob("out/*.html")).read_text(encoding="utf-8")
    assert "(2, 2), antisymmetric" in page and "(3, 3)" in page and "strain (σ)" in page


def test_an_ini_chooses_a_new_model_by_its_entry_alone(study, monkeypatch):
    toy_model.register(monkeypatch)
    ini = study.recorded(waveform_arguments_dict="{'tuned_angles': False, 'exaggerated': False}")
    new = study.folder / "new.ini"
    changes, _ = write_adopted(ini, new, model="toy")
    assert any("Toy has no tuned_angles" in change for change in changes)
    assert adopt(new)[0].changes == []
    found = problem(new)
    assert found.waveform_arguments["waveform_approximant"] == "Toy"
    assert found.fingerprint != problem(study.recorded(), "Toy").fingerprint


def test_a_new_model_makes_the_injection_with_its_options(study, monkeypatch):
    toy_model.register(monkeypatch)
    _, is_of = injected(study, waveform_approximant="Toy", waveform_arguments_dict="{'exaggerated': False}")
    assert is_of(waveform_approximant="Toy", exaggerated=False)
    assert not is_of(waveform_approximant="Toy")
