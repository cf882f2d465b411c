"""Reading a result's file, only once it is known to be whole. Nothing is unpickled, and no prior is built."""

import inspect
import io
import json
import mmap
import pickletools
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import pandas as pd
from bilby.core.result import Result
from bilby.core.utils.io import decode_bilby_json, recursively_load_dict_contents_from_group

from ..errors import InputError
from . import checksum
from .consistency import damage_in
from .details import RunDetails
from .escapes import KEY, unescaped

_FIELDS = frozenset(inspect.signature(Result).parameters)
# In HDF5, text is kept in global heaps. A heap and each object in it begin with 16 bytes that end in their size.
_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_HEADER = struct.Struct("<H6xQ")


class DamagedResult(InputError):
    """A file that should be a result cannot be read, or is not as it was written."""


class ForeignPickle(InputError):
    """A pickle that can be read only by running it."""


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn any error in reading a file into `DamagedResult`. The parsers meet damage with errors of every class."""
    try:
        yield
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        raise DamagedResult(
            f"{path} cannot be read as a bilby result ({type(error).__name__}: {error}). It is damaged, or is another "
            "kind of file."
        ) from error


@contextmanager
def advising(remedy: str) -> Iterator[None]:
    """Add to the refusal of a damaged result what the user of this command can do about it."""
    try:
        yield
    except DamagedResult as error:
        raise DamagedResult(f"{error} {remedy}".rstrip()) from error


def is_sealed(path: Path) -> bool:
    """Whether a file carries a checksum. Refuses one that does not match, before HDF5 can crash on it."""
    if path.stat().st_size == 0:
        raise DamagedResult(f"{path} is empty: it is damaged, or its run has not ended.")
    matches = checksum.matches(path)
    if matches is False:
        raise DamagedResult(f"{path} is damaged: it does not match the checksum that was written with it.")
    return bool(matches)


def _hdf5_of(path: Path) -> Path | io.BytesIO:
    """The file itself, or the HDF5 within a pickle of `PortableResult`."""
    if path.suffix not in (".pickle", ".pkl"):
        return path
    values = [value for _, value, _ in pickletools.genops(path.read_bytes())]
    for value in values:
        if isinstance(value, bytes) and value.startswith(b"\x89HDF"):
            return io.BytesIO(value)
    if "from_hdf5" in values:
        raise ValueError("the HDF5 in it has no signature")
    raise ForeignPickle(f"{path} is not a pickle that pnr-pe wrote. Save the result as HDF5 or JSON.")


def check_heaps(path: Path) -> None:
    """Refuse an HDF5 heap in which zeros have replaced the size of an object. The library would loop for ever."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        starts = [heap.start() for heap in _HEAP.finditer(content)]  # a live match would keep the map from closing
        for start in starts:
            _walk_heap(content, start)


def _walk_heap(content: mmap.mmap, start: int) -> None:
    _, heap_size = _HEADER.unpack_from(content, start)
    place = start + _HEADER.size
    while place + _HEADER.size <= start + heap_size:
        index, size = _HEADER.unpack_from(content, place)
        is_free_space = index == 0  # its size includes its header
        padding = -size % 8
        step = size if is_free_space else _HEADER.size + size + padding
        if step == 0:
            raise ValueError("a heap of its text is broken")
        place += step


def _decoded_but_priors(entry: dict[str, Any]) -> Any:
    """To build a cosmological prior takes longer than to read all the rest."""
    return entry if entry.get("__prior__") or entry.get("__prior_dict__") else decode_bilby_json(entry)


def _load_hdf5(path: Path) -> dict[str, Any]:
    with h5py.File(_hdf5_of(path)) as file:
        if "posterior" not in file:  # so spare the reading of what may be a large file
            raise ValueError("it has no posterior")
        file.visit(lambda _: None)  # it fails on a broken link, which bilby's reader would pass over
        content = recursively_load_dict_contents_from_group(file, "/")
    content["priors"] = json.loads(content.get("priors") or "{}")
    content["posterior"] = pd.DataFrame(content["posterior"])
    return content


def _load(path: Path) -> dict[str, Any]:
    if path.suffix == ".json":
        content = json.loads(path.read_bytes(), object_hook=_decoded_but_priors)
    else:
        content = _load_hdf5(path)
    fields = {key: value for key, value in content.items() if not key.startswith("__")}
    return fields | {"meta_data": unescaped(fields.get("meta_data") or {})}


def _check_consistency(path: Path, fields: dict[str, Any]) -> None:
    """Only of pnr-pe's own results is it known what they must hold."""
    details = RunDetails.find(fields["meta_data"], path)
    if details is None:
        return
    if unknown := fields.keys() - _FIELDS:
        raise KeyError(min(unknown))
    if damage := damage_in(fields, details):
        raise DamagedResult(f"{path} is damaged: {damage}.")


def read_fields(path: Path) -> dict[str, Any]:
    """The arguments of bilby's `Result` in a file of HDF5 or JSON, or in one of our pickles.

    The priors stay in bilby's JSON form.

    Raises
    ------
    DamagedResult
        If its checksum shows damage. Where it has none, if it cannot be read or its numbers contradict each other.
    ForeignPickle
        For any other pickle.
    """
    has_checksum = is_sealed(path)
    with parsing(path):
        if has_checksum:
            return _load(path)
        check_heaps(path)
        fields = _load(path)
        _check_consistency(path, fields)
        return fields


def read_run_details(path: Path) -> RunDetails | None:
    """What pnr-pe stored in a result's file, or None if another program made it.

    Raises
    ------
    DamagedResult
        As `read_fields` does.
    InputError
        If a later pnr-pe wrote it.
    """
    stored = _stored_details(path)
    with parsing(path):
        return RunDetails.find({KEY: stored}, path)


def _stored_details(path: Path) -> dict[str, Any]:
    """The meta_data["pnr_pe"] of a whole result, as it is stored. It is empty for another program's."""
    if is_sealed(path) and path.suffix != ".json":  # the samples need not be read
        with parsing(path), h5py.File(_hdf5_of(path)) as file:
            if f"meta_data/{KEY}" in file:
                stored = recursively_load_dict_contents_from_group(file, f"/meta_data/{KEY}/")
                return unescaped({KEY: stored})[KEY]
    try:
        return read_fields(path)["meta_data"].get(KEY, {})
    except ForeignPickle:
        return {}
