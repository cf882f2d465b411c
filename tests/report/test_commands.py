"""The report that a command writes once its results are saved."""

import shutil

import pytest

from pnr_pe import report
from pnr_pe.cli import main
from pnr_pe.pipeline.running import single
from pnr_pe.report.reading import read_run


@pytest.fixture
def demo(analysed, tmp_path, monkeypatch):
    """The demo's command line, with a finished result in place of the sampling."""
    path = shutil.copy(analysed[0], tmp_path / "demo_result.hdf5")
    monkeypatch.setattr(single, "run", lambda *_, **__: (read_run(path).result, path))
    return ["demo", "--outdir", str(tmp_path)]


@pytest.mark.parametrize(("flags", "pages"), [([], ["demo_report.html"]), (["--no-report"], [])])
def test_a_run_writes_its_page_unless_told_not_to(demo, tmp_path, flags, pages):
    assert main(demo + flags) == 0
    assert [path.name for path in tmp_path.glob("*.html")] == pages


def test_a_report_that_fails_is_a_warning_and_the_run_succeeds(demo, monkeypatch, capsys):
    monkeypatch.setattr(report, "write_run_report", lambda path: 1 / 0)
    assert main(demo) == 0
    assert "WARNING: The results are saved, but the report failed" in capsys.readouterr().out
