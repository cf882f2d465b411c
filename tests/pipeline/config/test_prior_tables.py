"""Priors that name files, and joint priors, as an ini gives them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import priors, settings
from pnr_pe.pipeline.config.adoption import write_adopted

FROM_FILE = "FromFile(file_name='my tables/d.txt', minimum=500, maximum=4000)"
DISTANCES = np.linspace(400, 4100, 38)


def write_table(power=2):
    Path("my tables").mkdir(exist_ok=True)
    np.savetxt("my tables/d.txt", np.column_stack([DISTANCES, DISTANCES**power]))


def test_the_fingerprint_follows_a_tables_numbers_and_not_its_name_or_form(study):
    write_table()
    study.write_prior(luminosity_distance=FROM_FILE)
    ini = study.simulated()
    first = study.problem(ini)
    write_table(power=1)
    second = study.problem(ini)
    assert second.fingerprint != first.fingerprint and second.earlier_fingerprint == first.earlier_fingerprint
    pd.DataFrame({"d": DISTANCES, "p": DISTANCES**2}).to_csv("other.csv", index=False, encoding="utf-16")
    study.write_prior(luminosity_distance='FromFile("other.csv", minimum=500, maximum=4000)')
    assert study.fingerprint(ini) == first.fingerprint

    drawn = first.priors.sample(20)
    free = {key: drawn[key] for key in first.priors.non_fixed_keys}
    posterior = pd.DataFrame(free).assign(log_prior=first.priors.ln_prob(free, axis=0))
    assert first.has_prior_of(posterior) and not second.has_prior_of(posterior)


@pytest.mark.parametrize("in_ini", [False, True])
def test_a_table_is_found_from_any_folder_after_adoption_and_in_a_job(study, monkeypatch, in_ini):
    write_table()
    Path("priors").mkdir()
    study.write_prior(luminosity_distance=FROM_FILE)
    lines = Path(shutil.move("test.prior", "priors")).read_text().splitlines()
    given = (
        {"prior_dict": f"{{{', '.join(lines)}}}", "prior_file": None} if in_ini else {"prior_file": "priors/test.prior"}
    )
    ini = study.simulated(**given)
    expected = study.fingerprint(ini)
    elsewhere = study.folder / "elsewhere"
    elsewhere.mkdir()
    monkeypatch.chdir(elsewhere)
    assert study.fingerprint(ini) == expected
    assert not any("d.txt" in warning for warning in write_adopted(ini, Path("new.ini"))[1])
    assert study.fingerprint(Path("new.ini")) == expected

    args = settings.load(Path("new.ini")).args
    (listed,) = args.additional_transfer_paths
    shutil.move(listed, elsewhere)  # as HTCondor delivers it
    assert priors.read(args)["luminosity_distance"].rescale(0.5) == pytest.approx(np.cbrt((500**3 + 4000**3) / 2), 1e-3)


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "'d.txt' does not exist"), ("1 2 3\n4 5 6", "two columns"), ("1 2\n3 -1", "negative")]
)
def test_a_missing_or_bad_table_is_named(study, text, cause):
    study.write_prior(luminosity_distance="FromFile(file_name='d.txt', minimum=1, maximum=3)")
    if text:
        Path("d.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        study.problem(study.simulated())


def test_a_sky_map_is_read_from_beside_the_ini_and_its_content_is_in_the_fingerprint(study, monkeypatch):
    healpy = pytest.importorskip("healpy")
    sky = {name: f"HealPixPrior(dist=sky, name='{name}')" for name in ("ra", "dec")}
    study.write_prior(**sky, sky="HealPixMapPriorDist(hp_file='a map.fits')")
    ini = study.simulated()
    fingerprints = set()
    monkeypatch.chdir("/")
    for power in 1, 2:
        healpy.write_map(study.folder / "a map.fits", np.arange(1.0, 49) ** power, overwrite=True, dtype=float)
        fingerprints.add(study.fingerprint(ini))
    assert len(fingerprints) == 2


@pytest.mark.parametrize("names", [["chirp_mass", "luminosity_distance"], ["luminosity_distance", "chirp_mass"]])
def test_a_joint_prior_is_read_in_any_order_of_lines_and_arguments(study, names):
    means = [{"chirp_mass": 30.0, "luminosity_distance": 1500.0}[name] for name in names]
    study.write_prior(
        chirp_mass="MultivariateGaussian(name='chirp_mass', dist = both)",
        luminosity_distance="MultivariateGaussian(dist=both, name='luminosity_distance')",
        both=f"MultivariateGaussianDist(names={names}, mus={means}, sigmas=[1.0, 1.0], corrcoefs=[[1, 0], [0, 1]])",
    )
    problem = study.problem(study.simulated())
    draws = priors.draw(problem.priors, "")
    assert [draws[name].mean() for name in names] == pytest.approx(means, abs=0.1)
    # Release 0.1.0 swapped the values in the second case, so what it stored then is another analysis.
    assert problem.earlier_fingerprint is None
