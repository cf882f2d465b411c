"""An ini file that can be edited key by key, keeping its comments and order."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bilby_pipe.bilbyargparser import BilbyConfigFileParser

from ...errors import InputError
from ...reading.text import read_lines

_SETTING = re.compile(r"(?P<key>[^:=\s]+)\s*(?P<mark>[:=]?)\s*(?P<value>.*)")
_COMMENT = re.compile(r"#.*|\s;.*")
_NO_SETTING = ("#", ";", "[", "---")  # how a comment, a section's title and a rule begin
_LAYOUT = re.compile(r"\s|,\s*(?=})")  # spaces and a last comma, which change no value


@dataclass
class Entry:
    """One setting, or, with no key, a comment or a blank line."""

    lines: list[str]  # as they are written
    number: int = 0  # of the first line in the file
    key: str = ""
    value: str = ""

    def rewrite(self, key: str, value: str) -> None:
        """Put the setting on one line. Its last comment stays beside it, and any others go above."""
        matches = filter(None, map(_COMMENT.search, self.lines))
        comments = [f"#{match[0].strip()[1:]}" for match in matches]
        self.key = key
        self.value = value
        self.lines = [*comments[:-1], "  ".join([f"{key} = {value}", *comments[-1:]])]


class Ini:
    """The settings in a file, as text. `str(ini)` is the file with its edits.

    Attributes
    ----------
    path : Path
        The file that was read.
    entries : list of Entry
        All its content, in order.
    changes : list of str
        A line for each edit.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries = list(_read_entries(path))
        self.changes: list[str] = []
        self._has_additions = False

    @property
    def settings(self) -> list[Entry]:
        """The entries that have a key."""
        return [entry for entry in self.entries if entry.key]

    def find(self, key: str) -> Entry | None:
        """The entry of a key, if it is set."""
        return next((entry for entry in self.entries if entry.key == key), None)

    def get(self, key: str, default: str = "") -> str:
        """The value of a key, or `default` where it is absent or None."""
        entry = self.find(key)
        return default if entry is None or entry.value == "None" else entry.value

    def set(self, key: str, value: str, reason: str = "") -> None:
        """Give a key a value, and record that if it is a change. A new key goes at the end."""
        entry = self.find(key)
        if entry is None:
            entry = self._append()
        elif entry.value == value:
            return
        change = f"{key}: {_brief(entry.value) or 'not set'} -> {value}"
        self.changes.append(f"{change} ({reason})" if reason else change)
        entry.rewrite(key, value)

    def drop(self, key: str, reason: str) -> None:
        """Turn a setting into a comment."""
        entry = self.find(key)
        if entry is not None:
            self.changes.append(f"{key}: {_brief(entry.value)} -> dropped ({reason})")
            entry.lines = [f"# {line}" for line in entry.lines]
            entry.key = ""

    def _append(self) -> Entry:
        if not self._has_additions:
            self.entries += [Entry([""]), Entry(["# Added by pnr-pe"])]
            self._has_additions = True
        self.entries.append(Entry([]))
        return self.entries[-1]

    def __str__(self) -> str:
        return "".join(f"{line}\n" for entry in self.entries for line in entry.lines)


def _brief(value: str) -> str:
    return value if len(value) <= 80 else f"{value[:77]}..."


def _read_entries(path: Path) -> Iterator[Entry]:
    numbered = enumerate(read_lines(path), start=1)
    for number, line in numbered:
        entry = Entry([line.strip()], number)
        if line.strip() and not line.strip().startswith(_NO_SETTING):
            _read_setting(entry, (line for _, line in numbered), f"{path}, line {number}")
        yield entry


def _read_setting(entry: Entry, following: Iterator[str], where: str) -> None:
    """Fill in an entry from its first line, and from as many following ones as its brackets span."""
    text = _without_comment(entry.lines[0])
    while text.count("{") > text.count("}") or text.count("[") > text.count("]"):
        line = next(following, None)
        if line is None:
            raise InputError(f"{where}: a bracket opens here and is never closed.")
        entry.lines.append(line.rstrip())
        text = _continued(text, _without_comment(line))
    match = _SETTING.fullmatch(text)
    if match is None:
        raise InputError(f"{where}: write {text[:60]!r} as key = value.")
    entry.key = match["key"]
    entry.value = match["value"] or ("" if match["mark"] else "True")  # a key alone is a switch
    if not _bilby_pipe_agrees(entry):
        entry.rewrite(entry.key, entry.value)


def _without_comment(line: str) -> str:
    return _COMMENT.sub("", line).strip()


def _continued(text: str, line: str) -> str:
    """Join the next line of a dictionary or list, with the comma that a line break may stand for."""
    if line.startswith(("}", "]")):
        return text.rstrip(", ") + line
    is_between_items = text.count("(") == text.count(")") and not text.endswith(("{", "[", ",", ":", "="))
    comma = "," if is_between_items and line and not line.startswith(",") else ""
    return f"{text}{comma} {line}".rstrip()


def _bilby_pipe_agrees(entry: Entry) -> bool:
    """Whether bilby_pipe's own reader, which comments and blank lines inside a value upset, finds the same value."""
    stream = io.StringIO("\n".join(entry.lines) + "\n")
    try:
        (value,) = BilbyConfigFileParser().parse(stream)[0].values()
    except Exception:  # it has no one class of error
        return False
    read = f"[{','.join(value)}]" if isinstance(value, list) else value
    return _LAYOUT.sub("", read) == _LAYOUT.sub("", entry.value)
