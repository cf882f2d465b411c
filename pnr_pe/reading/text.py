"""Text files as people and their editors save them."""

import codecs
import gzip
import re
from pathlib import Path

from ..errors import InputError
from .limits import SETTINGS_BYTES, check_size

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": "", "−": "-"}
    | {"‘": "'", "’": "'", "“": '"', "”": '"'}
)
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|(#.*)""")


def read_lines(path: Path, limit: int = SETTINGS_BYTES) -> list[str]:
    """The lines of a text file in UTF-8, UTF-16, UTF-32 or Windows' Western code page, gzipped or not."""
    check_size(path, limit)
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream:
            content = stream.read(limit + 1)
        if len(content) > limit:
            raise InputError(f"{path} unpacks to more than the limit of {limit / 1e6:,.0f} MB.")
        text = _decode(content)
    except (OSError, EOFError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as text: {error}.") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_PLAIN)
    return text.replace("\r\r\n", "\n").splitlines()


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    if content[:2].count(0) == 1:  # UTF-16 with no mark: half of an ASCII character is zero
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252")


def without_comment(line: str) -> str:
    """The line up to its first # outside quotes."""
    return _QUOTED_OR_COMMENT.sub(lambda match: "" if match[1] else match[0], line).strip()


def unquoted(word: str) -> str:
    """The word without the white space and the pair of quotes around it."""
    word = word.strip()
    return match[2] if (match := re.fullmatch(r"""(['"])((?:(?!\1).)*)\1""", word)) else word
