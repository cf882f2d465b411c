"""Handing work to any `concurrent.futures.Executor`, so that a failure costs only its own item."""

import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ...errors import InputError
from ...parallel.executor import ProcessExecutor
from ...parallel.processes import ProcessEnded

Item = TypeVar("Item")
# A function, or its name as "module:function". With a name, the caller need not make the function's slow imports.
Function = Callable[[Any], Any] | str

_CALLS_EACH = 50  # a worker is then replaced, so that whatever a library leaks stays bounded


class Attempt(NamedTuple):
    """What a function returned, or else the cause of its failure in words for the user."""

    value: Any = None
    failure: str | None = None


def local_executor(count: int, module: str, log_level: int) -> Executor:
    """`count` worker processes on this machine, with `module` imported. Their log from `log_level` up is shown."""
    return ProcessExecutor(count, module, log_level=log_level, most_calls=_CALLS_EACH)


def attempt_each(
    executor: Executor, function: Function, items: Iterable[Item], at_once: int
) -> Iterator[tuple[Item, Attempt]]:
    """Call a function on each item, in their order, and yield each item with its attempt as that ends.

    Only `at_once` items are taken from `items` and submitted at a time, so each may be large.
    """
    waiting = iter(items)
    running: dict[Future[Attempt], Item] = {}
    while True:
        for item in islice(waiting, at_once - len(running)):
            running[executor.submit(_attempt, function, item)] = item
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), _attempt_in(future)


def _attempt(function: Function, item: Any) -> Attempt:
    """This runs in the worker. An error comes back as text, since not every error can be pickled."""
    try:
        resolved = resolve_name(function) if isinstance(function, str) else function
        with threadpool_limits(1):  # the other cores are other workers'
            return Attempt(resolved(item))
    except Exception as error:
        return Attempt(failure=_in_words(error))


def _attempt_in(future: Future[Attempt]) -> Attempt:
    try:
        return future.result()
    except ProcessEnded as ended:
        if ended.status < 0:
            how = f"was ended by {signal.Signals(-ended.status).name}"
        else:
            how = f"ended with status {ended.status}"
        return Attempt(failure=f"Its process {how}. It may have run out of memory.")
    except Exception as error:
        return Attempt(failure=_in_words(error))


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
