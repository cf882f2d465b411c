"""Making bilby's priors from entries, with the files that they name: a `FromFile`'s table, or a sky map."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bilby.core.prior import Prior
from bilby.core.prior import PriorDict as AnyPriors
from bilby.core.prior.joint import BaseJointPriorDist

from ..errors import InputError
from ..numerics.arrays import Array
from ..reading.tables import read_table
from ..reading.text import unquoted
from .prior_text import Entries, with_distributions_first

Finder = Callable[[str], Path]  # from a file's name as the prior writes it to the file

# The file that is the first argument of one of these classes, or its `file_name` or `hp_file`.
_NAMED = re.compile(
    r"""(?P<start>\b(?P<kind>FromFile|HealPixMapPriorDist)\s*\((?:\s*(?=['"])|.*?\b(?:file_name|hp_file)\s*=\s*))"""
    r"""r?(?P<name>'[^']*'|"[^"]*"|[^\s,()]+)"""
)


def file_names(entries: Entries) -> list[str]:
    """The names of the files that some entries read, each once and as it is written."""
    found = (unquoted(match["name"]) for entry in entries.values() for match in _NAMED.finditer(str(entry)))
    return list(dict.fromkeys(found))


def make_priors(entries: Entries, find: Finder, source: str) -> dict[str, Any]:
    """Have bilby make the priors.

    Parameters
    ----------
    entries
        As `prior_text.entries_of` gives them.
    find
        From a file's name, as an entry writes it, to the file.
    source
        What a message calls the entries.

    Returns
    -------
    dict
        The priors, in the order in which bilby reads them.
    """
    with tempfile.TemporaryDirectory() as folder:
        copies = _PlainCopies(Path(folder), find)
        plain = {name: copies.substituted(entry) for name, entry in with_distributions_first(entries).items()}
        try:
            priors = AnyPriors(dict(plain))
        except InputError:
            raise
        except Exception as error:  # the entries are code, and may raise anything
            name = _first_failure(plain)
            raise InputError(f"{source}: bilby cannot make {name} = {entries[name]}: {error}") from error
    for prior in priors.values():
        copies.name_originals(prior)
    return dict(priors)


def _first_failure(entries: Entries) -> str:
    """The first entry that bilby cannot make, given those before it."""
    so_far: Entries = {}
    for name, entry in entries.items():
        so_far[name] = entry
        try:
            AnyPriors(dict(so_far))
        except Exception:
            break
    return name


class _Original(NamedTuple):
    written_as: str
    path: Path


class _PlainCopies:
    """Copies of a prior's files in a folder. bilby drops a path's spaces, and reads only the plainest of tables."""

    def __init__(self, folder: Path, find: Finder) -> None:
        self._folder = folder
        self._find = find
        self._originals: dict[str, _Original] = {}  # by the path of the copy

    def substituted(self, entry: str | float) -> str | float:
        """The entry, naming a copy in place of each file."""
        return _NAMED.sub(self._copy, entry) if isinstance(entry, str) else entry

    def name_originals(self, part: Any) -> None:
        """Give a prior that was made from copies, and its parts, the original files' names, which fingerprints hold."""
        for attribute in "file_name", "hp_file":
            if original := self._originals.get(getattr(part, attribute, "")):
                vars(part).update({"written_as": original.written_as, attribute: str(original.path)})
        for inner in vars(part).values():
            if isinstance(inner, Prior | BaseJointPriorDist):
                self.name_originals(inner)

    def _copy(self, match: re.Match[str]) -> str:
        name = unquoted(match["name"])
        path = self._find(name)
        has_other_name = any(path == other.path and name != other.written_as for other in self._originals.values())
        if has_other_name and not Path(name).exists():
            raise InputError(f"The prior names two files called {path.name}, and a job gets only one. Rename one.")
        suffixes = "".join(re.findall(r"[.](?:fits|gz)", path.name))
        copy = self._folder / f"{len(self._originals)}{suffixes}"
        if match["kind"] == "FromFile":
            np.savetxt(copy, _density(path))
        else:
            copy.symlink_to(path)
        self._originals[str(copy)] = _Original(name, path)
        return f"{match['start']}{str(copy)!r}"


def _density(path: Path) -> Array:
    """[row, 2]: values, and the density at each."""
    values = read_table(path).values
    if values.shape[1] != 2 or len(values) < 2:
        raise InputError(
            f"The prior's table {path} must have two columns, a value and its density, and two or more rows."
        )
    if not np.isfinite(values).all() or (values[:, 1] < 0).any() or not values[:, 1].any():
        raise InputError(f"The prior's table {path} has NaN, infinity or a negative density, or only zeros. Mend it.")
    return values
