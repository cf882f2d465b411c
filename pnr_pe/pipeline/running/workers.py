"""Worker processes that outlive a failed job, and never their parent."""

import gc
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

from ...errors import InputError

# A function, or its name as "module:function". With a name, the parent need not make the function's slow imports.
Function = Callable[..., Any] | str

_JOBS_EACH = 50  # a worker is then replaced, so that whatever a library leaks stays bounded


class Ended(NamedTuple):
    """What the function returned, or else the cause of its failure."""

    answer: Any = None
    failure: str | None = None


class _Logged(NamedTuple):
    level: int
    message: str


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the folder's lock and any threads
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,))
        self.process.start()
        theirs.close()
        self.jobs_done = 0
        self.job: Any = None

    def send(self, function: Function, job: Any) -> None:
        self.job = job
        with suppress(OSError):  # if it has died, the wait for its answer says so
            self.connection.send((function, job))

    def receive(self) -> Ended | _Logged:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode or 0
            how = f"was ended by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
            return Ended(failure=f"Its process {how}. It may have run out of memory.")

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class Pool:
    """Up to `count` processes, started when they are needed and kept until the `with` block ends.

    `on_log(job, level, message)` gets what our own code logs in them.
    """

    def __init__(self, count: int, on_log: Callable[[Any, int, str], None] = lambda *_: None) -> None:
        self.count, self._on_log = count, on_log
        self._busy: dict[Any, _Worker] = {}
        self._idle: list[_Worker] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in (*self._busy.values(), *self._idle):
            worker.stop()

    def each(self, function: Function, jobs: Iterable[Any]) -> Iterator[tuple[Any, Ended]]:
        """Call `function` on each job, in their order, and yield each job as it ends. One call at a time."""
        waiting = iter(jobs)
        while True:
            while len(self._busy) < self.count and (job := next(waiting, None)) is not None:
                worker = self._free_worker()
                self._busy[worker.connection] = worker
                worker.send(function, job)
            if not self._busy:
                return
            worker = self._busy[wait(self._busy)[0]]
            if isinstance(message := worker.receive(), _Logged):
                self._on_log(worker.job, *message)
                continue
            worker.jobs_done += 1
            self._idle.append(self._busy.pop(worker.connection))
            job, worker.job = worker.job, None
            yield job, message

    def _free_worker(self) -> _Worker:
        while self._idle:
            if (worker := self._idle.pop()).process.is_alive() and worker.jobs_done < _JOBS_EACH:
                return worker
            worker.stop()
        return _Worker()


def run_each(function: Callable[[Any], None], jobs: Iterable[Any], count: int) -> Iterator[tuple[Any, str | None]]:
    """Call `function` on each job in `count` processes. Yields each job as it ends, with the cause if it failed.

    Each warning that the processes log is logged here, once.
    """
    said = set()

    def pass_on(_: Any, level: int, message: str) -> None:
        if level >= logging.WARNING and message not in said:
            said.add(message)
            logging.getLogger("pnr_pe").log(level, "%s", message)

    with Pool(count, pass_on) as pool:
        for job, ended in pool.each(function, jobs):
            yield job, ended.failure


class _Forwarder(logging.Handler):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.connection = connection

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self.connection.send(_Logged(record.levelno, record.getMessage()))


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _log_to_parent(connection)
    gc.disable()  # the first job brings the slow imports, which make many objects and no garbage
    with suppress(EOFError, OSError):
        while True:
            connection.send(_do(connection.recv_bytes()))


def _log_to_parent(connection: Connection) -> None:
    """Our own log goes to the parent, and the libraries' nowhere."""
    logger = logging.getLogger("pnr_pe")
    logger.addHandler(_Forwarder(connection))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    for name in ("bilby", "bilby_pipe"):  # a filter, since they set their levels on import
        logging.getLogger(name).addFilter(lambda _: False)
    logging.getLogger().addHandler(logging.NullHandler())
    for category in (FutureWarning, DeprecationWarning):
        warnings.simplefilter("ignore", category)


def _do(pickled: bytes) -> Ended:
    try:
        function, job = pickle.loads(pickled)
        function = resolve_name(function) if isinstance(function, str) else function
        if not gc.isenabled():
            gc.freeze()
            gc.enable()
        return Ended(function(job))
    except Exception as error:
        return Ended(failure=str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
