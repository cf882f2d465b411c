"""Worker processes that outlive a failed job, and never their parent."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ...errors import InputError

_JOBS_EACH = 50  # a worker is then replaced, so that whatever a library leaks stays bounded


class _Worker:
    def __init__(self, function: Callable[[Any], None]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the folder's lock and any threads
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(pickle.dumps(function), theirs))
        self.process.start()
        theirs.close()
        self.jobs_done = 0
        self.job: Any = None

    def send(self, job: Any) -> None:
        self.job = job
        with suppress(OSError):  # if it has died, the wait for its answer says so
            self.connection.send(job)

    def receive(self) -> str | None:
        self.jobs_done += 1
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode or 0
            how = f"was ended by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
            return f"Its process {how}. It may have run out of memory."

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def run_each(function: Callable[[Any], None], jobs: Iterable[Any], count: int) -> Iterator[tuple[Any, str | None]]:
    """Call `function` on each job in `count` processes. Yields each job as it ends, with the cause if it failed."""
    busy: dict[Any, _Worker] = {}
    idle: list[_Worker] = []
    waiting = iter(jobs)
    try:
        while True:
            while len(busy) < count and (job := next(waiting, None)) is not None:
                worker = idle.pop() if idle else _Worker(function)
                busy[worker.connection] = worker
                worker.send(job)
            if not busy:
                return
            worker = busy[wait(busy)[0]]
            failure = worker.receive()
            idle.append(busy.pop(worker.connection))
            if not worker.process.is_alive() or worker.jobs_done == _JOBS_EACH:
                idle.pop().stop()
            yield worker.job, failure
    finally:
        for worker in (*busy.values(), *idle):
            worker.stop()


def _serve(pickled: bytes, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.disable()  # a job keeps its warnings in its result, and its error goes to the parent
    function = pickle.loads(pickled)  # only now, as this does the slow and talkative imports
    with suppress(EOFError, BrokenPipeError):
        while True:
            job = connection.recv()
            try:
                function(job)
            except Exception as error:
                connection.send(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
            else:
                connection.send(None)


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
