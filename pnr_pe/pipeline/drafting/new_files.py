"""The names of the files that `pnr-pe init` puts beside its ini, and writing them all or none."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...errors import InputError
from ...files import atomic

Writers = dict[Path, Callable[[Path], object]]  # for each file, what writes its content to a given path

_NOT_IN_AN_INI = re.compile(r"[#*\x00-\x1f]|\s;")


def beside(ini: Path, ending: str) -> Path:
    """A name after the ini's, in characters that an ini and a cluster's scripts can hold."""
    return ini.parent / (re.sub(r"[^\w.+-]", "_", ini.stem) + ending)


def seen_from(ini: Path, path: Path) -> str:
    """Relative within the ini's folder, so that the folder can be moved, and otherwise in full."""
    full = path.parent.resolve() / path.name
    folder = ini.parent.resolve()
    name = str(full.relative_to(folder) if full.is_relative_to(folder) else full)
    faults = [repr(found) for found in _NOT_IN_AN_INI.findall(name)]
    faults += [f"half of {pair}" for pair in ("{}", "[]") if name.count(pair[0]) != name.count(pair[1])]
    if faults:
        raise InputError(f"An ini cannot hold a path with {faults[0]}, as in {name}. Rename it, or give a link to it.")
    return name


def refuse_existing(wanted: Iterable[Path]) -> None:
    """Raise `InputError` if any of these names is taken."""
    for path in wanted:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists, and init overwrites nothing. Give another name with -o, or remove it.")


@contextmanager
def written(writers: Writers) -> Iterator[None]:
    """Write the files, and take them and their new folders away again unless the block succeeds."""
    refuse_existing(writers)
    with ExitStack() as undo:
        for path, writer in writers.items():
            for folder in reversed(path.parents):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, folder)
            path.touch(exist_ok=False)  # which another process may have come to first
            undo.callback(path.unlink)
            with atomic(path) as unfinished:
                writer(unfinished)
        yield
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
