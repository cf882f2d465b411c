"""An output folder: its lock, the record of its seeds, and the results in it."""

import fcntl
import io
import json
import logging
import secrets
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from bilby.core.result import Result, read_in_result
from bilby.core.utils import recursively_save_dict_contents_to_group

from ...errors import InputError
from ...files import atomic

logger = logging.getLogger("pnr_pe")

FORMAT_VERSION = 1
SEEDS = ("generation_seed", "sampling_seed")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out of it. The system frees the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stream = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another folder.") from error
    with stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is using {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            logger.warning("%s cannot be locked (%s): make sure that no other run uses it.", folder, error.strerror)
        else:
            for leftover in folder.glob(".partial-*"):  # of a run that was killed while writing
                leftover.unlink()
        yield


def record_path(folder: Path, label: str) -> Path:
    return folder / f"{label}_record.json"


def read_record(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"format_version": FORMAT_VERSION}
    try:
        record = dict(json.loads(path.read_text()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}. Remove it, or choose another folder.") from error
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{path} is not of format {FORMAT_VERSION}. Use the pnr-pe that wrote it, or another folder.")
    return record


def write_record(path: Path, record: dict[str, Any]) -> None:
    with atomic(path) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n")


def with_seeds(args: Namespace, record: dict[str, Any]) -> Namespace:
    """The settings with both seeds set: from the ini, or else from the record, or else at random."""
    seeds = {name: getattr(args, name) for name in SEEDS}
    drawn = {name: record.get(name, 1 + secrets.randbelow(10**9)) for name, seed in seeds.items() if seed is None}
    return Namespace(**vars(args) | drawn)


def seeds_of(args: Namespace) -> dict[str, int]:
    return {name: getattr(args, name) for name in SEEDS}


def save(result: Result, path: Path) -> None:
    """Write a result whole or not at all, in the format that its suffix names."""
    result.outdir = str(path.parent)
    try:
        with atomic(path) as partial:
            if path.suffix == ".hdf5":
                partial.write_bytes(_as_hdf5(result))
                return
            # Where writing fails, bilby logs it, leaves the broken file and tries a pickle beside it.
            try:
                result.save_to_file(filename=str(partial), extension=path.suffix[1:])
                if partial.with_suffix(".pkl").exists():
                    raise OSError("bilby could not save it")
            finally:
                partial.with_suffix(".pkl").unlink(missing_ok=True)
    except OSError as error:
        raise OSError(f"{path} could not be written ({error}). The checkpoint is kept for the next try.") from error


def _as_hdf5(result: Result) -> bytes:
    """The file that bilby would write, made in memory: on a full disk, the HDF5 library crashes the process."""
    content = result._get_save_data_dictionary() | {"__module__": result.__module__, "__name__": type(result).__name__}
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        recursively_save_dict_contents_to_group(file, "/", content)
    return buffer.getvalue()


def warnings_of(path: Path) -> list[str]:
    """The warnings in an HDF5 result, read without its samples."""
    with h5py.File(path) as file:
        return [warning.decode() for warning in file["meta_data/pnr_pe/warnings"]]


def stamp_of(path: Path, key: str) -> str | None:
    """One string of a result's meta_data["pnr_pe"], or None where the file is not a result with it."""
    try:
        if path.suffix != ".hdf5":
            return read_in_result(path).meta_data["pnr_pe"][key]
        with h5py.File(path) as file:
            return file[f"meta_data/pnr_pe/{key}"].asstr()[()]
    except (OSError, KeyError, TypeError, ValueError):
        return None
