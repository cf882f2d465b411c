"""What runs inside a helper process of `processes.py`.

A helper imports one module, and then only forks workers, one at a time. For each, the parent sends it a socket over
which the worker answers calls. When the worker ends, the helper sends back its exit status.
"""

import gc
import logging
import os
import resource
import signal
import socket
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from operator import attrgetter
from typing import Any, NamedTuple, NoReturn

from ..errors import InputError

logger = logging.getLogger("pnr_pe")


class Reply(NamedTuple):
    """What a call returned, or else raised."""

    value: Any = None
    error: Exception | None = None


class Logged(NamedTuple):
    """A message that the package logged during a call."""

    level: int
    text: str


def serve(descriptor: int, module: str, log_level: int | None) -> None:
    """The life of a helper, which lasts until the parent's end of the socket `descriptor` closes."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash leaves no file in the user's folder
    _silence_libraries()
    _import_without_collecting(module)
    # It outlives its worker to wait for it. `time` and schedulers count a process only if it is waited for.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    control = socket.socket(fileno=descriptor)
    control.set_inheritable(False)
    with suppress(OSError):
        while descriptors := socket.recv_fds(control, bufsize=1, maxfds=1)[1]:
            status = _run_worker(control, descriptors[0], log_level)
            control.sendall(str(status).encode())
    os.killpg(0, signal.SIGKILL)  # with any processes that a worker started, as bilby's samplers do


def _silence_libraries() -> None:
    logging.getLogger().addHandler(logging.NullHandler())
    for name in ("bilby", "bilby_pipe"):  # by a filter, since they set their levels on import
        logging.getLogger(name).addFilter(lambda _: False)
    for category in (FutureWarning, DeprecationWarning):
        warnings.simplefilter("ignore", category)


def _import_without_collecting(module: str) -> None:
    """Imports make many objects and no garbage."""
    gc.disable()
    import_module(module)
    gc.freeze()
    gc.enable()


def _run_worker(control: socket.socket, descriptor: int, log_level: int | None) -> int:
    """Fork a worker, and return its exit status once it has ended."""
    os.set_inheritable(descriptor, False)
    with Connection(descriptor) as calls:
        worker = os.fork()
        if worker == 0:
            _work(control, calls, log_level)
    _, status = os.waitpid(worker, 0)
    return os.waitstatus_to_exitcode(status)


def _work(control: socket.socket, calls: Connection, log_level: int | None) -> NoReturn:
    """The life of a worker. Whatever happens, it never returns into the helper's loop."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_end_with_parent, args=[control], daemon=True).start()
        # A fork that kept these open would hide the worker's end from the parent.
        os.register_at_fork(after_in_child=calls.close)
        os.register_at_fork(after_in_child=control.close)
        channel = _Channel(calls)
        if log_level is None:
            os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # to nowhere: C libraries print as they crash
        else:
            logger.addHandler(channel)
            logger.setLevel(log_level)
            logger.propagate = False
        _answer_calls(calls, channel)
    except (EOFError, ConnectionError):
        os._exit(0)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _end_with_parent(control: socket.socket) -> NoReturn:
    """The parent sends the helper nothing while a worker lives, so the socket can be read only once it has closed."""
    with suppress(OSError):
        control.recv(1, socket.MSG_PEEK)
    os._exit(1)


class _Channel(logging.Handler):
    """Sends replies and the log to the parent, from any thread."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection

    def send(self, message: Reply | Logged) -> None:
        self.acquire()
        try:
            self._connection.send(message)
        finally:
            self.release()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self.send(Logged(record.levelno, record.getMessage()))


def _answer_calls(calls: Connection, channel: _Channel) -> NoReturn:
    served = None
    while True:
        newly_served, method, arguments = calls.recv()
        if newly_served is not None:
            served = newly_served
        channel.send(_call(served, method, arguments))


def _call(served: Any, method: str, arguments: tuple[Any, ...]) -> Reply:
    try:
        return Reply(attrgetter(method)(served)(*arguments))
    except InputError as error:
        return Reply(error=error)
    except Exception as error:  # not every error can be pickled
        return Reply(error=RuntimeError(f"{error!r} in {method}"))
