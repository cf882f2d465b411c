"""The files that a prior names: the table of a `FromFile`, and the sky map of a `HealPixMapPriorDist`.

Once found, each is listed in `additional-transfer-paths`. Cluster jobs look there, and HTCondor sends it.
"""

import re
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from bilby.core.prior.joint import BaseJointPriorDist

from ...diagnostics import Diagnostic, warning
from ...errors import InputError
from ...reading.tables import read_table
from ...reading.text import unquoted
from . import paths, prior_files
from .ini import Ini
from .prior_files import Entries

KEY = "additional-transfer-paths"

_NAMED = re.compile(
    r"""(?P<start>\b(?P<kind>FromFile|HealPixMapPriorDist)\s*\((?:\s*(?=['"])|.*?\b(?:file_name|hp_file)\s*=\s*))"""
    r"""r?(?P<name>'[^']*'|"[^"]*"|[^\s,()]+)"""
)


def names(entries: Entries) -> list[str]:
    """The names of the files, as the prior writes them."""
    found = (unquoted(match["name"]) for entry in entries.values() for match in _NAMED.finditer(str(entry)))
    return list(dict.fromkeys(found))


def files(args: Namespace) -> list[Path]:
    """The files that the prior of checked settings names."""
    return [_delivered(name, args) for name in names(prior_files.read(args))]


def locate(args: Namespace, folder: Path) -> None:
    """Find the files for an ini that lies in `folder`, and list their full paths in the settings."""
    if args.prior_dict is None and args.prior_file is None:
        return
    listed = [item for item in args.additional_transfer_paths or () if item]
    for name in names(prior_files.read(args)):
        if (item := _among(listed, name)) is not None and paths.matches(item, folder):
            listed[listed.index(item)] = str(paths.matches(item, folder)[0])
        else:
            listed.append(str(_found(name, folder, args.prior_file)))
        args.additional_transfer_paths = listed


def carry(ini: Ini, folder: Path) -> list[Diagnostic]:
    """List the files in an ini that is about to be written to `folder`. Returns warnings of those that are missing."""
    prior_file, entries = None, {}
    with suppress(InputError):  # a missing prior file has a warning of its own
        if ini.get("prior-dict"):
            entries = prior_files.read_dict(ini.get("prior-dict"))
        elif ini.get("prior-file"):
            prior_file = str(paths.locate("prior-file", ini.get("prior-file"), ini.path.parent)[0])
            entries = prior_files.read_file(Path(prior_file))
    listed, warnings = [item.strip() for item in ini.get(KEY).strip("[]").split(",") if item.strip()], []
    for name in names(entries):
        if _among(listed, name) is None and folder.resolve() != ini.path.parent.resolve():
            try:
                listed.append(str(_found(name, ini.path.parent, prior_file)))
                ini.set(
                    KEY, f"[{', '.join(listed)}]", "the prior names this file, and the new ini is in another folder"
                )
            except InputError as error:
                warnings.append(warning("missing-file", str(error)))
    return warnings


def _found(name: str, folder: Path, prior_file: str | None) -> Path:
    """Beside the ini or in the working folder, as any file is, or else beside the prior file."""
    if prior_file is not None and not (paths.matches(name, folder) or paths.matches(name, Path.cwd())):
        folder = Path(prior_file).parent if paths.matches(name, Path(prior_file).parent) else folder
    path, *others = paths.locate("The prior", name, folder)
    if others or re.search("[,#]", str(path)):
        raise InputError(f"The prior names '{name}', which must be one file with no comma or # in its path, {path}.")
    return path


def _among(listed: Iterable[str], name: str) -> str | None:
    """The shortest of the paths that end in `name`."""
    parts = Path(name).expanduser().parts
    return min((item for item in listed if item and Path(item).parts[-len(parts) :] == parts), key=len, default=None)


def _delivered(name: str, args: Namespace) -> Path:
    return paths.delivered("The prior", _among(args.additional_transfer_paths or (), name) or name).absolute()


@contextmanager
def readable(entries: Entries, args: Namespace) -> Iterator[tuple[Entries, Callable[[Iterable[Prior]], None]]]:
    """Entries that name plain copies, and a function that gives the priors made from them their own files' names.

    bilby drops the spaces from a path, and reads a table only in its plainest form.
    """
    originals: dict[str, tuple[str, Path]] = {}

    def copied(match: re.Match[str]) -> str:
        path = _delivered(name := unquoted(match["name"]), args)
        if any(path == other and name != written and not Path(name).exists() for written, other in originals.values()):
            raise InputError(f"The prior names two files called {path.name}, and a job gets only one. Rename one.")
        plain = Path(folder) / f"{len(originals)}{''.join(re.findall(r'[.](?:fits|gz)', path.name))}"
        if match["kind"] == "FromFile":
            np.savetxt(plain, _density(path))
        else:
            plain.symlink_to(path)
        originals[str(plain)] = name, path
        return f"{match['start']}{str(plain)!r}"

    def name_files(made: Iterable[Any]) -> None:
        for part in made:
            for attribute in "file_name", "hp_file":
                if (original := originals.get(getattr(part, attribute, ""))) is not None:
                    vars(part).update({"written_as": original[0], attribute: str(original[1])})
            name_files(item for item in vars(part).values() if isinstance(item, Prior | BaseJointPriorDist))

    with tempfile.TemporaryDirectory() as folder:
        yield {key: _NAMED.sub(copied, e) if isinstance(e, str) else e for key, e in entries.items()}, name_files


def _density(path: Path) -> np.ndarray:
    values = read_table(path).values
    if values.shape[1] != 2 or len(values) < 2:
        raise InputError(
            f"The prior's table {path} must have two columns, a value and its density, and two or more rows."
        )
    if not np.isfinite(values).all() or (values[:, 1] < 0).any() or not values[:, 1].any():
        raise InputError(f"The prior's table {path} has NaN, infinity or a negative density, or only zeros. Mend it.")
    return values
