"""Calling an object's methods in other processes, for code that holds the interpreter's lock.

They are plain interpreters, since multiprocessing's would run the user's script again. Each reads its jobs from a
socket, and ends when that closes. The system closes it however the parent ends.
"""

import logging
import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from operator import attrgetter
from queue import SimpleQueue
from typing import Any, Self

from ..errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    """`count` copies of `served`, for as long as the `with` block lasts. Any number of threads may `call` at once."""

    def __init__(self, served: Any, count: int) -> None:
        self.served, self.count = served, count
        self._processes: dict[Connection, subprocess.Popen[bytes]] = {}
        self._idle: SimpleQueue[Connection] = SimpleQueue()
        self._introduced: set[Connection] = set()

    def __enter__(self) -> Self:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        first = f"import {type(self.served).__module__}, {__name__} as server; server.serve()"
        try:
            for _ in range(self.count):
                ours, theirs = Pipe()
                with theirs:  # in a session of its own, Ctrl-C reaches the parent alone
                    self._processes[ours] = subprocess.Popen(
                        [sys.executable, "-P", "-c", first, str(theirs.fileno())], pass_fds=[theirs.fileno()],
                        env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, start_new_session=True,
                    )  # fmt: skip
                self._idle.put(ours)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for connection, process in self._processes.items():
            process.kill()
            process.wait()
            connection.close()

    def call(self, method: str, *arguments: Any) -> Any:
        """What the method, whose name may be dotted, returns or raises in the next process that is free."""
        connection = self._idle.get()
        try:
            if connection not in self._introduced:  # only now, so that nothing waits for the processes to start
                self._introduced.add(connection)
                connection.send(self.served)
            connection.send((method, arguments))
            error, answer = connection.recv()
        except (EOFError, OSError):
            status = self._processes[connection].wait()
            raise OSError(f"A helper process ended with status {status}. It may have run out of memory.") from None
        except BaseException:  # an interruption: the answer that is still to come must reach no other caller
            self._processes[connection].kill()
            raise
        finally:
            self._idle.put(connection)
        if error is not None:
            raise error
        return answer


def serve() -> None:
    """The life of one of the processes."""
    connection = Connection(int(sys.argv[1]))
    logging.getLogger("pnr_pe").addHandler(logging.NullHandler())  # the parent says for all that it is compiling
    with suppress(EOFError, OSError):
        served = connection.recv()
        while True:
            method, arguments = connection.recv()
            reply: tuple[Exception | None, Any]
            try:
                reply = None, attrgetter(method)(served)(*arguments)
            except Exception as error:  # not every error can be pickled
                reply = error if isinstance(error, InputError) else RuntimeError(f"{error!r} in {method}"), None
            connection.send(reply)
