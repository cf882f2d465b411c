"""The text of a result's meta_data in ASCII, since pesummary can write no other into its metafiles."""

import re
from collections.abc import Callable, Mapping
from typing import Any

KEY = "pnr_pe"  # of our own entries in a result's meta_data
_FLAG = "escaped_text"  # among those entries, where there are escapes to undo
# pesummary also takes a text that holds "softlink:" or "external:" for a link, and HDF5 can hold no NUL.
_UNSTORABLE = re.compile(r"[^\x01-\x7f]|(?<=softlink):|(?<=external):")
_ESCAPE = re.compile(r"\\(u[0-9a-f]{4}|U000[0-9a-f]{5}|U0010[0-9a-f]{4})")
_BACKSLASH = re.compile(r"\\(?=[uU\\]|[^\x01-\x7f])")  # one that could be taken for a part of an escape


def _code(match: re.Match[str]) -> str:
    point = ord(match[0])
    return f"\\u{point:04x}" if point <= 0xFFFF else f"\\U{point:08x}"


def _escape(text: str) -> str:
    return _UNSTORABLE.sub(_code, _BACKSLASH.sub(_code, text))


def unescape(text: str) -> str:
    """One stored text as it was given."""
    return _ESCAPE.sub(lambda match: chr(int(match[1][1:], 16)), text)


def _converted(value: Any, convert: Callable[[str], str]) -> Any:
    """A copy with each text converted. Subclasses of containers, such as priors, are left whole."""
    if isinstance(value, str):
        return convert(value)
    if type(value) is dict:
        return {key: _converted(item, convert) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_converted(item, convert) for item in value)
    return value


def _needs_escapes(value: Any) -> bool:
    if isinstance(value, str):
        return _UNSTORABLE.search(value) is not None
    if type(value) is dict:
        return any(map(_needs_escapes, value.values()))
    return type(value) in (list, tuple) and any(map(_needs_escapes, value))


def has_escapes(meta_data: Mapping[str, Any]) -> bool:
    """Whether a result's meta_data is in the form that `escaped` gives."""
    return _FLAG in (meta_data.get(KEY) or {})


def unescaped(meta_data: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a result's meta_data with its text as it was given."""
    if not has_escapes(meta_data):
        return dict(meta_data)
    plain = _converted(dict(meta_data), unescape)
    del plain[KEY][_FLAG]
    return plain


def escaped(meta_data: Mapping[str, Any]) -> dict[str, Any]:
    """A copy for saving, in which each character beyond ASCII is written as in Python: \\u00e9."""
    plain = unescaped(meta_data)
    if KEY not in plain or not _needs_escapes(plain):
        return plain
    stored = _converted(plain, _escape)
    stored[KEY][_FLAG] = True
    return stored
