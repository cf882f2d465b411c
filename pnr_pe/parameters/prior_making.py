"""Making bilby's priors from entries, with the files that they name: a `FromFile`'s table, or a sky map."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import Prior
from bilby.core.prior import PriorDict as AnyPriors
from bilby.core.prior.joint import BaseJointPriorDist

from ..errors import InputError
from ..reading.tables import read_table
from ..reading.text import unquoted
from .prior_text import Entries, with_distributions_first

Finder = Callable[[str], Path]  # from a file's name as the prior writes it to the file

_NAMED = re.compile(
    r"""(?P<start>\b(?P<kind>FromFile|HealPixMapPriorDist)\s*\((?:\s*(?=['"])|.*?\b(?:file_name|hp_file)\s*=\s*))"""
    r"""r?(?P<name>'[^']*'|"[^"]*"|[^\s,()]+)"""
)


def file_names(entries: Entries) -> list[str]:
    """The names of the files, as the prior writes them."""
    found = (unquoted(match["name"]) for entry in entries.values() for match in _NAMED.finditer(str(entry)))
    return list(dict.fromkeys(found))


def make_priors(entries: Entries, find: Finder, source: str) -> dict[str, Any]:
    """The priors, in the order in which bilby reads them. `source` is what a message calls the entries."""
    with _readable(with_distributions_first(entries), find) as (plain, name_files):
        try:
            priors = AnyPriors(dict(plain))
        except InputError:
            raise
        except Exception as error:  # the entries are code, and may raise anything
            name = _culprit(plain)
            raise InputError(f"{source}: bilby cannot make {name} = {entries[name]}: {error}") from error
        name_files(priors.values())
    return dict(priors)


def _culprit(entries: Entries) -> str:
    """The first entry that bilby cannot make, given those before it."""
    for count, name in enumerate(entries, start=1):
        try:
            AnyPriors(dict(list(entries.items())[:count]))
        except Exception:
            return name
    return list(entries)[-1]


@contextmanager
def _readable(entries: Entries, find: Finder) -> Iterator[tuple[Entries, Callable[[Iterable[Prior]], None]]]:
    """Entries that name plain copies, and a function that gives the priors made from them their own files' names.

    bilby drops the spaces from a path, and reads a table only in its plainest form.
    """
    originals: dict[str, tuple[str, Path]] = {}

    def copied(match: re.Match[str]) -> str:
        name = unquoted(match["name"])
        path = find(name)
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
