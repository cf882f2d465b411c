"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: Path, durable: bool = True) -> Iterator[Path]:
    """Write a file whole or not at all.

    Parameters
    ----------
    path
        The file to make or replace.
    durable
        Whether to wait for the disk. Only then is the file sure to be whole after a power cut too.

    Yields
    ------
    Path
        The name to write to: a hidden one beside `path`, with the same suffix. It replaces `path` once the block
        succeeds, and is removed otherwise.
    """
    partial = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield partial
        if durable:
            with partial.open("rb+") as stream:
                os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
