"""The benchmarks and scripts follow the package as it changes. No speed is asserted."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def load(monkeypatch, data):
    monkeypatch.setenv("PNR_PE_DATA", str(data))
    for folder in ROOT, ROOT / "scripts":
        monkeypatch.syspath_prepend(folder)
    return importlib.import_module


def test_every_part_and_script_can_be_imported(load):
    for part in "any_model", "events", "hard", "higher", "kernels", "lal_models", "runs", "samplers", "waveform":
        assert callable(getattr(load(f"benchmarks.{part}"), part))
    assert callable(load("benchmarks.peer").cogwheel_call)
    for script in "accuracy", "biases", "fit_multipoles", "multipole_checks", "two_posteriors":
        assert callable(load(script).main)


@pytest.mark.slow
def test_every_kernel_is_timed(load, capsys):
    load("benchmarks.kernels").kernels()
    times = [line.split(" | ")[1].split()[0] for line in capsys.readouterr().out.splitlines() if " ns " in line]
    assert len(times) == 7
    assert all(float(time.replace(",", "")) > 0 for time in times)


def test_a_changed_line_replaces_the_inis_own(load, tmp_path):
    common = load("benchmarks.common")
    runs = load("benchmarks.runs")
    changed = runs.with_settings(common.CASES["long"], {"sampling-seed": "4"}, tmp_path / "first")
    args = common.load(runs.with_settings(changed, {"duration": "64"}, tmp_path / "second")).args
    assert (args.sampling_seed, args.duration, args.generation_seed) == (4, 64, 1)


def test_the_interval_of_a_median_is_the_sign_tests(load):
    """Of 13 values, at most three fall below the median in 4.6% of trials, and at most four in 13%."""
    assert load("benchmarks.runs").with_interval([*range(13, 0, -1)]) == "7.00× (4.00 to 10.00)"


@pytest.mark.slow
def test_a_changed_key_reaches_the_analysis(load):
    common = load("benchmarks.common")
    result = common.analyse(common.EVENTS["GW150914"], cores=1, sampling_seed=7, sampler_kwargs="{n_effective: 50}")
    assert result.meta_data["pnr_pe"]["seed"] == 7
    assert result.sampler_kwargs == {"n_effective": 50}
    result = load("two_posteriors").analyse("integrated", samples=50)
    assert result.waveform_arguments["inspiral_angles"] == "integrated"
