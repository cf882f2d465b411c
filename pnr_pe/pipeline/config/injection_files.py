"""Which tool wrote a file of injections."""

from pathlib import Path

import h5py

from ...errors import InputError
from . import paths


def is_ligolw(path: Path) -> bool:
    """Whether it is a LIGO_LW table, as its name tells."""
    return path.name.lower().endswith((".xml", ".xml.gz", ".xml.bz2", ".xml.xz"))


def pycbc_table(file: h5py.File) -> h5py.Group | None:
    """That of `pycbc_create_injections`, or its copy in a result of `pycbc_inference`."""
    group = file.get("injections", file)
    is_pycbc = "mass1" in group or "injtype" in group.attrs or "static_args" in group.attrs
    return group if is_pycbc else None


def names_its_models(name: str, folder: Path) -> bool:
    """Whether the `injection-file` of an ini in `folder` gives each row's waveform model, as other tools' tables do."""
    if is_ligolw(Path(name)):
        return True
    try:
        with h5py.File(paths.locate("injection-file", name, folder)[0]) as file:
            table = pycbc_table(file)
            return table is not None and ("approximant" in table or "approximant" in table.attrs)
    except (InputError, OSError):  # it is text, or a run will say what is wrong with it
        return False
