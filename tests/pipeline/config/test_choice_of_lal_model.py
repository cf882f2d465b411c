"""Choosing one of LAL's models for an ini."""

import numpy as np
import pytest

import pnr_pe
from pnr_pe.cli import main
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.pipeline.config.ini import Ini
from pnr_pe.pipeline.running import single

XPHM = "IMRPhenomXPHM"
THEIRS = {
    "waveform_approximant": XPHM,
    "waveform_arguments_dict": "{PhenomXPrecVersion: 104}",
    "mode_array": "[[2, 2], [3, 3]]",
}


def problem(ini, model=None):
    return single.check(settings.load(ini, model=model))[0].problem


def test_without_the_flag_the_model_and_its_options_are_the_inis(study):
    ini = study.recorded(**THEIRS)
    assert problem(ini).waveform_arguments == study.stock(ini).get_default_waveform_arguments()
    assert not [change for change in settings.load(ini).changes if change.startswith(("waveform-a", "mode-array"))]


def test_an_ini_that_names_no_model_gets_phenompnr_and_bilby_pipes_default_only_on_request(study):
    ini = study.simulated()
    config = settings.load(ini)
    assert config.args.waveform_approximant == config.args.injection_waveform_approximant == "PhenomPNR"
    assert "waveform-approximant: not set -> PhenomPNR (the ini names no model)" in config.changes
    assert settings.load(ini, model="ini").args.waveform_approximant == "IMRPhenomPv2"


@pytest.mark.parametrize("flag", [None, "PhenomPNR", "PhenomPNRHM", "IMRPhenomXP"])
def test_every_setting_that_adoption_changes_is_among_its_changes(study, flag):
    path = study.simulated(**THEIRS, distance_marginalization=True, sampler="dynesty", online_pe=False)
    adopted = adopt(path, model=flag)[0]
    before, after = ({entry.key: entry.value for entry in ini.settings} for ini in (Ini(path), adopted))
    changed = {key for key in before | after if before.get(key) != after.get(key)}
    assert changed == {change.partition(":")[0] for change in adopted.changes}


def test_a_model_that_is_edited_into_an_adopted_ini_is_the_one_that_runs(study):
    new = study.folder / "new.ini"
    write_adopted(study.recorded(), new)
    new.write_text(new.read_text().replace("waveform-approximant = PhenomPNR", f"waveform-approximant = {XPHM}"))
    assert problem(new).fingerprint == problem(study.recorded(waveform_approximant=XPHM)).fingerprint


@pytest.mark.parametrize(
    ("name", "nearest"),
    [
        ("IMRPhenomXPHMM", XPHM),
        ("IMRPhenomXPHM-SpinTaylor", XPHM),
        ("IMRPhenmXPHM", XPHM),
        ("XPHM", XPHM),
        ("IMRPhenomX04a", "IMRPhenomXO4a"),
        ("PhenomPNR_HM", "PhenomPNRHM"),
        ("IMRPhenomPNRHM", "PhenomPNRHM"),
        ("NRSur7dq", "NRSur7dq4"),
        ("SEOBNRv5_PHM", "SEOBNRv5PHM"),
        ("IMRPhenomTPMH", "IMRPhenomTPHM"),
        ("nonsense", "PhenomPNR"),
    ],
)
def test_a_name_that_cannot_run_is_refused_with_the_nearest_and_its_flag(study, name, nearest):
    for ini, flag in (study.simulated(waveform_approximant=name), None), (study.folder / "other.ini", name):
        (study.folder / "other.ini").write_text("label = other\n")
        with pytest.raises(pnr_pe.InputError, match=rf"{name}.*--model {nearest}\."):
            adopt(ini, model=flag)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waveform_arguments_dict": "{waveform_approximant: IMRPhenomXP}"}, "names the model IMRPhenomXP"),
        ({"waveform_arguments_dict": "{TidalLambda1: 500}"}, "TidalLambda1.*no tides"),
        ({"waveform_arguments_dict": "{Eccentricity: 0.2}"}, "no eccentricity"),
        ({"injection_waveform_approximant": "PhenomPNRhm"}, "Did you mean 'PhenomPNRHM'"),
        ({"injection_waveform_approximant": "IMRPhenomXPHMM"}, "Did you mean 'IMRPhenomXPHM'"),
    ],
)
def test_a_second_model_or_physics_that_would_be_passed_over_is_refused(study, changes, message):
    with pytest.raises(pnr_pe.InputError, match=message):
        problem(study.simulated(waveform_approximant=XPHM, **changes))


@pytest.mark.parametrize("flag", [None, "ini", XPHM, "imrphenomxphm"])
def test_the_inis_model_keeps_its_arguments_and_its_injection_is_stock_bilby_pipes(study, flag):
    ini = study.simulated(**THEIRS)
    ours = problem(ini, flag)
    stock = study.stock(ini)
    assert ours.waveform_arguments == stock.get_default_waveform_arguments()
    np.testing.assert_allclose(
        ours.interferometers[0].frequency_domain_strain, stock.interferometers[0].frequency_domain_strain, rtol=1e-9
    )


@pytest.mark.parametrize("model", ["ini", "IMRPhenomXO4a", "IMRPhenomXP"])
@pytest.mark.parametrize("injection", [None, "PhenomPNRHM", "IMRPhenomPv2"])
def test_an_adopted_ini_keeps_its_model_and_is_settled(study, model, injection):
    ini = study.simulated(**THEIRS, injection_waveform_approximant=injection)
    new = study.folder / "new.ini"
    write_adopted(ini, new, model=model)
    assert adopt(new)[0].changes == []
    assert problem(new).waveform_arguments["waveform_approximant"] == (XPHM if model == "ini" else model)
    assert problem(new).fingerprint == problem(ini, model).fingerprint


def test_the_flag_takes_an_adopted_ini_back_to_our_model(study):
    ini = study.recorded(**THEIRS)
    new = study.folder / "new.ini"
    write_adopted(ini, new, model="ini")
    assert problem(new, "PhenomPNR").fingerprint == problem(ini, "PhenomPNR").fingerprint != problem(new).fingerprint


def test_options_that_were_written_for_another_model_get_a_warning(study):
    assert adopt(study.recorded(**THEIRS), model="ini")[1] == []
    assert f"PhenomXPrecVersion for {XPHM}" in adopt(study.recorded(**THEIRS), model="IMRPhenomXO4a")[1][0].text


@pytest.mark.parametrize(
    ("approximant", "flag", "name", "source"),
    [
        ("NRSur7dq4", None, "NRSur7dq4", "lal_binary_black_hole"),
        (XPHM, "imrphenomtphm", "IMRPhenomTPHM", "lal_binary_black_hole"),
        ("IMRPhenomPv3HM", None, "IMRPhenomPv3HM", "lal_binary_black_hole"),
        (XPHM, "SEOBNRv5PHM", "SEOBNRv5PHM", "gwsignal_binary_black_hole"),
    ],
)
def test_any_other_model_gets_the_source_function_that_makes_it(study, approximant, flag, name, source):
    adopted, _ = adopt(study.recorded(waveform_approximant=approximant), model=flag)
    assert (adopted.get("waveform-approximant"), adopted.get("frequency-domain-source-model")) == (name, source)


@pytest.mark.parametrize("command", [["campaign"], ["adopt", "-o", "new.ini"]])
def test_a_command_for_one_model_refuses_two(study, command, capsys):
    with pytest.raises(SystemExit):
        main([*command, str(study.recorded()), "--model", "PhenomPNR", "--model", XPHM])
    assert "give --model once" in capsys.readouterr().err
