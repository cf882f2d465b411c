"""Many inis in one command."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import WMAP9, Planck15

from pnr_pe import InputError
from pnr_pe.cli import main
from pnr_pe.pipeline.config import paths


@pytest.fixture
def event(study):
    """Makes a folder with an ini, a prior and a noise curve, which have the same names in every folder."""

    def made(name, mass=30.0, prior=None, **changes):
        study.write_prior(**{"chirp_mass": f"Uniform({mass - 5}, {mass + 5})"} | (prior or {}))
        injection = study.injection | {"chirp_mass": mass}
        study.simulated(**{"label": name, "injection_dict": injection, "sampler_kwargs": "{n_effective: 60}"} | changes)
        Path(name).mkdir(exist_ok=True)
        for file in "test.ini", "test.prior", "psd.txt":
            shutil.copy(file, name)
        study.write_prior(chirp_mass="Uniform(80, 90)")  # one of the same name stays in the working folder
        return f"{name}/test.ini"

    return made


def run(*words):
    return main(["run", *words, "--outdir", "out", "--cores", "1"])


def table():
    texts = "failure", "warnings"
    rows = pd.read_csv("out/events.csv", dtype=dict.fromkeys(texts, str))
    return rows.fillna(dict.fromkeys(texts, "")).set_index("label")


def stamps():
    return {path.name.removesuffix("_result.hdf5"): path.stat().st_mtime_ns for path in Path("out").glob("*t.hdf5")}


def children(pid):
    return [int(word) for path in Path(f"/proc/{pid}/task").glob("*/children") for word in path.read_text().split()]


@pytest.mark.slow
def test_a_dead_worker_fails_one_event_and_ctrl_c_loses_none(event, capsys):
    inis = [event(name, mass, generation_seed=None) for name, mass in zip("abcd", (26, 30, 34, 38), strict=True)]
    command = [sys.executable, "-m", "pnr_pe.cli", "run", *inis, "--outdir", "out", "--cores", "1"]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, start_new_session=True, preexec_fn=heed_ctrl_c) as process:

        def wait_for(name):
            while process.poll() is None and not Path("out", name).exists():
                time.sleep(0.005)

        wait_for("a_checkpoint")
        assert "lal" not in re.findall(r"site-packages/(\w+)", Path(f"/proc/{process.pid}/maps").read_text())
        (helper,) = children(process.pid)
        (worker,) = children(helper)
        os.kill(worker, signal.SIGKILL)
        wait_for("c_checkpoint")
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)  # the pipes close only once the worker has gone too
    assert process.returncode == 130 and b"Traceback" not in errors
    first = stamps()
    assert list(first) == ["b"]

    assert main(["report", "out"]) == 0
    failures = table()["failure"]
    assert "ended by SIGKILL" in failures["a"] and not failures["b"] and "not finished" in failures["d"]

    assert main(["run", *inis, "--outdir", "out", "--cores", "2"]) == 0
    output = capsys.readouterr()
    assert "1 of 4 already finished" in output.err and "Resuming from out/c_checkpoint" in output.err
    assert "4 of 4 finished, 0 failed" in output.out
    assert stamps()["b"] == first["b"] and not table()["failure"].any()

    together = bilby.read_in_result("out/d_result.hdf5")
    Path("test.prior").unlink()
    assert run(inis[3], "--overwrite") == 0
    pd.testing.assert_frame_equal(bilby.read_in_result("out/d_result.hdf5").posterior, together.posterior)


@pytest.mark.slow
def test_each_event_has_its_own_files_and_cosmology_and_a_later_one_joins_them(event, no_workers, capsys):
    inis = [event("GW1_000001", 26, cosmology="WMAP9"), event("=b", 38, result_format="json")]
    assert run(*inis) == 0
    printed = capsys.readouterr().out
    for (label, row), mass, cosmology in zip(table().iterrows(), (38, 26), (Planck15, WMAP9), strict=True):
        result = bilby.read_in_result(Path("out", row["result"].removeprefix("'")))
        assert (result.priors["chirp_mass"].minimum, result.label) == (mass - 5, label.removeprefix("'"))
        z, distance = result.posterior[["redshift", "luminosity_distance"]].iloc[0]
        assert cosmology.luminosity_distance(z).value == pytest.approx(distance, rel=1e-5)
        median = result.posterior["chirp_mass"].median()
        assert (row["chirp_mass_median"], row["log_bayes_factor"]) == pytest.approx((median, result.log_bayes_factor))
        assert re.search(rf"^{result.label} +{median:.2f} .* {result.log_bayes_factor:.1f}$", printed, re.MULTILINE)

    before = stamps()
    Path("out").rename("elsewhere")
    shutil.copytree("elsewhere", "out")
    shutil.rmtree("elsewhere")
    outside = event("c", 30, prior={"chirp_mass": "Uniform(20, 28)"})
    assert run(inis[0], outside) == 0
    assert re.search(r"WARNING: c: .*piled against the upper edge", capsys.readouterr().out)
    assert "piled" in table()["warnings"]["c"] and "c: The posterior of" in Path("out/events.html").read_text()
    alone = event("d")
    Path("test.prior").unlink()
    assert run(alone) == 0
    assert list(table().index) == ["'=b", "c", "d", "GW1_000001"]
    assert before.items() <= stamps().items()


@pytest.mark.slow
def test_a_failure_stops_no_other_and_an_overwrite_resumes(event, no_workers, capsys):
    assert run(*[event(name) for name in "ab"], "--no-report") == 0
    assert not list(Path("out").glob("*.html")) and not Path("out/events.csv").exists()
    inis = [event(name, 34) for name in "ab"]
    first = stamps()
    assert run(*inis) == 2
    assert capsys.readouterr().err.count("Pass --overwrite") == 2

    Path("out/a_checkpoint").write_text("in the way")
    assert run(*inis, "--overwrite") == 1
    assert re.search(r"Failed:\n  a \(a/test.ini\): NotADirectoryError.*\n1 of 2 finished", capsys.readouterr().out)
    second = stamps()
    assert second["a"] == first["a"] and second["b"] > first["b"]
    assert np.isnan(table()["chirp_mass_median"]["a"])  # its result is of the earlier ini

    Path("out/a_checkpoint").unlink()
    assert run(*inis, "--overwrite") == 0
    assert stamps()["a"] > first["a"] and stamps()["b"] == second["b"]
    assert run(*inis, "--overwrite") == 0
    assert stamps()["b"] > second["b"]


@pytest.mark.slow
def test_every_event_is_run_with_each_model(event, no_workers, capsys):
    inis = [event(name, prior={"tilt_1": 0, "phi_jl": 0}, sampler_kwargs="{n_effective: 20}") for name in "ab"]
    command = [*inis, "--model", "PhenomPNR", "--model", "IMRPhenomD"]
    assert run(*command) == 0
    assert list(zip(table().index, table()["model"], strict=True)) == [
        (label, model) for label in "ab" for model in ("IMRPhenomD", "PhenomPNR")
    ]
    links = set(re.findall('href="(.*?)"', Path("out/events.html").read_text()))
    assert links == {f"{label}_{part}_report.html" for label in "ab" for part in ("IMRPhenomD", "PhenomPNR", "models")}
    before = stamps()
    Path("out/b_mixed_samples.hdf5").unlink()
    assert run(*command) == 0
    assert "1 of 2 already finished" in capsys.readouterr().err
    assert stamps() == before and Path("out/b_mixed_samples.hdf5").exists()


@pytest.mark.slow
def test_a_prior_that_cannot_be_pickled_is_set_up_again(event, no_workers, monkeypatch):
    monkeypatch.setattr("pnr_pe.pipeline.data.problem.Problem.__getstate__", lambda _: lambda: None, raising=False)
    assert run(event("a", generation_seed=None), event("b", 38)) == 0
    seed = bilby.read_in_result("out/a_result.hdf5").meta_data["command_line_args"]["generation_seed"]
    assert seed == json.loads(Path("out/a_record.json").read_text())["generation_seed"]


def test_all_that_is_wrong_is_listed_and_nothing_is_run(event, no_workers, capsys):
    inis = [event("good"), event("typo", duratoin=4), event("twin", label="good"), "gone.ini"]
    inis += [event("slow", sampler="pnr_importance", sampler_kwargs="{n_efective: 9}")]
    inis += [event("many", injection_dict=None, injection=True, n_simulation=3)]
    assert run(*inis) == 2
    lines = capsys.readouterr().err.partition("No event was run")[2].splitlines()[1:]
    expected = (
        "good/.* and twin/.* same label, good",
        "typo/.*duration",
        "gone.ini",
        "slow/.*n_efective",
        "many/.*3 ana",
    )
    assert [bool(re.search(pattern, line)) for pattern, line in zip(expected, lines, strict=True)] == [True] * 5
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("first", "second"), [("GW1", "gw1"), ("\u00e9", "e\u0301"), ("a", "a_H1_only")], ids=["case", "accent", "part"]
)
def test_labels_that_can_name_the_same_file_are_refused(event, no_workers, capsys, first, second):
    assert run(event("x", label=first, coherence_test=True), event("y", label=second)) == 2
    assert "can name the same file" in capsys.readouterr().err


def test_an_ini_is_given_once_and_all_share_one_folder(event, no_workers, capsys):
    inis = [event("a"), event("b", outdir="other")]
    assert run(*inis, inis[0]) == main(["run", *inis]) == 2
    assert re.search("(?s)a/test.ini is given twice.*Give --outdir", capsys.readouterr().err)


def test_check_takes_many_and_writes_nothing(event, no_workers, capsys):
    inis = [event("a"), event("b", prior={"chirp_mass": "Uniform(20, 28)"})]
    before = set(Path().rglob("*"))
    assert main(["check", *inis]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"WARNING: b: The injection lies outside the prior", printed)
    assert set(Path().rglob("*")) == before
    Path("test.prior").unlink()
    assert main(["check", inis[0]]) == 0
    assert re.search("fingerprint: (.*)", capsys.readouterr().out)[1] == re.search(r"a: 4 s.* (\w+)", printed)[1]


def test_the_working_folder_serves_an_ini_unless_it_is_another_inis(event, no_workers, capsys, monkeypatch):
    inis = [event("a"), event("b")]
    Path("b/psd.txt").unlink()
    assert main(["check", *inis]) == 0
    assert f"no 'psd.txt' beside it gets {Path.cwd()}/psd.txt" in capsys.readouterr().err
    monkeypatch.chdir("a")
    assert main(["check", "test.ini", "../b/test.ini"]) == 2
    assert "a/psd.txt may belong to another of the inis" in capsys.readouterr().err
    with pytest.raises(InputError, match="and they differ"):  # for a lone ini, as ever
        paths.locate("prior-file", "test.prior", Path(".."))
