"""The files that a prior names: the table of a `FromFile`, and the sky map of a `HealPixMapPriorDist`.

Once found, each is listed in `additional-transfer-paths`. Cluster jobs look there, and HTCondor sends it.
"""

import re
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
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


def locate(args: Namespace, folder: Path) -> None:
    """Find the files for an ini that lies in `folder`, and list their full paths in the settings."""
    if args.prior_dict is None and args.prior_file is None:
        return
    listed = [item for item in args.additional_transfer_paths or () if item]
    for name in file_names(prior_files.read(args)):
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
    for name in file_names(entries):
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


def delivered(name: str, args: Namespace) -> Path:
    """The file that the prior of checked settings calls `name`."""
    return paths.delivered("The prior", _among(args.additional_transfer_paths or (), name) or name).absolute()
