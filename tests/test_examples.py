"""Each script of examples/ runs, and what it prints is right."""

import re
import runpy
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest

import pnr_pe.report
import pnr_pe.validation
from pnr_pe.parameters.cosmology import with_redshift
from pnr_pe.parameters.prior import constrainable

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def printed_numbers(name):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        lines = [line.partition(":")[2] for line in capsys.readouterr().out.splitlines() if ":" in line]
        return np.array([re.findall(r"-?\d+\.\d+", line) for line in lines], float)

    return printed_numbers


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())


def test_plot_waveform(run):
    tuned, untuned = run("plot_waveform")
    assert tuned[1] < tuned[0] / 2 < untuned[1]
    assert Path("waveform.png").stat().st_size > 10_000


@pytest.mark.slow
def test_inject_and_recover(run):
    low, high, truth = run("inject_and_recover").T
    assert (abs(truth - (low + high) / 2) < high - low).all()  # 3.3 standard deviations
    assert high[0] - low[0] < 5
    assert "Whitened strain in grey" in Path("outdir_example/injection_report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_deviation_from_gr(run):
    (low, high, truth), (wider, nested, _) = run("deviation_from_gr")
    assert 0 < low < truth < high and wider > nested + 1


@pytest.mark.slow
def test_point_mass_lens(run):
    low, high, truth = run("point_mass_lens").T
    assert ((low < truth) & (truth < high)).all()
    assert high[1] - low[1] < 0.7  # the prior's interval is 1.01 wide


@pytest.mark.slow
def test_two_images(run):
    """The Bayes factor is the same whichever event comes first."""
    image, other = run("two_images")
    assert image[0] == pytest.approx(image[1], abs=0.5) and image[0] > 2
    assert other.max() < -2


def test_harmonic_likelihood(run):
    ours, bilbys = run("harmonic_likelihood").T
    np.testing.assert_allclose(ours, bilbys, atol=2e-4)
    assert ours.argmax() == 2  # the injected phi_jl


def test_chi_perp_prior(run):
    rng = np.random.default_rng(0)
    larger_spin_alone = 0.99 * rng.uniform(size=10**5) * np.sqrt(1 - rng.uniform(size=10**5) ** 2)
    medians = run("chi_perp_prior")[:, 0]
    assert medians[-1] == pytest.approx(np.median(larger_spin_alone), abs=0.01)
    assert medians[0] > medians[-1] + 0.1
    assert Path("chi_perp_prior.png").exists()


@pytest.mark.slow
def test_population(run, tmp_path, monkeypatch):
    """Each event's spins are measured to 0.03, and drawn from a beta distribution with a mean of 0.25."""
    pytest.importorskip("gwpopulation")
    rng = np.random.default_rng(0)
    priors = bilby.gw.prior.BBHPriorDict()
    centres = {"chirp_mass": 30, "mass_ratio": 0.7, "luminosity_distance": 900, "tilt_1": 1.5, "tilt_2": 1.5}
    for number in range(12):
        spins = {name: abs(rng.normal(rng.beta(3, 9), 0.03, 300)) for name in ("a_1", "a_2")}
        samples = {name: centre * rng.normal(1, 0.02, 300) for name, centre in centres.items()} | spins
        posterior = pd.DataFrame(constrainable(with_redshift(samples)))
        result = bilby.gw.result.CBCResult(priors=priors, posterior=posterior, search_parameter_keys=list(samples))
        result.save_to_file(f"{number}_result.hdf5", outdir=".", extension="hdf5")
    pd.DataFrame({"result": [*sorted(map(str, Path().glob("*.hdf5"))), ""], "label": "a"}).to_csv("events.csv")
    monkeypatch.setattr("sys.argv", ["population.py", str(tmp_path)])
    ((median, low, high),) = run("population")
    assert 0.15 < low < median < high < 0.35 and low < 0.25 < high


def test_the_api_page_runs_and_names_all_that_is_public():
    page = (EXAMPLES.parent / "docs" / "api.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["population"]["plus"].shape == (500, 1000)
    public = [name for module in (pnr_pe, pnr_pe.validation, pnr_pe.report) for name in module.__all__]
    assert [name for name in public if not re.search(rf"`(pnr_pe\.)?{name}\b", page)] == []
