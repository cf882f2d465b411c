"""Bayes factors and divergences between results of one event."""

import bilby
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import jensenshannon
from scipy.stats import norm

from pnr_pe.report import comparison, write_report


@pytest.mark.parametrize(("shift", "width"), [(0.2, 1), (1, 1), (0, 1.5), (3, 0.5)])
def test_the_divergence_is_that_of_the_densities(shift, width):
    rng = np.random.default_rng(1)
    x = np.linspace(-12, 12, 4001)
    found = comparison.divergence(rng.normal(size=200_000), rng.normal(shift, width, 80_000), (2e5, 8e4))
    exact = jensenshannon(norm.pdf(x), norm.pdf(x, shift, width), base=2) ** 2
    assert found.value == pytest.approx(exact, rel=0.1)


def test_chance_alone_exceeds_the_stated_level_as_seldom_as_stated(monkeypatch):
    monkeypatch.setattr(comparison, "CHANCE", 0.9)
    rng = np.random.default_rng(2)
    found = [comparison.divergence(rng.gamma(2, size=500), rng.gamma(2, size=1500), (500, 1500)) for _ in range(1000)]
    assert np.mean([each.value > each.chance for each in found]) == pytest.approx(0.1, abs=0.03)


@given(st.integers(0, 1000), st.floats(-30, 30), st.integers(1, 300))
def test_the_divergence_is_symmetric_bounded_and_the_same_in_any_coordinate(seed, shift, count):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=128)
    b = rng.normal(shift, size=count)
    value = comparison.divergence(a, b, (128, count)).value
    assert 0 <= value <= 1 + 1e-12
    assert comparison.divergence(np.exp(b), np.exp(a), (count, 128)).value == pytest.approx(value, abs=0.02)


def page_of(paths):
    return write_report(paths).read_text(encoding="utf-8")


def changed(save, path, seed, change, **fields):
    posterior = bilby.read_in_result(str(save(path, seed, count=3000))).posterior
    return save(path, seed, posterior=change(posterior), **fields)


def test_the_page_gives_the_factor_and_names_what_differs(save, tmp_path):
    first = save(tmp_path / "a_result.hdf5", 0, count=3000, log_evidence_err=0.3)

    def shifted(rows):
        return rows.assign(dec=rows["dec"] + 0.04, phase=rows["phase"] + 1)

    moved = changed(save, tmp_path / "b_result.json", 2, shifted, log_evidence_err=0.4, label="<b>")
    page = page_of([first, moved])
    assert "<td>&lt;b&gt;</td><td>run 0</td><td>2.00 ± 0.50</td>" in page
    assert "The posteriors disagree on dec: by 0.1" in page and "differ, so" not in page


def test_repeated_rows_are_not_taken_for_a_disagreement(save, tmp_path):
    paths = [changed(save, tmp_path / f"{n}_result.hdf5", n, lambda r: r.iloc[[*range(200)] * 15]) for n in (0, 1)]
    assert "The posteriors agree" in page_of(paths)


def test_other_data_get_a_caveat_and_other_events_no_comparison(save, tmp_path):
    paths = [save(tmp_path / f"{n}_result.hdf5", n, log_noise_evidence=-1000.0 - n) for n in (0, 1)]
    assert "The data or the noise curves differ" in page_of(paths)
    later = changed(save, tmp_path / "c_result.hdf5", 3, lambda r: r.assign(geocent_time=r["geocent_time"] + 100))
    assert "<h2>Comparison</h2>" not in page_of([paths[0], later])
