import operator
import os
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import pytest

from pnr_pe.parallel.processes import Crash, Processes
from pnr_pe.parallel.threads import threaded

PARENT = """
import fractions, time
from pnr_pe.numerics.processes import Processes
with Processes(fractions.Fraction(1), 2) as processes:
    print(processes.call("__add__", 1), flush=True)
    time.sleep(100)
"""


def children(pid):
    return {int(word) for path in Path(f"/proc/{pid}/task").glob("*/children") for word in path.read_text().split()}


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_each_thread_gets_its_own_answers_and_errors_and_no_process_is_left():
    before = children(os.getpid())
    with Processes(Fraction(3), 2) as processes:
        assert len(children(os.getpid()) - before) == 2
        assert threaded(lambda n: processes.call("__mul__", n), range(200), 3) == list(range(0, 600, 3))
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            processes.call("__truediv__", 0)
        assert processes.call("__neg__") == -3
    assert children(os.getpid()) == before


def test_a_process_that_dies_is_an_error_and_no_hang():
    before = children(os.getpid())
    with Processes(Fraction(3), 1) as processes:
        os.kill((children(os.getpid()) - before).pop(), signal.SIGKILL)
        with pytest.raises(OSError, match="ended with status -9"):
            processes.call("__neg__")


def test_a_crash_is_named_and_the_next_call_works():
    with Processes(operator.call, 1) as processes:
        for _ in range(3):
            with pytest.raises(Crash, match="Segmentation fault"):
                processes.call("__call__", signal.raise_signal, signal.SIGSEGV)
            assert processes.call("__call__", abs, -2) == 2


def test_a_process_that_cannot_start_is_not_taken_for_a_crash():
    with Processes(Fraction(3), 1, "no_such_module") as processes, pytest.raises(OSError, match="status 1") as raised:
        processes.call("__neg__")
    assert not isinstance(raised.value, Crash)


def test_the_processes_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "2\n"
        helpers = children(parent.pid)
        workers = {worker for helper in helpers for worker in children(helper)}
        parent.kill()
    deadline = time.monotonic() + 60
    while any(map(is_running, helpers | workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert (len(helpers), len(workers)) == (2, 1) and not any(map(is_running, helpers | workers))
