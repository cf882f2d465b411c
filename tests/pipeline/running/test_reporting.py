"""The report that a command writes once its results are saved."""

from pathlib import Path

import pytest

from pnr_pe import report
from pnr_pe.cli import main

pytestmark = pytest.mark.slow
RUN = ["run", "test.ini", "--cores", "1"]


def pages():
    return [path.name for path in Path("outdir").glob("*.html")]


def test_a_run_writes_its_page_unless_told_not_to_and_a_failure_there_is_a_warning(study, monkeypatch, capsys):
    study.simulated(sampler_kwargs="{n_effective: 60}")
    assert main([*RUN, "--no-report"]) == 0
    assert pages() == []
    assert main(RUN) == 0
    assert pages() == ["test_report.html"]
    monkeypatch.setattr(report, "write_run_report", lambda path: 1 / 0)
    assert main(RUN) == 0
    assert "WARNING: The results are saved, but the report failed" in capsys.readouterr().out
