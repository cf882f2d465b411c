import html
import re
from xml.etree import ElementTree

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Outline
from matplotlib.projections.geo import MollweideAxes

import pnr_pe
from pnr_pe.cli import main
from pnr_pe.report import densities, markup, reconstruction, svg, write_report, write_run_report
from pnr_pe.report.reading import read_run

ODD_LABEL = '<b id="odd">α & "β"</b>'
SECTIONS = ["Estimates", "Precession", "Signal", "Sky", "Masses and spins", "Distance and orientation"]


def read(path):
    page = path.read_text(encoding="utf-8")
    assert "could not be made" not in page
    return page


def cells(page, name):
    """Of the estimates. The table of divergences has rows of the same names."""
    row = re.search(rf"<tr><td>{name}</td>(.*?)</tr>", page.partition("<h2>Estimates</h2>")[2])[1]
    return [re.findall(r"-?[\d.]+", cell.replace("−", "-")) for cell in re.findall("<td>(.*?)</td>", row)]


def test_a_runs_page_has_every_part_and_the_posteriors_numbers(analysed):
    page, result = read(write_run_report(analysed[0])), bilby.read_in_result(analysed[0])
    assert set(re.findall("<h2>(.*?)</h2>", page)) >= {*SECTIONS, "Warnings", "Settings and versions"}
    for name in "chirp_mass", "chi_perp", "luminosity_distance":
        expected = [*result.posterior[name].quantile([0.5, 0.05, 0.95]), result.injection_parameters[name]]
        shown = np.concatenate(cells(page, name)).astype(float)
        assert shown == pytest.approx(expected, abs=0.05 * (expected[2] - expected[1]))
    for words in "Mind &lt;this&gt; &amp; that.", f"bilby {bilby.__version__}", "<td>17</td>", "Uniform(minimum=20":
        assert words in page
    assert not re.search(r"<script|<link|<img|src=|href=|url\(|@import", page)
    plots = re.findall(r"<svg xmlns.*?</svg>(?=<p[ >]|</section)", page)
    assert len(plots) == 6
    for plot in plots:
        assert not re.search(r"nan|inf", " ".join(mark.get("d", "") for mark in ElementTree.fromstring(plot).iter()))


def test_the_traces_are_bilbys_whitened_strain_and_hold_the_injection(analysed):
    path, network, generator = analysed
    run, ifo = read_run(path), network[1]
    trace, f = reconstruction.reconstruct(run)["L1"], ifo.frequency_array
    injected = ifo.get_detector_response(generator.frequency_domain_strain(run.truths), run.truths)
    times = trace.times + (run.samples["geocent_time"].median() - ifo.start_time)
    kept = np.sin(np.pi / 2 * np.clip((1.2 - f / trace.band[1]) / 0.2, 0, 1)) ** 2 * ifo.frequency_mask
    strain, signal = (
        (np.exp(2j * np.pi * np.outer(times, f)) @ (ifo.whiten_frequency_series(h) * kept)).real / np.linalg.norm(kept)
        for h in (ifo.frequency_domain_strain, injected)
    )
    np.testing.assert_allclose(trace.strain, strain, atol=1e-3)
    assert np.std(strain - signal) == pytest.approx(1, abs=0.25)
    low, high = np.quantile(trace.signals, [0.05, 0.95], axis=0)
    assert np.mean((low < signal) & (signal < high)) > 0.6
    assert np.mean(high - low) < 0.3 * abs(signal).max()


def test_a_signal_that_is_not_the_results_is_not_drawn(analysed):
    run = read_run(analysed[0])
    run.result.posterior["psi"] += 0.5
    with pytest.raises(ValueError, match="but the result has"):
        reconstruction.reconstruct(run)


