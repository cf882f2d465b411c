"""The one pool of processes: for whole analyses, for compiling, and for code that holds Python's lock or may crash.

Each place in the pool is a plain interpreter, the *helper*, which makes the slow imports once and forks a *worker*.
So a worker that dies fails one call, and another is there within milliseconds. Both end when their sockets close,
which the system sees to however the parent ends. `helper_process.py` is their side.

The libraries' pools do not serve. Those built on multiprocessing run the user's script again, or fork a process that
has threads. loky 3.7 does neither. But one death fails every call in its pool, its workers outlive a killed parent,
and its queues add 0.6 ms to a call, which is a third of the time of a waveform of IMRPhenomPv2.
"""

import atexit
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, Self

from . import helper_process
from .helper_process import Logged, Reply

logger = logging.getLogger("pnr_pe")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FROM_OUTSIDE = (-signal.SIGKILL, -signal.SIGTERM)


class ProcessEnded(OSError):
    """A process ended during a call. `status` is its exit status, or minus the number of the signal that ended it."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        hint = " It may have run out of memory." if self.status == -signal.SIGKILL else ""
        return f"A helper process ended with status {self.status}.{hint}"


class Crash(ProcessEnded):
    """The code that was called ended its process. The text says how, as "Segmentation fault" does."""

    def __str__(self) -> str:
        return str(signal.strsignal(-self.status)) if self.status < 0 else f"Exit status {self.status}"


class _Helper:
    """One helper and its worker. One thread calls it at a time, but any may `cancel` it."""

    def __init__(
        self, module: str, log_level: int | None, most_calls: int | None, on_log: Callable[[Logged], None]
    ) -> None:
        self._module = module
        self._log_level = log_level
        self._most_calls = most_calls
        self._on_log = on_log
        self._lock = threading.Lock()  # held to start or end the helper
        self._cancelled = False
        self._worker: Connection | None = None
        self._served: Any = None  # what the worker has a copy of
        self._calls = 0  # that the worker has had
        self._start()

    def call(self, served: Any, method: str, arguments: tuple[Any, ...]) -> Reply:
        try:
            try:
                self._send(served, method, arguments)
                return self._receive()
            except (EOFError, ConnectionError):
                return Reply(error=self._release_worker())
        except BaseException:  # an interruption: the reply that is still to come must reach no other caller
            self.stop()
            raise

    def cancel(self) -> None:
        """Make the call in progress fail, and every later one."""
        with self._lock:
            self._cancelled = True
            self._terminate()

    def stop(self) -> None:
        """End both processes. A later call starts them again."""
        with self._lock:
            self._terminate()
            self._control.close()
        self._close_worker()
        self._process.wait()

    def _start(self) -> None:
        with self._lock:
            if self._cancelled:
                raise ProcessEnded(-signal.SIGTERM)
            self._control, theirs = socket.socketpair()
            with theirs:
                self._process = _launch(theirs.fileno(), self._module, self._log_level)

    def _terminate(self) -> None:
        if self._process.poll() is None:
            with suppress(OSError):
                self._control.shutdown(socket.SHUT_RDWR)
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGTERM)

    def _send(self, served: Any, method: str, arguments: tuple[Any, ...]) -> None:
        if self._worker is not None and self._calls == self._most_calls:
            self._release_worker()
        if self._worker is not None:
            try:
                self._worker.send((None if served is self._served else served, method, arguments))
            except ConnectionError:  # it died while idle, which is no fault of this call
                self._release_worker()
        if self._worker is None:
            self._fork_worker().send((served, method, arguments))
        self._served = served
        self._calls += 1

    def _receive(self) -> Reply:
        assert self._worker is not None
        while isinstance(message := self._worker.recv(), Logged):
            self._on_log(message)
        return message

    def _fork_worker(self) -> Connection:
        if self._control.fileno() < 0:
            self._start()
        self._worker, theirs = Pipe()
        self._calls = 0
        with theirs:
            socket.send_fds(self._control, [b"w"], [theirs.fileno()])
        return self._worker

    def _close_worker(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker = None

    def _release_worker(self) -> ProcessEnded:
        """Wait for the worker to end, and say how it did."""
        self._close_worker()
        try:
            reported = self._control.recv(16)
        except ConnectionError:
            reported = b""
        if not reported:  # the helper itself has gone
            status = self._process.wait()
            self.stop()
            return ProcessEnded(status)
        status = int(reported)
        return ProcessEnded(status) if status in _FROM_OUTSIDE else Crash(status)


def _launch(descriptor: int, module: str, log_level: int | None) -> subprocess.Popen[bytes]:
    """Start a helper that finds the modules that this process does, and encodes file names as it does."""
    environment = os.environ | _ONE_THREAD
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    environment["PYTHONUTF8"] = str(sys.flags.utf8_mode)
    program = f"from {helper_process.__name__} import serve; serve({descriptor}, {module!r}, {log_level})"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        pass_fds=[descriptor],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL if log_level is None else None,
        start_new_session=True,  # so that Ctrl-C reaches the parent alone
    )


class Processes:
    """Processes that call an object's methods, while the `with` block lasts. Any number of threads may call at once.

    Parameters
    ----------
    served : object
        Each worker gets a copy with its first call, so the object must not change afterwards.
    count : int
        How many processes. Each uses one thread for linear algebra.
    module : str, optional
        What they import ahead of the first call. By default, the module of the object's class.
    log_level : int, optional
        If given, what the workers print is shown. What the package logs in them at this level or above is logged
        here, each message once. By default they are silent.
    most_calls : int, optional
        A worker is replaced after this many, so that whatever a library leaks stays bounded.
    """

    def __init__(
        self, served: Any, count: int, module: str = "", *, log_level: int | None = None, most_calls: int | None = None
    ) -> None:
        self.served = served
        self.count = count
        self._module = module or type(served).__module__
        self._log_level = log_level
        self._most_calls = most_calls
        self._helpers: list[_Helper] = []
        self._idle: SimpleQueue[_Helper] = SimpleQueue()
        self._logged: set[str] = set()
        self._log_lock = threading.Lock()

    def __enter__(self) -> Self:
        try:
            for _ in range(self.count):
                helper = _Helper(self._module, self._log_level, self._most_calls, self._log_once)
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
        """What a method of `served`, whose name may be dotted, returns in the next free process.

        Raises
        ------
        InputError
            If the method does.
        RuntimeError
            For any other error of the method.
        ProcessEnded
            If the process ended, or `Crash` if the method ended it. The next call gets a new worker.
        """
        return self.call_on(self.served, method, *arguments)

    def call_on(self, served: Any, method: str, *arguments: Any) -> Any:
        """As `call`, for any object."""
        helper = self._idle.get()
        try:
            reply = helper.call(served, method, arguments)
        finally:
            self._idle.put(helper)
        if reply.error is not None:
            raise reply.error
        return reply.value

    def cancel(self) -> None:
        """Make the calls that other threads are waiting for fail at once, and every later one."""
        for helper in self._helpers:
            helper.cancel()

    def _log_once(self, message: Logged) -> None:
        with self._log_lock:
            if message.text not in self._logged:
                self._logged.add(message.text)
                logger.log(message.level, "%s", message.text)


@cache
def spare_process(module: str, setting: str | None = None) -> Processes:
    """One process for `call_on`, with `module` imported. It lasts as long as this one does.

    A process keeps the environment that it started in. So each value of a `setting` from there gets its own.
    """
    processes = Processes(None, 1, module).__enter__()
    atexit.register(processes.__exit__)
    return processes


os.register_at_fork(after_in_child=spare_process.cache_clear)  # two processes cannot share one socket
