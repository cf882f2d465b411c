"""The pool of `processes.py` as a `concurrent.futures.Executor`."""

import operator
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, TypeVar

from .processes import Processes

Value = TypeVar("Value")


class ProcessExecutor(Executor):
    """An executor in which a process that dies fails only its own future, with `ProcessEnded`.

    An exception that leaves the `with` block, such as Ctrl-C's, ends the work in progress at once. The parameters, and
    the errors of a future, are those of `Processes`.
    """

    def __init__(self, count: int, module: str, *, log_level: int | None = None, most_calls: int | None = None) -> None:
        processes = Processes(operator.call, count, module, log_level=log_level, most_calls=most_calls)
        self._stack = ExitStack()
        self._processes = self._stack.enter_context(processes)
        self._callers = ThreadPoolExecutor(count)  # each waits for one process

    def submit(self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any) -> Future[Value]:
        """Call a function in the next free process. It, its arguments and its value are pickled."""
        return self._callers.submit(self._processes.call, "__call__", partial(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes. It always waits for the calls that have begun."""
        self._callers.shutdown(cancel_futures=cancel_futures)
        self._stack.close()

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> Literal[False]:
        if error_type is not None:
            self._processes.cancel()
        self.shutdown(cancel_futures=error_type is not None)
        return False
