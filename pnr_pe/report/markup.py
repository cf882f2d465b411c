"""HTML in which a user's text stays text."""

import html
import logging
import os
import re
from collections.abc import Callable, Iterable, Sequence
from importlib.resources import files
from typing import Literal, NamedTuple
from urllib.parse import quote

logger = logging.getLogger("pnr_pe")

GRAVE_TITLE = "Unsound: do not use"
SIGNATURE = "<!-- made by pnr-pe -->"
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


class Link(NamedTuple):
    """A cell of a table that leads to a file, by its path from the page."""

    words: str
    path: str


def printable(value: object) -> str:
    """Without control characters, or the stand-ins for a file name's bytes that are not UTF-8."""
    return _UNPRINTABLE.sub("\ufffd", str(value))


def text(value: object) -> str:
    """Anything, as markup that shows it. Every function here escapes its own arguments, except those named `body`."""
    return html.escape(printable(value))


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>'


def heading(words: str) -> str:
    return f"<h3>{text(words)}</h3>"


def _cell(value: object) -> str:
    if isinstance(value, Link):
        return f'<a href="{quote(os.fsencode(value.path))}">{text(value.words)}</a>'
    return text(value)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [("th", header), *(("td", row) for row in rows)]
    cells = ("".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in row) for tag, row in lines)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def folded(title: str, lines: Iterable[str]) -> str:
    content = text("\n".join(lines))
    return f"<details><summary>{text(title)}</summary><pre>{content}</pre></details>" if content else ""


def legend(entries: Iterable[tuple[str, str]]) -> str:
    """Of (name, colour)."""
    keys = (f'<span class="key"><i style="background:{colour}"></i>{text(name)}</span> ' for name, colour in entries)
    return f"<p>{''.join(keys)}</p>"


def alerts(title: str, messages: Sequence[str], style: Literal["grave", "alert", "quiet"] = "alert") -> str:
    items = "".join(f"<li>{text(message)}</li>" for message in messages)
    return f'<section class="wide {style}"><h2>{text(title)}</h2><ul>{items}</ul></section>' if items else ""


def section(title: str, body: Callable[[], str], wide: bool = False) -> str:
    """A box of the page, or nothing if it is empty. One that fails says so, and spoils no other."""
    try:
        content = body()
    except Exception as error:
        message = f"The report's section '{title}' could not be made: {type(error).__name__}: {error}"
        logger.warning(message)
        return alerts(title, [message])
    return f'<section class="{"wide" * wide}"><h2>{text(title)}</h2>{content}</section>' if content else ""


def page(title: str, subtitle: str, body: Iterable[str]) -> str:
    style = (files(__package__) / "data" / "style.css").read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html>\n{SIGNATURE}\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{text(title)}</title><style>{style}</style></head>\n"
        f"<body><header><h1>{text(title)}</h1>{paragraph(subtitle)}</header>\n<main>"
        + "\n".join(body)
        + "</main></body></html>\n"
    )
