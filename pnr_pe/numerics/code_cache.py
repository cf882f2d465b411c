"""numba's cache of compiled code, in a folder of our choice, where a full disk or a damaged file costs only time.

numba's own `cache=True` offers neither, so these are subclasses of its classes. They change nothing for other users of
numba in the same process.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.registry import CPUDispatcher

logger = logging.getLogger("pnr_pe")

_DAMAGED = "Compiling again, since the cache in %s is damaged (%s). The results are not affected."
_UNWRITABLE = "Compiling without the cache in %s, which cannot be written (%s). Make room, or set NUMBA_CACHE_DIR."
_warned: set[tuple[str, Path]] = set()


def _warn_once(message: str, root: Path, error: Exception) -> None:
    if (message, root) not in _warned:
        _warned.add((message, root))
        logger.warning(message, root, error)


def warn_unwritable(root: Path, error: Exception) -> None:
    """Say, once, that compiled code cannot be kept in the folder `root`."""
    _warn_once(_UNWRITABLE, root, error)


class _GivenFolder(_CacheLocator):
    """Tells numba where one function's code is kept."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._py_file = function.__code__.co_filename  # numba's warnings name it
        self._line = function.__code__.co_firstlineno
        self._folder = folder

    def from_function(self, py_func: Any, py_file: str) -> Self:  # type: ignore[override]
        self.ensure_cache_path()
        return self

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> None:
        """None is needed, as an edit to the source changes the folder."""

    def get_disambiguator(self) -> str:
        return str(self._line)


class _ChecksummedCode(CompileResultCacheImpl):
    """Damaged machine code would load without a word, and then crash or give other numbers."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._locator_classes = [_GivenFolder(function, folder)]  # type: ignore[list-item]
        super().__init__(function)

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        checksum, code = payload
        if hashlib.sha256(code).digest() != checksum:
            raise ValueError("a file does not match its checksum")
        return super().rebuild(target_context, pickle.loads(code))


class _ForgivingCache(FunctionCache):
    """Warns where numba's would raise."""

    def __init__(self, function: Callable[..., Any], folder: Path, root: Path) -> None:
        self._impl_class = partial(_ChecksummedCode, folder=folder)  # type: ignore[assignment]
        self._root = root
        super().__init__(function)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception as error:  # a damaged pickle can raise any
            _warn_once(_DAMAGED, self._root, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # it reads the index first, which may be damaged and not replaceable
            warn_unwritable(self._root, error)


class CachedFunction(CPUDispatcher):
    """What `numba.njit` makes, with a cache whose faults are never those of a run."""

    def keep_code_in(self, folder: Path, root: Path) -> None:
        """Load and save the compiled code in `folder`. `root` is the folder of the whole cache, which messages name."""
        try:
            cache = _ForgivingCache(self.py_func, folder, root)
        except (OSError, RuntimeError) as error:
            warn_unwritable(root, error)
            return
        if Path(cache.cache_path) == folder:
            self._cache = cache
        else:  # in numba's own folders, an edit to an imported file would leave stale code
            warn_unwritable(root, OSError("NUMBA_CACHE_LOCATOR_CLASSES names another place"))
