"""The links between the pages lead somewhere, and the pages follow the code."""

import re
import sys
from collections import Counter
from pathlib import Path
from textwrap import dedent
from types import ModuleType
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest

import pnr_pe
from pnr_pe.cli import COMMANDS
from pnr_pe.waveforms import registry
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS
from pnr_pe.waveforms.models import make_model

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub and GitLab make them from headings."""
    headings = re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE)
    names = Counter(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{n}" if n else name for name, count in names.items() for n in range(count)}


def broken_links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        url = urlsplit(link)
        target = page.parent / unquote(url.path) if url.path else page
        if not url.scheme and (not target.exists() or (url.fragment and unquote(url.fragment) not in anchors(target))):
            yield link


def missing_files(page):
    """Of those that the page names by their path from the top of the repository."""
    named = re.findall(r"\b(?<![/.])((?:pnr_pe|tests|scripts|benchmarks|examples)/[\w./-]*[\w/])", prose(page))
    return [path for path in named if not (ROOT / path).exists()]


def test_a_missing_page_heading_or_file_is_seen(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# The `psd-dict` key\n[a](#the-psd-dict-key) [b](a.md#gone) ![c](gone.png) `f[0](x)` `tests/gone.py`\n"
    )
    assert list(broken_links(page)) == ["a.md#gone", "gone.png"]
    assert missing_files(page) == ["tests/gone.py"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_anchors_and_paths_resolve(page):
    assert [*broken_links(page), *missing_files(page)] == []


def test_the_table_of_commands_has_every_command():
    shown = re.findall(r"^\| `pnr-pe (\w+)", prose(ROOT / "docs" / "running.md"), re.MULTILINE)
    assert sorted(shown) == sorted(module.__name__.rpartition(".")[2] for module in COMMANDS)


def test_every_page_is_linked_from_the_readme():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_changelog_begins_with_this_version():
    assert re.search(r"^## (.*)", prose(ROOT / "CHANGELOG.md"), re.MULTILINE)[1] == pnr_pe.__version__


def test_the_model_that_contributing_shows_has_the_waveform_of_its_terms(monkeypatch):
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    source, call = (dedent(code) for code in re.findall(r"```python\n(.*?) *```", page, re.DOTALL))
    module = ModuleType("pnr_pe.waveforms.chirp.model")
    module.__package__ = "pnr_pe.waveforms.chirp"
    exec(source, vars(module))
    entry = eval(call, vars(registry).copy())
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(registry.MODELS, entry.name, entry)

    frequencies = np.array([30.0, 60.0])
    binary = dict.fromkeys(SOURCE_PARAMETERS, 0.5) | {"mass_1": 30, "mass_2": 20, "luminosity_distance": 100}
    h = pnr_pe.binary_black_hole(frequencies, **binary, waveform_approximant="Chirp", doubled=True)
    model = make_model({"waveform_approximant": "Chirp"})
    terms = model.basis(model.binaries(binary), frequencies).terms[0]
    circular = model.coefficients(np.array([binary["theta_jn"]]))[0] @ terms
    expected = 2 * circular * np.exp(2j * binary["phase"]) / binary["luminosity_distance"]
    np.testing.assert_allclose([h["plus"] + 1j * h["cross"], h["plus"] - 1j * h["cross"]], 2 * expected)
