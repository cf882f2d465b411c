"""How functions become machine code, and where that code is kept."""

import gc
import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from .code_cache import Entry, warn_unwritable

Function = TypeVar("Function", bound=Callable[..., Any])

# Only multiply-adds may fuse. Freer arithmetic would undo range reductions and the tests for NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Let compiled code call `function`. From Python it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A kernel that is always merged into its caller, so that a loop over it can be vectorised."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def summing(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can be vectorised."""
    return cast(Function, register_jitable(**_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function))


def compile_as(plain: Callable[..., Any], compiled: Callable[..., Any]) -> None:
    """Let compiled code call `plain`, and have `compiled` merged into it instead."""
    overload(plain, strict=False, jit_options={"forceinline": True})(lambda *types: compiled)


def widest_vectors() -> None:
    """For a kernel whose long loops are bound by arithmetic. With Intel's AVX-512, LLVM would use half vectors."""


@intrinsic
def _ask_for_widest(typing: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` knows no such name
        return context.get_dummy_value()

    return numba.types.none(), generate


overload(widest_vectors, inline="always")(lambda: lambda: _ask_for_widest())  # type: ignore[call-arg]


def entry(function: Function, variant: object = "") -> Function:
    """Compile `function` for calls from Python, without the interpreter lock, and keep the code on disk.

    Call each entry with one set of argument types only: jobs that compile at the same moment then write the same
    file, which numba replaces atomically.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled = Entry(function, locals={}, targetoptions=dict(_ENTRY_OPTIONS))
    folder = cache_folder(Path(function.__code__.co_filename))
    if folder is not None:
        compiled.keep_code_in(folder / str(variant), folder.parent)
    return cast(Function, compiled)


def entry_for_each(function: Function) -> Callable[[int], Function]:
    """An entry for each length of its tuples. The compiler knows that length, and unrolls the loops over it."""
    return cache(lambda length: entry(function, length))


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects that last, and the collector would walk through them again and again."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and 200_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


@cache
def _needs(source: Path) -> list[Path]:
    """The files of the package that a module imports, and the tables in `data/` beside it if it reads any."""
    text, found = source.read_text(encoding="utf-8"), []
    for dots, module, names in _RELATIVE_IMPORT.findall(text):
        base = source.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    if "__file__" in text:
        found += source.parent.glob("data/*")
    return [path for path in found if path.is_file()]


def reached_files(source: Path) -> list[Path]:
    """A module and every file that it imports, directly or not: all that its kernels can reach."""
    reached = [source]
    for path in reached:
        if path.suffix == ".py":
            reached += sorted(set(_needs(path)).difference(reached))
    return reached


def chosen_root() -> Path:
    """Where the environment says that compiled code belongs."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen) / "pnr-pe"


def _key(source: Path) -> str:
    """Of all that a module's code depends on. numba itself only watches the file that holds the entry."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    machine = (
        llvmlite.binding.get_host_cpu_name() if name is None else name,
        llvmlite.binding.get_host_cpu_features().flatten() if features is None else features,
    )
    digest = hashlib.sha256(repr((sys.version, numba.__version__, numpy.__version__, machine)).encode())
    for path in reached_files(source):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


def _inherit(given: Path, folder: Path) -> None:
    """Copy the code of a read-only image, since numba reads only from where it can write."""
    with suppress(OSError):
        if folder.exists() or not given.is_dir() or given.parent.stat().st_uid not in (0, os.getuid()):
            return
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:  # other jobs may be doing the same
            for path in filter(Path.is_file, given.rglob("*")):
                copy = Path(scratch, "code", path.relative_to(given))
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(path.read_bytes())
            Path(scratch, "code").rename(folder)


@cache
def cache_folder(source: Path) -> Path | None:
    """The first writable place for the compiled code of a module."""
    key = _key(source)
    for root in chosen_root(), Path(tempfile.gettempdir()) / f"pnr-pe-{os.getuid()}":
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():  # cached code is run: never take another user's, unless root's
                _inherit(chosen_root() / key, folder := root / key)
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    warn_unwritable(chosen_root(), OSError("nor can the temporary folder"))
    return None


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, start: event.Event) -> None:
        if not self.said and start.data["dispatcher"].py_func.__module__.startswith("pnr_pe"):
            self.said = True
            logging.getLogger("pnr_pe").warning("Compiling pnr-pe for this machine. This happens once: about a minute.")

    def on_end(self, end: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
