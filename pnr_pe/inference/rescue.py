"""Keeping what has been sampled when something goes wrong afterwards."""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..files import atomic

logger = logging.getLogger("pnr_pe")


def _tell(error: Exception, text: str) -> None:
    logger.error(text)
    error.add_note(text)


@contextmanager
def checkpoint_folder(given: Path | None, seed: int) -> Iterator[Path]:
    """The folder given, or else a temporary one that outlives the block only if an error leaves work in it."""
    if given is not None:
        yield Path(given)
        return
    folder = Path(tempfile.mkdtemp(prefix="pnr_pe_checkpoint_"))
    kept = False
    try:
        yield folder
    except Exception as error:
        kept = any(path.is_file() for path in folder.rglob("*"))
        if kept:
            _tell(error, f"What was sampled is kept. To go on, pass checkpoint_dir={str(folder)!r} and seed={seed}.")
        raise
    finally:
        if not kept:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def samples_kept(samples: Mapping[str, Any], folder: Path) -> Iterator[None]:
    """If the block fails, write the finished samples into the folder as a plain table."""
    try:
        yield
    except Exception as error:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / "posterior_samples.csv"
            with atomic(path) as partial:
                pd.DataFrame(samples).to_csv(partial, index=False)
            _tell(error, f"The result could not be made, but its posterior samples are in {path}.")
        raise
