"""The page and the CSV of many events."""

import csv
import html
import json
import re
from urllib.parse import unquote

import bilby
import numpy as np
import pandas as pd
import pytest

from pnr_pe import InputError
from pnr_pe.diagnostics import unsound
from pnr_pe.report import write_report
from pnr_pe.report.plots import svg
from pnr_pe.results.details import RunDetails

ODD = '=1+<b x="#?%41">&é, b'


@pytest.fixture
def event(save, tmp_path):
    def made(label, seed=0, cause=None, model="PhenomPNR", diagnostics=()):
        folder = tmp_path / "out"
        folder.mkdir(exist_ok=True)
        record = {"format_version": 1, "unfinished": {label: cause} if cause else {}}
        (folder / f"{label}_record.json").write_text(json.dumps(record))
        if not cause:
            details = RunDetails(model=model, diagnostics=list(diagnostics))
            save(folder / f"{label}_result.hdf5", seed, label=label, meta_data=details.stored_in())
        return folder

    return made


def links(page):
    return [page.parent / unquote(path) for path in re.findall('href="(.*?)"', page.read_text(encoding="utf-8"))]


@pytest.mark.slow
def test_the_table_has_each_events_own_numbers_by_label(event, analysed):
    event("GW150914_095045", 1)
    event("GW150914_100000", 2)  # such labels look like the results of a campaign
    event("GW150914_095045_H1_only", 3)
    folder = event("failed", cause="It broke.")
    (folder / "Real_result.hdf5").write_bytes(analysed[0].read_bytes())
    (folder / "cut_result.hdf5").write_bytes(b"\x89HDF")
    page = write_report([folder]).read_text(encoding="utf-8")
    table = pd.read_csv(folder / "events.csv").set_index("label")
    assert list(table.index) == [
        "cut",
        "failed",
        "GW150914_095045",
        "GW150914_095045_H1_only",
        "GW150914_100000",
        "Real",
    ]
    assert table["failure"]["failed"] == "It broke." and "cannot be read" in table["failure"]["cut"]
    result = bilby.read_in_result(analysed[0])
    row = table.loc["Real"]
    for name in "chirp_mass", "chirp_mass_source", "chi_perp", "redshift":
        expected = result.posterior[name].quantile([0.5, 0.05, 0.95])
        np.testing.assert_allclose([row[f"{name}_{kind}"] for kind in ("median", "lower", "upper")], expected)
    assert row["snr"] == pytest.approx(result.posterior["network_matched_filter_snr"].median())
    assert f"<td>{row['snr']:.1f}</td><td>{result.log_bayes_factor:.1f}</td>" in page
    assert "Real: Mind &lt;this&gt; &amp; that." in page and "failed: It broke." in page
    assert "4 finished, 2 failed or unfinished" in page and "could not be made" not in page


def test_labels_stay_text_and_links_hold_when_the_folder_moves(event, tmp_path):
    event("plain", diagnostics=[unsound("glitch", "A glitch <here>")])
    folder = event(ODD)
    write_report([folder])
    folder = folder.rename(tmp_path / "moved")
    (tmp_path / "www").mkdir()
    for page in folder / "events.html", write_report([folder], tmp_path / "www" / "all.html"):
        assert [path.resolve() for path in links(page)] == [folder / f"{name}_report.html" for name in (ODD, "plain")]
        assert all(path.is_file() for path in links(page))
        content = page.read_text(encoding="utf-8")
        assert "<b " not in content and ODD in html.unescape(content)
        assert content.index('grave"') < content.index("<table>") and "DO NOT USE" in content
    with (folder / "events.csv").open(encoding="utf-8", newline="") as stream:
        cells = list(csv.reader(stream))[1]
    assert cells[0] == f"'{ODD}" and not [cell for cell in cells if cell.startswith("=")]


def test_a_users_own_files_and_a_campaign_in_the_folder_are_kept_apart(event, save):
    folder = event("a")
    (folder / "a_report.html").write_text("mine")
    for number in range(2):
        save(folder / f"pp_{number:04d}_result.hdf5", number)
    (folder / "pp_record.json").write_text('{"analyses": 2}')
    assert links(write_report([folder])) == []
    assert list(pd.read_csv(folder / "events.csv")["label"]) == ["a"] and (folder / "pp_summary.html").exists()
    (folder / "events.csv").write_text("mine")
    with pytest.raises(InputError, match="not as pnr-pe wrote it"):
        write_report([folder])
    assert (folder / "events.csv").read_text() == (folder / "a_report.html").read_text() == "mine"


def test_a_folder_of_failures_still_gets_its_page(event):
    page = write_report([event("a", cause="Why.")]).read_text(encoding="utf-8")
    assert "0 finished, 1 failed" in page and "could not be made" not in page


@pytest.mark.slow
def test_chromium_draws_every_event_and_keeps_a_label_as_text(event, chromium):
    event(ODD, 1)
    dom, pixels = chromium(write_report([event("other", 2, model="PhenomPNRHM")]))
    assert html.escape(ODD, quote=False) in dom and "<b " not in dom and "could not be made" not in dom
    for colour in svg.COLOURS[:2]:
        assert (abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=-1) < 40).sum() > 600  # keys give 150
