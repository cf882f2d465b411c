"""An ini file that can be edited key by key, keeping its comments and order."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

from bilby_pipe.bilbyargparser import BilbyConfigFileParser

from ...errors import InputError
from ...reading.text import read_lines

_SETTING = re.compile(r"(?P<key>[^:=\s]+)\s*(?P<mark>[:=]?)\s*(?P<value>.*)")
_COMMENT = re.compile(r"#.*|\s;.*")


@dataclass
class Entry:
    """One setting, or, with no key, a comment or a blank line."""

    lines: list[str]
    number: int = 0
    key: str = ""
    value: str = ""

    def rewrite(self, key: str, value: str) -> None:
        """Put the setting on one line, with the comments that it had."""
        comments = [f"#{match[0].strip()[1:]}" for line in self.lines if (match := _COMMENT.search(line))]
        self.key, self.value = key, value
        self.lines = [*comments[:-1], "  ".join([f"{key} = {value}", *comments[-1:]])]


class Ini:
    """The settings in `path`, as text. `changes` lists each edit in a line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.changes: list[str] = []
        self._extended = False
        lines = enumerate(read_lines(path), start=1)
        for number, line in lines:
            entry = Entry([line.strip()], number)
            self.entries.append(entry)
            if not line.strip() or line.strip().startswith(("#", ";", "[", "---")):
                continue
            text = _COMMENT.sub("", line).strip()
            while any(text.count(left) > text.count(right) for left, right in ("{}", "[]")):
                if (following := next(lines, None)) is None:
                    raise InputError(f"{path}, line {number}: a bracket opens here and is never closed.")
                entry.lines.append(following[1].rstrip())
                text = _continued(text, _COMMENT.sub("", following[1]).strip())
            self._fill(entry, text)

    def _fill(self, entry: Entry, text: str) -> None:
        match = _SETTING.fullmatch(text)
        if match is None:
            raise InputError(f"{self.path}, line {entry.number}: write {text[:60]!r} as key = value.")
        entry.key = match["key"]
        entry.value = match["value"] or ("" if match["mark"] else "True")
        if not _bilby_pipe_agrees(entry):
            entry.rewrite(entry.key, entry.value)

    @property
    def settings(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.key]

    def find(self, key: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.key == key), None)

    def get(self, key: str, default: str = "") -> str:
        """The value of a key, or `default` where it is absent or None."""
        entry = self.find(key)
        return default if entry is None or entry.value == "None" else entry.value

    def set(self, key: str, value: str, reason: str = "") -> None:
        entry = self.find(key)
        if entry is None:
            if not self._extended:
                self.entries += [Entry([""]), Entry(["# Added by pnr-pe"])]
                self._extended = True
            self.entries.append(entry := Entry([]))
        elif entry.value == value:
            return
        change = f"{key}: {_brief(entry.value) or 'not set'} -> {value}"
        self.changes.append(f"{change} ({reason})" if reason else change)
        entry.rewrite(key, value)

    def drop(self, key: str, reason: str) -> None:
        """Turn a setting into a comment."""
        if (entry := self.find(key)) is not None:
            self.changes.append(f"{key}: {_brief(entry.value)} -> dropped ({reason})")
            entry.lines, entry.key = [f"# {line}" for line in entry.lines], ""

    def __str__(self) -> str:
        return "".join(f"{line}\n" for entry in self.entries for line in entry.lines)


def _brief(value: str) -> str:
    return value if len(value) <= 80 else f"{value[:77]}..."


def _continued(text: str, line: str) -> str:
    """Join the next line of a dictionary or list, with the comma that a line break may stand for."""
    if line.startswith(("}", "]")):
        return text.rstrip(", ") + line
    between_items = text.count("(") == text.count(")") and not text.endswith(("{", "[", ",", ":", "="))
    return f"{text}{',' if line and between_items and line[0] != ',' else ''} {line}".rstrip()


def _bilby_pipe_agrees(entry: Entry) -> bool:
    """Whether bilby_pipe's own reader, which comments and blank lines inside a value upset, finds the same value."""
    try:
        (value,) = BilbyConfigFileParser().parse(io.StringIO("\n".join(entry.lines) + "\n"))[0].values()
    except Exception:
        return False
    read = f"[{','.join(value)}]" if isinstance(value, list) else value
    return re.sub(r"\s|,\s*(?=})", "", read) == re.sub(r"\s|,\s*(?=})", "", entry.value)
