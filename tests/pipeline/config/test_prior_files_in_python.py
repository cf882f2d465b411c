"""`pnr_pe.PriorDict` reads every prior file that the commands read, and those that bilby reads."""

import os
from pathlib import Path

import bilby
import numpy as np
import pytest

import pnr_pe

AS_PEOPLE_WRITE = """\
  # Masses
chirp_mass = UniformInComponentsChirpMass(
    minimum=25,  # solar masses
    maximum=40,
)
Mass-Ratio: 3/5
a_1 = Uniform(minimum=0, maximum=0.9, latex_label=“a”)
tilt_1 = pi/2
luminosity_distance = FromFile('my distances.csv', minimum=500, maximum=4000)
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_prior_that_a_run_has(study, monkeypatch, encoding):
    rest = [
        line for line in study.prior.splitlines() if line.startswith(("a_2", "tilt_2", "ph", "th", "ps", "ra", "d"))
    ]
    path = study.folder / "test.prior"
    path.write_text(AS_PEOPLE_WRITE + "\r\n".join(rest), encoding=encoding)
    (study.folder / "my distances.csv").write_text("distance,density\n500,1\n4000,3\n")
    of_run = study.problem(study.simulated()).priors
    monkeypatch.chdir(study.folder.parent)
    for read in pnr_pe.PriorDict(filename=str(path)), pnr_pe.PriorDict(filename=path), pnr_pe.PriorDict(path):
        assert read.keys() == of_run.keys() - {"geocent_time"}
        for key, prior in read.items():
            np.testing.assert_array_equal(*(each.rescale(np.array([0.1, 0.8])) for each in (prior, of_run[key])))
    assert read["tilt_1"].peak == np.pi / 2 and read["mass_ratio"].peak == 0.6


@pytest.mark.parametrize("name", ["precessing_spins_bbh", "aligned_spins_bbh", "aligned_spins_bns_tides_on"])
def test_bilbys_own_files_give_bilbys_priors_whatever_their_parameters(name):
    path = os.path.join(bilby.gw.prior.DEFAULT_PRIOR_DIR, f"{name}.prior")
    assert repr(dict(pnr_pe.PriorDict(filename=path))) == repr(dict(bilby.gw.prior.BBHPriorDict(filename=path)))


@pytest.mark.parametrize(
    ("text", "message"),
    [("a_1 = Unifrom(0, 1)", "line 1.*Did you mean 'Uniform'"), ("a_1 = Uniform(0)", "bilby cannot make a_1")],
)
def test_a_mistake_is_named(study, text, message):
    Path("wrong.prior").write_text(text)
    with pytest.raises(pnr_pe.InputError, match=message):
        pnr_pe.PriorDict(filename="wrong.prior")
