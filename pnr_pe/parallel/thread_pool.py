"""Threads that stay from one piece of work to the next, and share jobs that may hand out jobs of their own.

Whoever hands jobs out works on them too. While it waits for the last of them it helps with what those hand out, and
with nothing else, so it is free as soon as they are done. No more threads run than the crew has cores.

Work in the background is the exception. Its own thread puts the jobs beside it first, and any thread that would wait
for those takes one of its jobs instead. So it fills their gaps for as long as it lasts.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class _Running(threading.local):
    """A thread's present job."""

    jobs: "_Jobs | None" = None  # the group that it belongs to
    in_background = False


_running = _Running()


@contextmanager
def _within(jobs: "_Jobs | None", background: bool) -> Iterator[None]:
    outer = _running.jobs, _running.in_background
    try:
        _running.jobs, _running.in_background = jobs, background
        yield
    finally:
        _running.jobs, _running.in_background = outer


def in_background(function: Callable[[], Any]) -> Any:
    """What a function returns. All the jobs that it hands out give way to others."""
    with _within(_running.jobs, True):
        return function()


class _Abandoned(BaseException):
    """Ends a job whose outcome nobody wants any more, since another has failed or Ctrl-C was pressed."""


class _Jobs:
    """One function to call for each of some items."""

    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        self.function, self.items = function, items
        self.outcomes: list[Any] = [None] * len(items)
        self.taken = 0
        self.busy: list[int] = []  # the thread of each that is under way
        self.error: BaseException | None = None
        parent, self.in_background = _running.jobs, _running.in_background
        self.lineage: list[_Jobs] = [self, *(parent.lineage if parent else ())]

    @property
    def failed(self) -> bool:
        return any(jobs.error is not None for jobs in self.lineage)

    @property
    def on_offer(self) -> bool:
        return self.taken < len(self.items) and not self.failed

    def suits(self, own: "_Jobs | None") -> bool:
        """Whether a thread that waits for `own` may take one of these. A helper waits for none."""
        if own is None or own in self.lineage:
            return True
        return self.in_background != own.in_background and self.lineage[-1] is own.lineage[-1]


class ThreadPool:
    """`cores` - 1 helper threads, each started when there is first a job for it. They sleep between jobs."""

    def __init__(self, cores: int) -> None:
        self._changed = threading.Condition()
        self._open: list[_Jobs] = []
        self._unstarted = cores - 1

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        """`function` of each item, in order. After an error no more are begun, and it is raised when the rest end."""
        jobs = _Jobs(function, items)
        try:
            with self._changed:
                self._open.append(jobs)
                first = self._take(jobs)
                for _ in range(min(self._unstarted, len(items) - 1)):
                    threading.Thread(target=self._help, name="pnr-pe", daemon=True).start()
                    self._unstarted -= 1
                self._changed.notify_all()
            self._do(*first)
            while job := self._next(jobs):
                self._do(*job)
        except BaseException as interruption:  # between two jobs
            jobs.error = interruption
        finally:
            with self._changed:
                self._open.remove(jobs)
                self._changed.wait_for(lambda: set(jobs.busy) <= {threading.get_ident()})
        if jobs.failed:
            raise jobs.error or _Abandoned
        return jobs.outcomes

    def _help(self) -> None:
        while job := self._next(None):
            self._do(*job)
            del job  # or its arrays would live for as long as this thread sleeps

    def _take(self, jobs: _Jobs) -> tuple[_Jobs, int]:
        jobs.taken += 1
        jobs.busy.append(threading.get_ident())
        return jobs, jobs.taken - 1

    def _next(self, own: _Jobs | None) -> tuple[_Jobs, int] | None:
        """The oldest job on offer that suits `own`, with those in the background last. None once `own` is over."""
        with self._changed:
            while own is None or own.on_offer or own.busy:
                if offers := [jobs for jobs in self._open if jobs.on_offer and jobs.suits(own)]:
                    return self._take(min(offers, key=lambda jobs: jobs.in_background))
                self._changed.wait()
        return None

    def _do(self, jobs: _Jobs, place: int) -> None:
        try:
            if not jobs.failed:
                with _within(jobs, jobs.in_background):
                    jobs.outcomes[place] = jobs.function(jobs.items[place])
        except Exception as error:
            jobs.error = jobs.error or error
        except _Abandoned:
            pass
        except BaseException as interruption:  # it stops all that this thread is waiting for, and not just this job
            for each in jobs.lineage:
                each.error = interruption
        finally:
            with self._changed:
                jobs.busy.remove(threading.get_ident())
                if not (jobs.on_offer or jobs.busy):
                    self._changed.notify_all()


pool_of = cache(ThreadPool)
os.register_at_fork(after_in_child=pool_of.cache_clear)  # a child inherits no threads
