"""Threads that stay from one piece of work to the next, and share jobs that may hand out jobs of their own.

Whoever hands jobs out works on them too. While it waits for the last of them it helps with what those hand out, and
with nothing else, so it is free as soon as they are done. No more threads run than the crew has cores.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

_running = threading.local()  # `jobs` is the group that this thread's present job belongs to


class _Abandoned(BaseException):
    """Ends a job whose outcome nobody wants any more, since another has failed or Ctrl-C was pressed."""


class _Jobs:
    """One function to call for each of some items."""

    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        self.function, self.items = function, items
        self.outcomes: list[Any] = [None] * len(items)
        self.taken = 0
        self.busy: set[int] = set()  # the threads that are at work on one
        self.error: BaseException | None = None
        parent = getattr(_running, "jobs", None)
        self.lineage: list[_Jobs] = [self, *(parent.lineage if parent else ())]

    @property
    def failed(self) -> bool:
        return any(jobs.error is not None for jobs in self.lineage)

    @property
    def on_offer(self) -> bool:
        return self.taken < len(self.items) and not self.failed


class Crew:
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
                self._changed.wait_for(lambda: jobs.busy <= {threading.get_ident()})
        if jobs.failed:
            raise jobs.error or _Abandoned
        return jobs.outcomes

    def _help(self) -> None:
        while job := self._next(None):
            self._do(*job)
            del job  # or its arrays would live for as long as this thread sleeps

    def _take(self, jobs: _Jobs) -> tuple[_Jobs, int]:
        jobs.taken += 1
        jobs.busy.add(threading.get_ident())
        return jobs, jobs.taken - 1

    def _next(self, own: _Jobs | None) -> tuple[_Jobs, int] | None:
        """The oldest job on offer that descends from `own`, or any for a helper. None once `own` is over."""
        with self._changed:
            while own is None or own.on_offer or own.busy:
                if job := next((self._take(j) for j in self._open if j.on_offer and own in (None, *j.lineage)), None):
                    return job
                self._changed.wait()
        return None

    def _do(self, jobs: _Jobs, place: int) -> None:
        outer, _running.jobs = getattr(_running, "jobs", None), jobs
        try:
            if not jobs.failed:
                jobs.outcomes[place] = jobs.function(jobs.items[place])
        except Exception as error:
            jobs.error = jobs.error or error
        except _Abandoned:
            pass
        except BaseException as interruption:  # it stops all that this thread is waiting for, and not just this job
            for each in jobs.lineage:
                each.error = interruption
        finally:
            _running.jobs = outer
            with self._changed:
                jobs.busy.discard(threading.get_ident())
                if not (jobs.on_offer or jobs.busy):
                    self._changed.notify_all()


crew_of = cache(Crew)
os.register_at_fork(after_in_child=crew_of.cache_clear)  # a child inherits no threads
