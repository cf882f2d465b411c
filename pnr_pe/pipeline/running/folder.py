"""An output folder: its lock, the record of its seeds, and the results in it.

bilby is imported only where a result is read or written, since the parent of many events' workers does neither.
"""

import fcntl
import json
import logging
import secrets
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...files import atomic

if TYPE_CHECKING:
    from bilby.core.result import Result

logger = logging.getLogger("pnr_pe")

FORMAT_VERSION = 1  # of the record
SEEDS = ("generation_seed", "sampling_seed")
SUFFIXES = (".hdf5", ".json", ".pickle")  # of each result-format
# Keys in the record of an ini that was run among many.
UNFINISHED = "unfinished"  # why each result is still to be made, by its name
REPLACED = "replaced"  # whether an --overwrite that is not yet through has made its results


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
        record = dict(json.loads(path.read_bytes()))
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


def name_of(path: Path) -> str:
    return path.stem.removesuffix("_result")


def existing(path: Path) -> Path | None:
    """The file that stands for the result `path`: itself, or else one that pnr-pe saved in another format."""
    if path.exists():
        return path
    others = (path.with_suffix(suffix) for suffix in SUFFIXES)
    return next((other for other in others if other.exists() and _is_ours(other)), None)


def _is_ours(path: Path) -> bool:
    from ...results import checksum

    try:
        return "identity" in details_of(path)
    except InputError:
        return checksum.matches(path) is not None


def save(result: "Result", path: Path) -> None:
    """Write a result whole or not at all, in the format that its suffix names."""
    from ...inference.portable import PortableResult

    result.outdir = storable(str(path.parent))
    content = PortableResult.of(result).as_bytes(path.suffix[1:])  # on a full disk, HDF5 itself would crash the process
    try:
        with atomic(path) as partial:
            partial.write_bytes(content)
    except OSError as error:
        raise OSError(f"{path} could not be written ({error}). The checkpoint is kept for the next try.") from error


def storable(value: Any) -> Any:
    """Settings whose text can be saved. Python marks the bytes of a file's name that its locale cannot decode."""
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items()}
    return [storable(item) for item in value] if isinstance(value, list) else value


def details_of(path: Path, remedy: str = "") -> dict[str, Any]:
    """A result's meta_data["pnr_pe"], or nothing for another program's. A damaged file is refused, with `remedy`."""
    from ...results.stored import advising, read_details

    with advising(remedy):
        return read_details(path)
