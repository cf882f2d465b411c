"""A pool of threads whose jobs may hand out jobs of their own, with no more threads running than there are cores.

`concurrent.futures.ThreadPoolExecutor` would deadlock there, since a job that waits for others holds on to its thread.
Here whoever hands out a group of jobs works on them too. While it waits for the last of them it helps with what those
hand out, and with nothing else, so it is free as soon as they are done.

A background task is the exception. Its own thread puts the jobs beside it first, and any thread that would wait for
those takes one of its jobs instead. So it fills their gaps for as long as it lasts.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple


class _ThreadState(threading.local):
    """What a thread's present job belongs to."""

    group: "_Group | None" = None
    in_background = False


_this_thread = _ThreadState()


@contextmanager
def _working_for(group: "_Group | None", background: bool) -> Iterator[None]:
    outer_group = _this_thread.group
    outer_background = _this_thread.in_background
    try:
        _this_thread.group = group
        _this_thread.in_background = background
        yield
    finally:
        _this_thread.group = outer_group
        _this_thread.in_background = outer_background


def in_background(function: Callable[[], Any]) -> Any:
    """What a function returns. All the jobs that it hands out give way to others."""
    with _working_for(_this_thread.group, background=True):
        return function()


class _Abandoned(BaseException):
    """Ends a job whose value nobody wants any more, since another has failed or Ctrl-C was pressed."""


class _Group:
    """The jobs of one call of `map`: one function to call on each of some items."""

    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        self.function = function
        self.items = items
        self.values: list[Any] = [None] * len(items)
        self.taken = 0
        self.busy_threads: list[int] = []  # one entry for each job that is under way
        self.error: BaseException | None = None
        self.in_background = _this_thread.in_background
        parent = _this_thread.group
        self.lineage: list[_Group] = [self, *parent.lineage] if parent else [self]  # the outermost last

    @property
    def failed(self) -> bool:
        return any(group.error is not None for group in self.lineage)

    @property
    def on_offer(self) -> bool:
        return self.taken < len(self.items) and not self.failed

    @property
    def is_over(self) -> bool:
        return not self.on_offer and not self.busy_threads

    def suits(self, awaited: "_Group | None") -> bool:
        """Whether a thread that waits for the group `awaited` may take one of these jobs. A worker waits for none."""
        if awaited is None or awaited in self.lineage:
            return True
        has_same_root = self.lineage[-1] is awaited.lineage[-1]
        return has_same_root and self.in_background != awaited.in_background

    def take(self) -> "_Job":
        """The next job, for this thread. The pool's lock must be held."""
        job = _Job(self, self.taken)
        self.taken += 1
        self.busy_threads.append(threading.get_ident())
        return job


class _Job(NamedTuple):
    group: _Group
    place: int  # among the group's items


class ThreadPool:
    """`cores` - 1 worker threads, each started when there is first a job for it. They sleep between jobs."""

    def __init__(self, cores: int) -> None:
        self._changed = threading.Condition()
        self._groups: list[_Group] = []  # the oldest first
        self._unstarted = cores - 1

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        """`function` of each item, in order. After an error no more are begun, and it is raised when the rest end."""
        group = _Group(function, items)
        try:
            with self._changed:
                self._groups.append(group)
                first = group.take()
                self._start_workers(len(items) - 1)
                self._changed.notify_all()
            self._run(first)
            self._work(until=group)
        except BaseException as interruption:  # between two jobs
            group.error = interruption
        finally:
            with self._changed:
                self._groups.remove(group)
                # An interruption may have left this thread itself on the list.
                self._changed.wait_for(lambda: set(group.busy_threads) <= {threading.get_ident()})
        if group.failed:
            raise group.error or _Abandoned
        return group.values

    def _start_workers(self, wanted: int) -> None:
        for _ in range(min(self._unstarted, wanted)):
            threading.Thread(target=self._work, name="pnr-pe", daemon=True).start()
            self._unstarted -= 1

    def _work(self, until: _Group | None = None) -> None:
        """Run jobs until a group is over, or for ever."""
        while job := self._next_job(until):
            self._run(job)
            del job  # or its arrays would live for as long as this thread sleeps

    def _next_job(self, awaited: _Group | None) -> _Job | None:
        """The oldest job on offer that suits `awaited`, with those in the background last. None once that is over."""
        with self._changed:
            while awaited is None or not awaited.is_over:
                if offers := [group for group in self._groups if group.on_offer and group.suits(awaited)]:
                    return min(offers, key=lambda group: group.in_background).take()
                self._changed.wait()
        return None

    def _run(self, job: _Job) -> None:
        group, place = job
        try:
            if not group.failed:
                with _working_for(group, group.in_background):
                    group.values[place] = group.function(group.items[place])
        except Exception as error:
            group.error = group.error or error
        except _Abandoned:
            pass
        except BaseException as interruption:  # it stops all that this thread is waiting for, and not just this job
            for each in group.lineage:
                each.error = interruption
        finally:
            with self._changed:
                group.busy_threads.remove(threading.get_ident())
                if group.is_over:
                    self._changed.notify_all()


pool_of = cache(ThreadPool)
os.register_at_fork(after_in_child=pool_of.cache_clear)  # a child inherits no threads
