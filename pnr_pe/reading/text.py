"""Text files as people and their editors save them."""

import gzip
import re
from pathlib import Path

import chardet

from ..errors import InputError
from .limits import SETTINGS_BYTES, check_size

# With every code page to choose from, one accent in a file of numbers would be anybody's guess.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# What word processors, web pages and DOS put in place of plain characters.
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{ZERO WIDTH SPACE}": "",
        "\N{BYTE ORDER MARK}": "",
        "\N{SUBSTITUTE}": "",
        "\N{MINUS SIGN}": "-",
        "‘": "'",
        "’": "'",
        "“": '"',
        "”": '"',
    }
)
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|(?P<comment>#.*)""")
_WHOLLY_QUOTED = re.compile(r"""(['"])(?P<inside>(?:(?!\1).)*)\1""")


def read_lines(path: Path, limit: int = SETTINGS_BYTES) -> list[str]:
    """Read a text file, whatever the locale.

    Parameters
    ----------
    path
        A file in UTF-8, UTF-16, UTF-32 or Windows-1252. It is gzipped if its name ends in `.gz`.
    limit
        The most bytes that it may hold, once unpacked.

    Returns
    -------
    list of str
        Its lines without their endings, and with plain spaces, quotes and minus signs for typographic ones.

    Raises
    ------
    InputError
        If the file is missing, too large or not text.
    """
    content = _read_bytes(path, limit)
    refusal = f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252."
    encoding = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=limit)["encoding"]
    if encoding is None:
        raise InputError(refusal)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        raise InputError(refusal) from error
    if "\0" in text:
        raise InputError(refusal)
    # Windows writes \r\r\n where a program's own \r\n goes through a file in text mode.
    return text.translate(_PLAIN_CHARACTERS).replace("\r\r\n", "\n").splitlines()


def _read_bytes(path: Path, limit: int) -> bytes:
    check_size(path, limit)
    opener = gzip.open if path.suffix == ".gz" else open
    try:
        with opener(path, "rb") as stream:
            content = stream.read(limit + 1)
    except (OSError, EOFError) as error:
        raise InputError(f"{path} cannot be read as text: {error}.") from error
    if len(content) > limit:
        raise InputError(f"{path} unpacks to more than the limit of {limit / 1e6:,.0f} MB.")
    return content


def without_comment(line: str) -> str:
    """The line up to its first # outside quotes."""
    return _QUOTED_OR_COMMENT.sub(lambda match: "" if match["comment"] else match[0], line).strip()


def unquoted(word: str) -> str:
    """The word without the white space and the pair of quotes around it."""
    word = word.strip()
    match = _WHOLLY_QUOTED.fullmatch(word)
    return match["inside"] if match else word
