"""The files that a prior names: the table of a `FromFile`, and the sky map of a `HealPixMapPriorDist`.

Once found, each is listed in `additional-transfer-paths`. Cluster jobs look there, and HTCondor sends it.
"""

import re
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from ...diagnostics import Diagnostic, warning
from ...errors import InputError
from ...parameters.prior_making import file_names
from . import paths, prior_files
from .ini import Ini

KEY = "additional-transfer-paths"


def files(args: Namespace) -> list[Path]:
    """The files that the prior of checked settings names."""
    return [delivered(name, args) for name in file_names(prior_files.read(args))]


def delivered(name: str, args: Namespace) -> Path:
    """The file that the prior of checked settings calls `name`."""
    listed = _listed_path(name, args.additional_transfer_paths or ())
    return paths.delivered("The prior", listed or name).absolute()


def locate(args: Namespace, folder: Path) -> None:
    """Find the files for an ini that lies in `folder`, and list their full paths in the settings."""
    if args.prior_dict is None and args.prior_file is None:
        return
    listed = [path for path in args.additional_transfer_paths or () if path]
    for name in file_names(prior_files.read(args)):
        path = _listed_path(name, listed)
        if path is not None and paths.matches(path, folder):
            listed[listed.index(path)] = str(paths.matches(path, folder)[0])
        else:
            listed.append(str(_find(name, folder, args.prior_file)))
        args.additional_transfer_paths = listed


def relocate(ini: Ini, folder: Path) -> list[Diagnostic]:
    """List the files in an ini that is about to be written to `folder`. Returns warnings of those that are missing."""
    if folder.resolve() == ini.path.parent.resolve():
        return []
    try:
        entries, prior_file = _prior_of(ini)
    except InputError:  # a missing prior file has a warning of its own
        return []
    listed = [path.strip() for path in ini.get(KEY).strip("[]").split(",") if path.strip()]
    warnings = []
    for name in file_names(entries):
        if _listed_path(name, listed) is not None:
            continue
        try:
            listed.append(str(_find(name, ini.path.parent, prior_file)))
        except InputError as error:
            warnings.append(warning("missing-file", str(error)))
        else:
            ini.set(KEY, f"[{', '.join(listed)}]", "the prior names this file, and the new ini is in another folder")
    return warnings


def _prior_of(ini: Ini) -> tuple[prior_files.Entries, str | None]:
    """Its entries, and the path of any file that holds them."""
    if ini.get("prior-dict"):
        return prior_files.read_dict(ini.get("prior-dict")), None
    if ini.get("prior-file"):
        path = paths.locate("prior-file", ini.get("prior-file"), ini.path.parent)[0]
        return prior_files.read_file(path), str(path)
    return {}, None


def _find(name: str, folder: Path, prior_file: str | None) -> Path:
    """Beside the ini or in the working folder, as any file is, or else beside the prior file."""
    if prior_file is not None and not paths.exists(name, folder) and paths.matches(name, Path(prior_file).parent):
        folder = Path(prior_file).parent
    path, *others = paths.locate("The prior", name, folder)
    if others or re.search("[,#]", str(path)):
        raise InputError(f"The prior names '{name}', which must be one file with no comma or # in its path, {path}.")
    return path


def _listed_path(name: str, listed: Iterable[str]) -> str | None:
    """The shortest of the listed paths that end in `name`."""
    parts = Path(name).expanduser().parts
    candidates = [path for path in listed if path and Path(path).parts[-len(parts) :] == parts]
    return min(candidates, key=len, default=None)
