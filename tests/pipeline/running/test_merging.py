"""Pooling independent runs."""

from pathlib import Path

import bilby
import numpy as np
import pandas as pd
import pytest

from pnr_pe.cli import main
from pnr_pe.inference.portable import read_result
from pnr_pe.pipeline.running import folder
from pnr_pe.pipeline.running.merging import merged
from pnr_pe.results.details import RunDetails


def made_up(seed, factor, mass=30.0, **details):
    defaults = {"seed": seed, "identity": str(seed), "fingerprint": "same", "warnings": [], "notes": []}
    defaults |= {"diagnostics": {"likelihood_calls": 1000, "effective_samples": 80.0, "pareto_k": seed / 10}}
    return bilby.gw.result.CBCResult(
        search_parameter_keys=["chirp_mass"],
        priors={"chirp_mass": bilby.core.prior.Uniform(10, 50)},
        posterior=pd.DataFrame({"chirp_mass": np.full(100, mass), "log_likelihood": 0.0}),
        log_bayes_factor=factor,
        log_evidence_err=0.05,
        log_noise_evidence=-1000.0,
        sampling_time=2.0,
        meta_data={"pnr_pe": defaults | details},
    )


def test_runs_that_agree_pool_their_evidence_and_say_each_thing_once():
    one = {"share": np.array([1.0])}
    two = {"share": np.array([0.99, 0.01])}
    first = made_up(1, 10.0, warnings=["a_1: 12% is lost."], peaks=one)
    warnings = ["UNEXPLAINED PEAK", "a_1: 13% is lost.", "a_2: 9% is lost."]
    result = merged([first, made_up(2, 10.1, warnings=warnings, notes=["So."], peaks=two)])
    details = result.meta_data["pnr_pe"]
    assert result.log_bayes_factor == pytest.approx(np.log((np.exp(10) + np.exp(10.1)) / 2))
    assert result.log_evidence == pytest.approx(result.log_bayes_factor - 1000)
    assert result.log_evidence_err == pytest.approx(0.05 / 2**0.5, rel=0.01)
    assert len(result.posterior) == len(result.samples) == 200
    assert details["warnings"] == ["UNEXPLAINED PEAK", "a_1: 12% is lost.", "a_2: 9% is lost."]
    assert details["notes"] == ["So."] and list(details["peaks"]["share"]) == [0.99, 0.01]
    assert details["diagnostics"] == {"likelihood_calls": 2000, "effective_samples": 160, "pareto_k": 0.2}


def test_a_run_that_missed_a_peak_counts_by_its_evidence_and_is_announced():
    low = {"share": np.array([0.5, 0.5])}
    high = {"share": np.array([1.0])}
    result = merged([made_up(1, 10.0, mass=20.0, peaks=low), made_up(2, 10 + np.log(10), peaks=high)])
    assert result.posterior["chirp_mass"].value_counts().to_dict() == {30: 100, 20: 10}
    assert "parallel runs disagree" in result.meta_data["pnr_pe"]["warnings"][0]
    assert list(result.meta_data["pnr_pe"]["peaks"]["share"]) == [1.0]


def test_a_pool_counts_as_having_tested_its_data_only_if_every_run_did():
    tested = [made_up(seed, 10.0, format_version=3) for seed in (1, 2)]
    untested = made_up(3, 10.0, format_version=2)
    assert RunDetails.of(merged(tested).meta_data).data_tested
    assert not RunDetails.of(merged([*tested, untested]).meta_data).data_tested


def test_merge_refuses_what_is_no_independent_run_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, result in {"a": made_up(1, 9.0), "b": made_up(2, 9.0), "c": made_up(3, 9.0, fingerprint="x")}.items():
        folder.save(result, Path(f"{name}_result.json"))
    Path("empty_result.json").touch()
    for other, cause in {"a": "shares its seed", "c": "other data", "empty": "Has its run finished"}.items():
        assert main(["merge", "a_result.json", f"{other}_result.json", "--label", "all"]) == 2
        assert cause in capsys.readouterr().err
    both = ["merge", "a_result.json", "b_result.json", "--extension", "json", "--label"]
    assert [main([*both, label]) for label in ("c", "all", "all")] == [2, 0, 0]
    assert len(bilby.read_in_result("all_result.json").posterior) == 200


def saved_runs(**factors):
    for seed, (name, factor) in enumerate(factors.items()):
        result = made_up(seed, factor)
        result.posterior["chirp_mass"] = np.random.default_rng(seed).normal(30, 1, 100)
        folder.save(result, Path(f"{name}_result.hdf5"))


def merge(*names, flags=()):
    return main(["merge", *(f"{name}_result.hdf5" for name in names), "--label", "".join(names), *flags])


def test_a_pool_of_pools_is_the_pool_of_their_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved_runs(a=9.0, b=9.1, c=8.9)
    assert merge("a", "b") == merge("ab", "c") == merge("c", "b", "a") == 0
    stepwise, direct = (bilby.read_in_result(f"{name}_result.hdf5") for name in ("abc", "cba"))
    assert stepwise.log_bayes_factor == pytest.approx(direct.log_bayes_factor, abs=1e-12)
    assert stepwise.log_evidence_err == pytest.approx(direct.log_evidence_err, abs=1e-12)
    assert sorted(stepwise.posterior["chirp_mass"]) == sorted(direct.posterior["chirp_mass"])


@pytest.mark.parametrize("lists_seeds", [True, False])
def test_a_run_that_is_in_a_pool_is_not_counted_again(tmp_path, monkeypatch, capsys, lists_seeds):
    monkeypatch.chdir(tmp_path)
    saved_runs(a=9.0, b=9.0, c=9.0)
    assert merge("a", "b") == merge("c", "b") == 0
    for path in [] if lists_seeds else [Path("ab_result.hdf5"), Path("cb_result.hdf5")]:
        del (pool := read_result(path)).meta_data["pnr_pe"]["seeds"]
        folder.save(pool, path)
    for names in ("ab", "a"), ("ab", "b"), ("b", "ab"), ("ab", "cb"):
        assert merge(*names) == 2
        assert "would count twice" in capsys.readouterr().err


def test_an_unsound_pool_is_saved_and_exits_with_3_but_not_as_a_clusters_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved_runs(a=9.0, b=12.0)
    assert merge("a", "b") == 3
    assert list(bilby.read_in_result("ab_result.hdf5").meta_data["pnr_pe"]["findings"]["code"]) == ["runs-disagree"]
    assert merge("a", "b", flags=["--exit-zero-if-unsound"]) == 0
