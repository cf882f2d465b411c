"""Each script of examples/ runs, and what it prints is right."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import pnr_pe.report
import pnr_pe.validation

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


def test_inject_and_recover(run):
    low, high, truth = run("inject_and_recover").T
    assert (abs(truth - (low + high) / 2) < high - low).all()  # 3.3 standard deviations
    assert high[0] - low[0] < 5
    assert "Whitened strain in grey" in Path("outdir_example/injection_report.html").read_text(encoding="utf-8")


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


def test_the_api_page_runs_and_names_all_that_is_public():
    page, names = (EXAMPLES.parent / "docs" / "api.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["population"]["plus"].shape == (500, 1000)
    public = [name for module in (pnr_pe, pnr_pe.validation, pnr_pe.report) for name in module.__all__]
    assert [name for name in public if not re.search(rf"`(pnr_pe\.)?{name}\b", page)] == []
