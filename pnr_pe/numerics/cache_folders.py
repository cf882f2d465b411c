"""Where compiled code is kept. Each folder is named by a hash of all that its code depends on, so none goes stale."""

import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
import numpy

from .code_cache import warn_unwritable

_RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT_USER = 0


def chosen_root() -> Path:
    """Where the environment says that compiled code belongs."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen) / "pnr-pe"


@cache
def cache_folder(source: Path) -> Path | None:
    """Find or make the folder for the compiled code of a module.

    Parameters
    ----------
    source
        The module's file.

    Returns
    -------
    Path or None
        A folder within `chosen_root()`, or failing that within the temporary folder. None if neither can be written.
    """
    key = _key(source)
    for root in chosen_root(), Path(tempfile.gettempdir()) / f"pnr-pe-{os.getuid()}":
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != os.getuid():  # cached code is run, so nobody else may be able to replace it
                continue
            folder = root / key
            _copy_from_image(chosen_root() / key, folder)
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    warn_unwritable(chosen_root(), OSError("nor can the temporary folder"))
    return None


def _copy_from_image(image: Path, folder: Path) -> None:
    """Start `folder` with the code in a read-only container image, if that is this user's or root's."""
    with suppress(OSError):
        if folder.exists() or not image.is_dir() or image.parent.stat().st_uid not in (_ROOT_USER, os.getuid()):
            return
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:  # other jobs may be doing the same
            staged = Path(scratch, "code")
            for path in filter(Path.is_file, image.rglob("*")):  # shutil.copytree would keep them read-only
                copy = staged / path.relative_to(image)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(path.read_bytes())
            staged.rename(folder)


def _key(source: Path) -> str:
    """A hash of all that a module's code depends on. numba itself would watch only the module's own file."""
    environment = sys.version, numba.__version__, numpy.__version__, _target_processor()
    digest = hashlib.sha256(repr(environment).encode())
    for path in reached_files(source):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


def _target_processor() -> tuple[str, str]:
    """The name and the features of the processor that numba compiles for."""
    name = numba.config.CPU_NAME  # type: ignore[attr-defined]
    if name is None:
        name = llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    return name, features


def reached_files(source: Path) -> list[Path]:
    """A module and every file that it imports by a relative path, directly or not: all that its kernels can reach."""
    reached = [source]
    for path in reached:  # which grows as it is walked
        if path.suffix == ".py":
            reached += sorted(_imported_files(path).difference(reached))
    return reached


@cache
def _imported_files(source: Path) -> frozenset[Path]:
    """The files of the package that a module imports, and the tables in `data/` beside it if it reads any."""
    text = source.read_text(encoding="utf-8")
    candidates = []
    for dots, module, names in _RELATIVE_IMPORT.findall(text):
        base = source.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates.append(base.with_suffix(".py"))
        candidates += [base / f"{name}.py" for name in re.findall(r"\w+", names)]  # the names may be modules
    if "__file__" in text:
        candidates += source.parent.glob("data/*")
    return frozenset(filter(Path.is_file, candidates))
