"""Calling an object's methods in other processes, for code that holds the interpreter's lock or may crash.

They are plain interpreters, since multiprocessing's would run the user's script again. Each imports what it needs and
forks a worker, so that another is there within milliseconds of a crash. Both end when their sockets close. The system
closes those however the parent ends.
"""

import atexit
import logging
import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import recv_handle, send_handle
from operator import attrgetter
from queue import SimpleQueue
from typing import Any, NoReturn, Self

from ..errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM)

Reply = tuple[Exception | None, Any]  # an error or an answer


class Crash(OSError):
    """The code that was called ended its process. The text says how, as "Segmentation fault" does."""


class _Helper:
    """One interpreter and its worker. It imports `module` at once, so that its first job need not wait."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._worker: Connection | None = None
        self._served: Any = None  # what the worker has a copy of
        self._start()

    def _start(self) -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        first = f"import {self._module}, {__name__} as server; server.serve()"
        self._control, theirs = Pipe()
        with theirs:  # in a session of its own, Ctrl-C reaches the parent alone
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", first, str(theirs.fileno())], pass_fds=[theirs.fileno()],
                env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, start_new_session=True,
            )  # fmt: skip

    def _new_worker(self) -> Connection:
        if self._control.closed:
            self._start()
        ours, theirs = Pipe()
        with theirs:
            send_handle(self._control, theirs.fileno(), self._process.pid)
        self._served = None
        return ours

    def _drop_worker(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker = None

    def stop(self) -> None:
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGTERM)
        self._control.close()
        self._drop_worker()
        self._process.wait()

    def call(self, served: Any, method: str, arguments: tuple[Any, ...]) -> Reply:
        try:
            try:
                self._worker = self._worker or self._new_worker()
                self._worker.send((None if served is self._served else served, method, arguments))
                self._served = served
                return self._worker.recv()
            except (EOFError, ConnectionError):
                return self._cause_of_end(), None
        except BaseException:  # an interruption: the answer that is still to come must reach no other caller
            self.stop()
            raise

    def _cause_of_end(self) -> OSError:
        self._drop_worker()
        try:
            status = self._control.recv()
            if status not in _FROM_OUTSIDE:
                return Crash(signal.strsignal(-status) if status < 0 else f"Exit status {status}")
        except (EOFError, ConnectionError):  # the interpreter itself has gone
            status = self._process.wait()
            self.stop()
        hint = " It may have run out of memory." * (status == -signal.SIGKILL)
        return OSError(f"A helper process ended with status {status}.{hint}")


class Processes:
    """`count` processes for `served`, for as long as the `with` block lasts. Any number of threads may call at once.

    Each gets a copy of the object with its first job, so the object must not change afterwards. They import `module`
    in advance, which is by default that of the object's class.
    """

    def __init__(self, served: Any, count: int, module: str = "") -> None:
        self.served = served
        self.count = count
        self._module = module or type(served).__module__
        self._helpers: list[_Helper] = []
        self._idle: SimpleQueue[_Helper] = SimpleQueue()

    def __enter__(self) -> Self:
        try:
            for _ in range(self.count):
                helper = _Helper(self._module)
                self._helpers.append(helper)
                self._idle.put(helper)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._helpers:
            helper.stop()

    def call(self, method: str, *arguments: Any) -> Any:
        """What the method of `served`, whose name may be dotted, returns or raises in the next free process."""
        return self.call_on(self.served, method, *arguments)

    def call_on(self, served: Any, method: str, *arguments: Any) -> Any:
        """The same for any object. After a `Crash` the next call gets a new worker."""
        helper = self._idle.get()
        try:
            error, answer = helper.call(served, method, arguments)
        finally:
            self._idle.put(helper)
        if error is not None:
            raise error
        return answer


@cache
def spare_process(module: str) -> Processes:
    """One process for `call_on`, with `module` imported. It lasts as long as this one does."""
    processes = Processes(None, 1, module).__enter__()
    atexit.register(processes.__exit__)
    return processes


os.register_at_fork(after_in_child=spare_process.cache_clear)  # two processes cannot share one socket


def serve() -> None:
    """The life of an interpreter: it forks a worker for each socket that it is sent, and reports how that ends."""
    control = Connection(int(sys.argv[1]))
    logging.getLogger("pnr_pe").addHandler(logging.NullHandler())  # the parent says for all that it is compiling
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash leaves no file in the user's folder
    signal.signal(signal.SIGTERM, _end_after_worker)
    with suppress(EOFError, OSError):
        while True:
            with Connection(recv_handle(control)) as jobs:
                if (worker := os.fork()) == 0:
                    control.close()
                    _work(jobs)
            control.send(os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]))


def _end_after_worker(number: int, _: object) -> NoReturn:
    """A process that nobody waits for is left out of the processor time that `time` and a scheduler report."""
    with suppress(ChildProcessError):
        os.wait()
    os._exit(128 + number)


def _work(jobs: Connection) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # to nowhere: C libraries print several lines as they crash
    served = None
    with suppress(EOFError, OSError):
        while True:
            new, method, arguments = jobs.recv()
            served = served if new is None else new
            reply: Reply
            try:
                reply = None, attrgetter(method)(served)(*arguments)
            except Exception as error:  # not every error can be pickled
                reply = error if isinstance(error, InputError) else RuntimeError(f"{error!r} in {method}"), None
            jobs.send(reply)
    os._exit(0)
