"""numba's cache of compiled code, made so that a full disk or a damaged file costs only time."""

import hashlib
import logging
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import CPUDispatcher

logger = logging.getLogger("pnr_pe")

_said: set[tuple[str, Path]] = set()
_DAMAGED = "Compiling again, since the cache in %s is damaged (%s). The results are not affected."
_UNWRITABLE = "Compiling without the cache in %s, which cannot be written (%s). Make room, or set NUMBA_CACHE_DIR."


def _warn_once(message: str, root: Path, error: Exception) -> None:
    if (message, root) not in _said:
        _said.add((message, root))
        logger.warning(message, root, error)


def warn_unwritable(root: Path, error: Exception) -> None:
    _warn_once(_UNWRITABLE, root, error)


class _WithChecksum(CompileResultCacheImpl):
    """Damaged machine code would load without a word, and then crash or give other numbers."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        checksum, code = payload
        if hashlib.sha256(code).digest() != checksum:
            raise ValueError("a file does not match its checksum")
        return super().rebuild(target_context, pickle.loads(code))


class _ForgivingCache(FunctionCache):
    _impl_class = _WithChecksum

    def __init__(self, function: Any, root: Path) -> None:
        super().__init__(function)
        self.root = root

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception as error:  # a damaged pickle can raise any
            _warn_once(_DAMAGED, self.root, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # it reads the index first, which may be damaged and not replaceable
            warn_unwritable(self.root, error)


class Entry(CPUDispatcher):
    """What `numba.njit` makes, with a cache whose faults are never those of a run."""

    def keep_code_in(self, folder: Path, root: Path) -> None:
        """`root` is the folder of the whole cache, which messages name."""
        config: Any = numba.config
        theirs = config.CACHE_DIR
        config.CACHE_DIR = str(folder)
        try:
            cache = _ForgivingCache(self.py_func, root)
        except RuntimeError:  # numba has found no place to write
            cache = None
        finally:
            config.CACHE_DIR = theirs
        # numba's second choice is beside the source, where an edit to an imported file would leave stale code.
        if cache is not None and Path(cache.cache_path).is_relative_to(folder):
            self._cache = cache
        else:
            warn_unwritable(root, OSError("no file can be made there"))
