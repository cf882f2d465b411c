"""The links between the pages lead somewhere."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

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
