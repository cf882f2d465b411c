"""Choosing one of LAL's models for an ini."""

import numpy as np
import pytest

import pnr_pe
from pnr_pe.cli import main
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.config.adoption import adopt, write_adopted
from pnr_pe.pipeline.running import single

XPHM = "IMRPhenomXPHM"
THEIRS = {
    "waveform_approximant": XPHM,
    "waveform_arguments_dict": "{PhenomXPrecVersion: 104}",
    "mode_array": "[[2, 2], [3, 3]]",
}


def problem(ini, model=None):
    return single.check(settings.load(ini, model=model))[0].problem


def test_without_the_flag_the_model_is_phenompnr_and_the_change_names_the_flag(study):
    ini, _ = adopt(study.recorded(**THEIRS))
    assert ini.get("waveform-approximant") == "PhenomPNR"
    assert any(f"--model ini keeps {XPHM}" in change for change in ini.changes)


@pytest.mark.parametrize("flag", ["ini", XPHM, "imrphenomxphm"])
def test_the_inis_model_keeps_its_arguments_and_its_injection_is_stock_bilby_pipes(study, flag):
    ini = study.simulated(**THEIRS)
    ours, stock = problem(ini, flag), study.stock(ini)
    assert ours.waveform_arguments == stock.get_default_waveform_arguments()
    np.testing.assert_allclose(
        ours.interferometers[0].frequency_domain_strain, stock.interferometers[0].frequency_domain_strain, rtol=1e-9
    )


@pytest.mark.parametrize("model", ["ini", "IMRPhenomXO4a", "IMRPhenomXP"])
@pytest.mark.parametrize("injection", [None, "PhenomPNRHM", "IMRPhenomPv2"])
def test_an_adopted_ini_keeps_its_model_and_is_settled(study, model, injection):
    ini = study.simulated(**THEIRS, injection_waveform_approximant=injection)
    write_adopted(ini, new := study.folder / "new.ini", model=model)
    assert adopt(new)[0].changes == []
    assert problem(new).waveform_arguments["waveform_approximant"] == (XPHM if model == "ini" else model)
    assert problem(new).fingerprint == problem(ini, model).fingerprint


def test_the_flag_takes_an_adopted_ini_back_to_our_model(study):
    write_adopted(ini := study.recorded(**THEIRS), new := study.folder / "new.ini", model="ini")
    assert problem(new, "PhenomPNR").fingerprint == problem(ini).fingerprint != problem(new).fingerprint


def test_options_that_were_written_for_another_model_get_a_warning(study):
    assert adopt(study.recorded(**THEIRS), model="ini")[1] == []
    assert f"PhenomXPrecVersion for {XPHM}" in adopt(study.recorded(**THEIRS), model="IMRPhenomXO4a")[1][0].text


@pytest.mark.parametrize(("approximant", "flag"), [("NRSur7dq4", "ini"), (XPHM, "IMRPhenomTPHM")])
def test_any_other_model_is_refused_with_the_list(study, approximant, flag):
    with pytest.raises(pnr_pe.InputError, match=r"The models are .*IMRPhenomXPHM, IMRPhenomXO4a"):
        adopt(study.recorded(waveform_approximant=approximant), model=flag)


@pytest.mark.parametrize("command", [["campaign"], ["adopt", "-o", "new.ini"]])
def test_a_command_for_one_model_refuses_two(study, command, capsys):
    with pytest.raises(SystemExit):
        main([*command, str(study.recorded()), "--model", "PhenomPNR", "--model", XPHM])
    assert "give --model once" in capsys.readouterr().err
