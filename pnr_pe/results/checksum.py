"""The checksum that a result's file carries of its own bytes.

It stands where bilby's readers pass over it. So a result that is opened and saved again never keeps a stale one.
"""

import hashlib
import mmap
from pathlib import Path

_LEAD = b"pnr-pe-sha256:"
_DIGITS = 64
BLANK = _LEAD + b"0" * _DIGITS  # what a writer puts in the file, for `sealed` to fill in


def _place(content: bytes | mmap.mmap) -> slice | None:
    """Where the digits stand."""
    found = content.find(_LEAD)
    return None if found < 0 else slice(found + len(_LEAD), found + len(BLANK))


def _digest(content: bytes | mmap.mmap, place: slice) -> bytes:
    digest = hashlib.sha256(content[: place.start])
    digest.update(content[place.stop :])
    return digest.hexdigest().encode()


def sealed(content: bytes) -> bytes:
    """The content with the hash of all its other bytes in the BLANK, if it has one."""
    place = _place(content)
    if place is None:
        return content
    return content[: place.start] + _digest(content, place) + content[place.stop :]


def matches(path: Path) -> bool | None:
    """Whether a file is as it was written. None if it carries no checksum."""
    if path.stat().st_size == 0:
        return None
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        place = _place(content)
        return None if place is None else content[place] == _digest(content, place)
