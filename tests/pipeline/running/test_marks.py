"""No command lets an unsound, damaged or outdated result pass for a sound one."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import bilby
import pandas as pd
import pytest

from pnr_pe.cli import main
from pnr_pe.diagnostics import UnsoundResultWarning, unsound
from pnr_pe.inference.portable import read_result
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.running import analysis, folder, single
from pnr_pe.results.details import RunDetails

pytestmark = pytest.mark.slow
CAUSE = unsound("glitch", "Something is in H1.")
RESULT = Path("outdir/test_result.hdf5")
FEW = {"sampler_kwargs": "{n_effective: 100}"}
RUN = ["run", "test.ini", "--cores", "1"]


def mark(result):
    details = RunDetails.of(result.meta_data)
    result.meta_data = replace(details, diagnostics=[*details.diagnostics, CAUSE]).stored_in(result.meta_data)
    return result


def mark_file(path):
    folder.save(mark(read_result(path)), path)


def damage(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def begins_with_the_cause(page):
    return re.search("<main><section[^>]*grave[^>]*><h2>[^<]*</h2><ul><li>[^<]*Something", Path(page).read_text())


def test_an_unsound_run_is_saved_and_exits_with_3_each_time(study, monkeypatch, capsys):
    def doubting(*arguments, **keywords):
        warnings.warn(str(CAUSE), UnsoundResultWarning, stacklevel=1)
        return mark(analyse(*arguments, **keywords))

    analyse = analysis.analyse
    monkeypatch.setattr(analysis, "analyse", doubting)
    study.simulated(**FEW)
    with warnings.catch_warnings(action="error", category=UnsoundResultWarning):
        assert main(RUN) == 3
    capsys.readouterr()
    assert main(RUN) == 3
    printed = capsys.readouterr()
    assert "already finished" in printed.err
    assert printed.out.index("UNSOUND: Something") < printed.out.index("median")
    assert begins_with_the_cause("outdir/test_report.html")
    assert "default-prior: not set -&gt; pnr_pe.PriorDict" in Path("outdir/test_report.html").read_text()
    assert bilby.read_in_result(RESULT).meta_data["pnr_pe"]["changes"] == settings.load(Path("test.ini")).changes


def test_an_unsound_part_of_a_coherence_test_marks_the_run(study, capsys):
    study.simulated(coherence_test=True, **FEW)
    assert main(RUN) == 0
    mark_file(Path("outdir/test_L1_only_result.hdf5"))
    assert main(RUN) == 3
    assert "UNSOUND: L1 alone: Something" in capsys.readouterr().out
    assert begins_with_the_cause("outdir/test_report.html")


def test_one_unsound_model_marks_the_mixed_samples(study):
    study.simulated(**FEW)
    both = [*RUN, "--model", "PhenomPNR", "--model", "IMRPhenomPv2", "--no-report"]
    assert main(both) == 0
    mark_file(Path("outdir/test_IMRPhenomPv2_result.hdf5"))
    assert main(both) == 3
    mixed = bilby.read_in_result("outdir/test_mixed_samples.hdf5")
    assert mixed.meta_data["pnr_pe"]["unsound"] == ["IMRPhenomPv2: Something is in H1."]


def test_check_exits_with_3_for_a_cause_that_is_known_before_sampling(study, monkeypatch, capsys):
    study.simulated()
    monkeypatch.setattr(analysis.Analysis, "diagnostics", [CAUSE])
    assert main(["check", "test.ini"]) == 3
    assert "UNSOUND: Something" in capsys.readouterr().out


def test_a_damaged_result_is_never_finished_and_is_replaced_on_request(study, capsys):
    study.simulated(**FEW)
    assert main([*RUN, "--no-report"]) == 0
    damage(path := RESULT)
    capsys.readouterr()
    for command in RUN, ["report", str(path)], ["merge", str(path), "--label", "pool"]:
        assert main(command) == 2
        printed = capsys.readouterr()
        assert f"{path} is damaged" in printed.err and "finished" not in printed.err and "median" not in printed.out
    assert main([*RUN, "--no-report", "--overwrite"]) == 0
    assert len(read_result(RESULT).posterior)


def test_a_campaign_carries_the_mark_and_makes_only_its_damaged_results_again(study, no_workers, capsys):
    study.drawn(2, **FEW)
    command = ["campaign", "test.ini", "--cores", "1"]
    first, second = (Path(f"outdir/test_000{number}_result.hdf5") for number in (0, 1))
    assert main([*RUN, "--injection", "0", "--no-report"]) == 0
    mark_file(first)
    second.write_bytes(first.read_bytes()[:-1])
    assert main(command) == 2
    assert re.search(f"{second} is damaged.*--overwrite", capsys.readouterr().err, re.DOTALL)
    assert main([*command, "--overwrite"]) == 3
    assert "2 of 2 finished, 0 failed. Unsound results: 1." in capsys.readouterr().out
    table = pd.read_csv("outdir/test_summary.csv", keep_default_na=False)
    assert list(table["unsound"]) == ["glitch", ""] and table["warnings"][0].startswith("UNSOUND: Something")
    assert begins_with_the_cause("outdir/test_summary.html")
    page = Path("outdir/test_summary.html").read_text()
    assert "1 of the 2 results are unsound, and are left out of the P-P test" in page and "1 injections" in page


def test_many_events_carry_the_mark_and_name_a_damaged_result(study, no_workers, capsys):
    for label in "ab":
        study.simulated(label=label, **FEW).rename(f"{label}.ini")
        assert main(["run", f"{label}.ini", "--cores", "1", "--no-report"]) == 0
    mark_file(Path("outdir/b_result.hdf5"))
    capsys.readouterr()
    assert main(["run", "a.ini", "b.ini", "--cores", "1"]) == 3
    assert re.search(r"UNSOUND: b: Something.*medians.*b \(UNSOUND\)", capsys.readouterr().out, re.DOTALL)
    assert list(pd.read_csv("outdir/events.csv", keep_default_na=False)["unsound"]) == ["", "glitch"]
    assert begins_with_the_cause("outdir/events.html")
    damage(Path("outdir/a_result.hdf5"))
    assert main(["report", "outdir"]) == 0
    assert "a_result.hdf5 is damaged" in capsys.readouterr().err
    assert "is damaged" in pd.read_csv("outdir/events.csv")["failure"][0]


def test_a_result_is_finished_only_under_its_own_cosmology_whatever_its_format(study):
    study.simulated(cosmology="WMAP9", **FEW)
    quiet = [*RUN, "--no-report"]
    assert main(quiet) == 0
    for is_earlier in False, True:
        planck = single.check(settings.load(study.simulated(**FEW)))[0]
        if is_earlier:  # its identity did not cover the cosmology
            result = read_result(RESULT)
            result.meta_data["pnr_pe"] |= {"format_version": 2, "identity": planck.identity.current}
            folder.save(result, RESULT)
        assert main(quiet) == 2
        study.simulated(cosmology="Planck18", **FEW)
        assert main(quiet) == 2
        study.simulated(cosmology="WMAP9", **FEW)
        assert main(quiet) == 0


def test_the_fingerprint_follows_the_code_of_a_users_own_prior(study, monkeypatch):
    monkeypatch.syspath_prepend(study.folder)
    code = "import bilby\n\nclass Mine(bilby.core.prior.Uniform):\n    pass\n"
    Path("own_priors.py").write_text(code)
    study.write_prior(chirp_mass="own_priors.Mine(minimum=25, maximum=40)")
    before = study.fingerprint(ini := study.simulated())
    Path("own_priors.py").write_text(code.replace("pass", "def rescale(self, u): return 25 + 15 * u**2"))
    assert study.fingerprint(ini) != before
