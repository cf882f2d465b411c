"""The decorators that turn functions into machine code, with numba."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from .cache_folders import cache_folder
from .code_cache import CachedFunction

Function = TypeVar("Function", bound=Callable[..., Any])

# Only multiply-adds may fuse. Freer arithmetic would undo range reductions and the tests for NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
WIDEST_VECTORS = '"prefer-vector-width"="512"'  # an attribute of LLVM's functions


def kernel(function: Function) -> Function:
    """Let compiled code call `function`. From Python it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A kernel that is always merged into its caller, so that a loop over it can be vectorised."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def summing(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can be vectorised."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return cast(Function, register_jitable(**options)(function))


def compile_as(plain: Callable[..., Any], compiled: Callable[..., Any]) -> None:
    """Let compiled code call `plain`, and have `compiled` merged into it instead."""
    overload(plain, strict=False, jit_options={"forceinline": True})(lambda *types: compiled)


def widest_vectors() -> None:
    """For a kernel whose long loops are bound by arithmetic. With Intel's AVX-512, LLVM would use half vectors."""


@intrinsic
def _ask_for_widest(typing: Any) -> Any:
    """Set LLVM's attribute on the function that is being compiled.

    Neither numba nor llvmlite has a hook for it: llvmlite's set of attributes refuses the name, so this goes round its
    `add`. A test fails once llvmlite accepts the name.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, WIDEST_VECTORS)
        return context.get_dummy_value()

    return numba.types.none(), generate


@overload(widest_vectors, inline="always")
def _compiled_widest_vectors() -> Callable[[], None]:
    return lambda: _ask_for_widest()  # type: ignore[call-arg]


def entry(function: Function, variant: object = "") -> Function:
    """Compile a function for calls from Python, without the interpreter lock, and keep the code on disk.

    Parameters
    ----------
    function
        Call it with one set of argument types only. Jobs that compile at the same moment then write the same file,
        which numba replaces atomically.
    variant
        Names the set of argument types, where one function is compiled for several.

    Returns
    -------
    callable
        The function, which is compiled or loaded at its first call.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled = CachedFunction(function, locals={}, targetoptions=dict(_ENTRY_OPTIONS))
    folder = cache_folder(Path(function.__code__.co_filename))
    if folder is not None:
        compiled.keep_code_in(folder / function.__module__ / str(variant), root=folder.parent)
    return cast(Function, compiled)


def entry_for_each(function: Function) -> Callable[[int], Function]:
    """An entry for each length of its tuples. The compiler knows that length, and unrolls the loops over it."""
    return cache(lambda length: entry(function, length))


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects that last, and the collector would walk through them again and again."""
    youngest, *older = gc.get_threshold()
    if youngest:  # 0 means that the collector is off
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *older)
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)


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
