"""Warnings and notes, which travel in one list and are stored and shown apart."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import Note

GRAVE = "UNEXPLAINED PEAK"  # a warning that begins so comes before all others
_FIGURE = re.compile(r"(?<!\w)\d[\d.,]*")


def is_grave(warning: str) -> bool:
    return warning.startswith(GRAVE)


def wording(remark: str) -> str:
    """The remark without its figures, which differ from run to run."""
    return _FIGURE.sub("", remark)


def parted(remarks: Iterable[str]) -> dict[str, list[str]]:
    """The `warnings`, grave ones first, and the `notes`. Each is a plain string, and is there once."""
    given = list(remarks)
    warnings = dict.fromkeys(str(remark) for remark in given if not isinstance(remark, Note))
    notes = dict.fromkeys(str(remark) for remark in given if isinstance(remark, Note))
    return {"warnings": sorted(warnings, key=lambda warning: not is_grave(warning)), "notes": list(notes)}


def stored(details: Mapping[str, Any]) -> list[str]:
    """The one list again, from a result's meta_data["pnr_pe"]. A result of format 1 has no notes."""
    return [*details.get("warnings", ()), *map(Note, details.get("notes", ()))]
