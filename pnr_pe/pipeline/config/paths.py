"""Finding the files that an ini names: beside the ini, in the working folder, or among bilby's own."""

import ast
import filecmp
import glob
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import bilby
import bilby_pipe

from ...errors import InputError
from ...reading.text import unquoted

logger = logging.getLogger("pnr_pe")

FILE_KEYS = ("prior-file", "injection-file", "gps-file", "timeslide-file", "numerical-relativity-file")
DICT_KEYS = ("data-dict", "psd-dict", "spline-calibration-envelope-dict")
TABLES = "calibration-lookup-table"  # one file for each detector too, but it need not exist

_BILBY = Path(bilby.__file__).parent / "gw"
_BUILT_IN = {
    "prior-file": (f"{Path(bilby_pipe.__file__).parent}/data_files/{{}}.prior", f"{_BILBY}/prior_files/{{}}"),
    "psd-dict": (f"{_BILBY}/detector/noise_curves/{{}}",),
}
_DETECTOR = re.compile(r"""(?:^|,)\s*['"]?(\w+)['"]?\s*[:=](?!//)""")
_IN_AN_INIS_FOLDER: ContextVar[bool | None] = ContextVar("in_an_inis_folder", default=None)  # None for a lone ini


def parse(key: str, value: str | None) -> dict[str, list[str]]:
    """The files of each detector in a value such as {H1: my data.gwf, L1: [a.gwf, b.gwf]}.

    bilby_pipe's own reader removes the spaces from a path.
    """
    if value is None:
        return {}
    try:
        files = {name: [item] if isinstance(item, str) else list(item or []) for name, item in _literal(value).items()}
    except (ValueError, SyntaxError, TypeError, AttributeError):
        before, *parts = _DETECTOR.split(value.strip().removeprefix("{").removesuffix("}"))
        if before.strip() or len(set(parts[::2])) < len(parts[::2]):
            raise InputError(f"{key} = {value} must name each detector once, as in {{H1: file, L1: file}}.") from None
        files = {name: _items(item.strip(", \t")) for name, item in zip(parts[::2], parts[1::2], strict=True)}
    return {name: items for name, items in files.items() if items not in ([], ["None"])}


def _literal(value: str) -> dict[str, str | list[str] | None]:
    return ast.literal_eval(value)


def _items(item: str) -> list[str]:
    names = item[1:-1].split(",") if item.startswith("[") and item.endswith("]") else [item]
    return [unquoted(name) for name in names if name.strip()]


def render(files: dict[str, list[str]]) -> str:
    """The value that `parse` reads back."""
    return repr({name: items[0] if len(items) == 1 else items for name, items in files.items()})


def matches(name: str, folder: Path) -> list[Path]:
    """The files that a name or a pattern with * stands for, seen from `folder`."""
    path = folder / Path(name).expanduser()
    if path.is_file():
        return [path.absolute()]
    if "*" in name:
        return sorted((folder / found).absolute() for found in glob.glob(str(Path(name).expanduser()), root_dir=folder))
    return []


@contextmanager
def among_many(in_an_inis_folder: bool) -> Iterator[None]:
    """For one of many inis, whose files may all have the same names. A file beside the ini then always wins.

    If the working folder is that of one of the inis, its files are that ini's, and no other ini gets them.
    """
    token = _IN_AN_INIS_FOLDER.set(in_an_inis_folder)
    try:
        yield
    finally:
        _IN_AN_INIS_FOLDER.reset(token)


def locate(key: str, name: str, folder: Path) -> list[Path]:
    """The files that `name` stands for in an ini that lies in `folder`."""
    check_encodable(key, name)
    beside, here = matches(name, folder), matches(name, Path.cwd())
    if here and not beside and (is_taken := _IN_AN_INIS_FOLDER.get()) is not None:
        if is_taken:
            raise InputError(
                f"{key}: the file '{name}' is not beside the ini ({folder.absolute()}), and {here[0]} may belong to "
                "another of the inis. Give the full path if it is meant."
            )
        logger.info("%s: an ini that has no '%s' beside it gets %s.", key, name, here[0])
    if beside and here and _IN_AN_INIS_FOLDER.get() is None and not _same(beside, here):
        raise InputError(
            f"{key}: '{name}' could be {beside[0]}, beside the ini, or {here[0]}, and they differ. Give the full path."
        )
    built_in = [path for pattern in _BUILT_IN.get(key, ()) if (path := Path(pattern.replace("{}", name))).is_file()]
    if found := beside or here or built_in[:1]:
        return found
    places = "" if Path(name).is_absolute() else f", either beside the ini ({folder.absolute()}) or in {Path.cwd()}"
    raise InputError(f"{key}: the file '{name}' does not exist{places}.")


def single(key: str, found: list[Path] | list[str]) -> Path | str:
    """The one file that a key may name."""
    if len(found) > 1:
        raise InputError(f"{key} takes one file where it has {len(found)}: {found[0]}, {found[1]}.")
    return found[0]


def check_encodable(key: str, name: str) -> None:
    """Refuse a name that this process's locale cannot give to a file."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{key}: {name!a} has the character U+{ord(name[error.start]):04X}, which no file name can have in this "
            f"locale ({sys.getfilesystemencoding()}). Set PYTHONUTF8=1 or LC_ALL=C.UTF-8, or use plain letters."
        ) from None


def _same(these: list[Path], those: list[Path]) -> bool:
    return len(these) == len(those) and all(
        this.samefile(that) or filecmp.cmp(this, that, shallow=False) for this, that in zip(these, those, strict=True)
    )


def delivered(key: str, name: str) -> Path:
    """A file that was located at submission. HTCondor copies such files into the job's working folder."""
    check_encodable(key, name)
    for path in (Path(name), Path(Path(name).name)):
        if path.is_file():
            return path
    raise InputError(f"{key}: the file '{name}' does not exist.")