def test_a_plot_that_fails_spoils_nothing_else(analysed, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(densities, "sky", lambda runs: 1 / 0)
    before = analysed[0].read_bytes()
    page = write_report([analysed[0]], tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("could not be made") == caplog.text.count("'Sky' could not be made") == 1
    assert "Whitened strain in grey" in page
    assert analysed[0].read_bytes() == before


def test_another_models_result_overlays_and_gains_chi_perp(analysed, save, tmp_path, capsys):
    other = save(tmp_path / "xp_result.json")
    assert main(["report", str(other), str(analysed[0])]) == 0
    assert "Mind <this>" in capsys.readouterr().err
    page = read(tmp_path / "xp_vs_real_report.html")
    assert "run 0 (IMRPhenomXP)" in page
    assert all(f'stroke="{colour}"' in page for colour in svg.COLOURS[:2])
    expected = pnr_pe.convert_parameters(bilby.read_in_result(other).posterior)[0]["chi_perp"].median()
    assert float(cells(page, "chi_perp")[0][0]) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("truths", [None, {"chirp_mass": 30.0, "mass_ratio": 0.5}])
def test_no_true_value_is_invented(save, tmp_path, truths):
    run = read_run(save(tmp_path / "a_result.hdf5", injection_parameters=truths))
    assert set(run.truths) == ({*truths, "mass_1", "mass_2"} if truths else set())


def test_fixed_and_absent_parameters_and_a_single_sample_make_a_page(save, tmp_path):
    posterior = bilby.read_in_result(save(tmp_path / "a_result.hdf5")).posterior
    few = posterior[["chirp_mass", "mass_ratio", "ra", "dec"]].assign(ra=1.0, dec=0.5)
    assert "1 (fixed)" in read(write_run_report(save(tmp_path / "b_result.hdf5", posterior=few)))
    assert "Estimates" in read(write_run_report(save(tmp_path / "c_result.hdf5", count=1)))


def test_results_with_one_label_are_told_apart(save, tmp_path):
    page = read(write_report([save(tmp_path / place / "a_result.hdf5") for place in ("left", "right")]))
    assert "left/a_result.hdf5 and right/a_result.hdf5" in page


@pytest.mark.parametrize("shape", ["gaussian", "against an edge", "banana"])
def test_outlines_hold_their_share_of_fresh_samples(shape):
    x, y = np.random.default_rng(1).normal(size=(2, 8000))
    x, y = {"gaussian": (x, x + y), "against an edge": (abs(x), y), "banana": (x, x**2 + y / 2)}[shape]
    for level, outlines in zip(densities.LEVELS, densities.credible_outlines(x[:4000], y[:4000]), strict=True):
        inside = sum(Outline(outline).contains_points(np.column_stack([x, y])[4000:]) for outline in outlines) % 2
        assert inside.mean() == pytest.approx(level, abs=0.03)


def test_the_sky_is_matplotlibs_mollweide_with_east_to_the_left():
    ra, dec = np.random.default_rng(0).uniform([0, -1.4], [2 * np.pi, 1.4], (50, 2)).T
    theirs = MollweideAxes.MollweideTransform(1).transform(np.column_stack([np.pi - ra, dec])) / np.sqrt(2)
    np.testing.assert_allclose(np.column_stack(densities.mollweide(ra, dec)), theirs, atol=3e-3)


@given(st.floats(-2e9, 2e9), st.floats(1e-3, 1e4), st.integers(80, 500))
def test_a_tick_stands_where_its_text_says(low, width, length):
    axis = svg.Axis("x", low, low + width)
    ticks = axis.ticks(length)
    assert ticks
    for share, tick in ticks:
        assert float(tick.replace("−", "-")) + axis.offset == pytest.approx(low + share * width, abs=1e-3 * width)


@given(st.text())
def test_text_stays_text(words):
    assert not set(markup.text(words)) & set("<>\"'")
    assert html.unescape(markup.text(words)) == markup.printable(words)


def test_chromium_draws_the_page_and_keeps_a_label_as_text(analysed, save, tmp_path, chromium):
    page = write_report([save(tmp_path / "a&b_result.hdf5", label=ODD_LABEL), analysed[0]], tmp_path / "page.html")
    dom, pixels = chromium(page)
    assert html.escape(ODD_LABEL, quote=False) in dom
    assert "<b " not in dom
    assert "The posteriors disagree on" in dom and "Bayes factors" in dom and "could not be made" not in dom
    for colour in svg.COLOURS[:2]:
        assert (abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=-1) < 40).sum() > 600  # keys give 330


def test_only_an_earlier_report_is_replaced(save, tmp_path):
    path = save(tmp_path / "a_result.hdf5")
    assert write_run_report(path) == write_report([tmp_path]) == tmp_path / "a_report.html"
    (tmp_path / "a_report.html").write_text("my notes")
    with pytest.raises(pnr_pe.InputError, match="not as pnr-pe wrote it"):
        write_run_report(path)
    assert (tmp_path / "a_report.html").read_text() == "my notes"


def test_bad_input_gets_one_line_that_names_the_file(save, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    good = save(tmp_path / "good" / "a_result.hdf5")
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut_result.hdf5").write_bytes(good.read_bytes()[:5000])
    (tmp_path / "other.json").write_text("[1]")
    (tmp_path / "a.pkl").touch()
    save(tmp_path / "nan_result.hdf5", posterior=bilby.read_in_result(good).posterior.assign(psi=np.nan))
    save(tmp_path / "new_result.hdf5", meta_data={"pnr_pe": {"format_version": 4}})
    for words, message in {
        "gone.hdf5": "gone.hdf5 does not exist",
        "empty": "empty holds no finished",
        "cut_result.hdf5": "cut_result.hdf5 cannot be read",
        "other.json": "other.json cannot be read",
        "a.pkl": "a.pkl is not a bilby result",
        "nan_result.hdf5": "NaN or infinity among its samples of psi",
        "new_result.hdf5": "later pnr-pe",
        "good -o good/a_result.hdf5": "ends in .html",
        "good -o nowhere/a.html": "nowhere does not exist",
    }.items():
        assert main(["report", *words.split()]) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.html"))
