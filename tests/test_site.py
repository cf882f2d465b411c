"""The site holds every page and public name, stands alone, and does not build with a broken link."""

import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import yaml

import pnr_pe

ROOT = Path(__file__).parents[1]


def build(root, site):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=root, capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    built = build(ROOT, folder := tmp_path_factory.mktemp("site"))
    assert built.returncode == 0, built.stderr
    return {str(path.relative_to(folder)): path for path in folder.rglob("*.*")}


def texts(site, *suffixes):
    return {name: path.read_text(encoding="utf-8") for name, path in site.items() if name.endswith(suffixes)}


@pytest.mark.slow
def test_every_page_and_picture_is_in_the_site(site):
    pages = [f"docs/{path.stem}.html" for path in (ROOT / "docs").glob("*.md")]
    pictures = [f"docs/figures/{path.name}" for path in (ROOT / "docs" / "figures").iterdir()]
    assert {"index.html", "CONTRIBUTING.html", *pages, *pictures} <= set(site)


@pytest.mark.slow
@pytest.mark.parametrize(
    "module", ["pnr_pe", "pnr_pe.validation", "pnr_pe.report", "pnr_pe.pipeline", "pnr_pe.plugins.gwsignal"]
)
def test_the_reference_has_the_docstring_of_every_public_name(site, module):
    def letters(text):
        return re.sub(r"<[^>]*>|&\w+;|&#\d+;|\W", "", text)

    page = letters(texts(site, "reference.html")["docs/reference.html"])
    module = import_module(module)
    summaries = {name: getattr(module, name).__doc__.splitlines()[0] for name in module.__all__}
    assert [name for name, summary in summaries.items() if letters(summary) not in page] == []


@pytest.mark.slow
def test_the_site_loads_nothing_from_another_host(site):
    loads = r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import |importScripts\()["']?(?:https?:)?//[^"')]*"""
    found = {name: re.findall(loads, text) for name, text in texts(site, ".html", ".css", ".js").items()}
    assert {name: urls for name, urls in found.items() if urls} == {}


@pytest.mark.slow
def test_no_table_list_or_code_is_left_as_text(site):
    """MkDocs wants a blank line before a list, and four spaces for what is inside an item. GitHub does not."""
    paragraphs = r"<(?:p|li)>((?:(?!<(?:/?p|/?li|pre)\b).)*)"
    unread = [
        (name, paragraph)
        for name, text in texts(site, ".html").items()
        for paragraph in re.findall(paragraphs, text, re.DOTALL)
        if re.search(r"\|---|```|\n *(-|\d\.) ", paragraph)
    ]
    assert unread == []


@pytest.mark.slow
def test_a_broken_link_anchor_or_picture_fails_the_build(tmp_path):
    for name in "docs", "scripts", "examples":
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in "mkdocs.yml", "README.md", "CONTRIBUTING.md", "CHANGELOG.md", "LICENSE", "CITATION.cff":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "pnr_pe").symlink_to(ROOT / "pnr_pe")
    broken = {
        "README.md": ["docs/gone.md", "docs/model.md#gone"],
        "CONTRIBUTING.md": ["#gone", "GONE"],
        "docs/model.md": ["figures/gone.png", "../CONTRIBUTING.md#gone"],
    }
    for page, links in broken.items():
        with (tmp_path / page).open("a", encoding="utf-8") as stream:
            stream.writelines(f"\n[A link]({link})\n" for link in links)
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    reported = re.findall(r"WARNING +- +Doc file '(.*?)' contains [a-z ]*link '(.*?)'", built.stderr)
    assert sorted(reported) == sorted((page, link) for page, links in broken.items() for link in links)


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == pnr_pe.__version__
