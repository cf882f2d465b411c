"""Writing a report's files. Only an earlier report is ever replaced."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..errors import InputError
from ..files import atomic
from .rendering import SIGNATURE

# A CSV has no place for a comment, so ours are known by their first columns.
CAMPAIGN_CSV_SIGNATURE = '"name","failure","warnings",'
EVENTS_CSV_SIGNATURE = '"label","model","failure","warnings",'
_SIGNATURE_WITHIN = 1024  # bytes from the start


def check_replaceable(path: Path, signature: str = SIGNATURE) -> None:
    """Raise `InputError` unless the path is free, or holds a file with this signature."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of the page, such as {path / 'report.html'}.")
    if path.exists():
        with path.open("rb") as stream:
            if signature.encode() not in stream.read(_SIGNATURE_WITHIN):
                raise InputError(f"{path} exists and is not as pnr-pe wrote it. Move it, or choose another output.")


@contextmanager
def replacing(path: Path, signature: str = SIGNATURE) -> Iterator[TextIO]:
    """A stream whose text becomes the file at `path` once the block succeeds."""
    check_replaceable(path, signature)
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        yield stream
