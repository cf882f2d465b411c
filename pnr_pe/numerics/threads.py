"""Sharing work between threads. The compiled kernels release the interpreter lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError

LARGEST_DRAW = 8192

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def count_cores(cores: int | None) -> int:
    """`cores`, or all that this process may use."""
    if cores is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 1:
        raise InputError(f"cores is {cores}. Give 1 or more, or leave it out to use them all.")
    return cores


def threaded(function: Callable[[Item], Outcome], items: Iterable[Item], cores: int | None) -> list[Outcome]:
    """`function` of each item, in order. No result may depend on how many threads there are."""
    work = list(items)
    workers = min(count_cores(cores), len(work))
    if workers <= 1:
        return [function(item) for item in work]
    queue, outcomes = iter(enumerate(work)), {}

    def take_jobs() -> None:
        try:
            for place, item in queue:
                outcomes[place] = function(item)
        finally:
            deque(queue, 0)  # so that neither an error nor Ctrl-C waits for the whole queue

    with ThreadPoolExecutor(workers - 1) as pool:
        helpers = [pool.submit(take_jobs) for _ in range(workers - 1)]
        take_jobs()  # this thread works too: woken for each outcome, it would take a core from the others
    for helper in helpers:
        helper.result()
    return [outcomes[place] for place in range(len(work))]


def threaded_draws(
    draw: Callable[[int, np.random.Generator], Outcome], total: int, rng: np.random.Generator, cores: int | None
) -> list[Outcome]:
    """`total` random draws in an even number of near-equal parts, each with a stream of its own."""
    parts = len(even_chunks(total, LARGEST_DRAW))
    jobs = [((total + part) // parts, own) for part, own in enumerate(rng.spawn(parts))]
    return threaded(lambda job: draw(*job), jobs, cores)


def chunks(length: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `length`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def even_chunks(length: int, size: int) -> list[slice]:
    """As `chunks`, but an even number of near-equal ones, so that a few jobs keep two cores busy to the end."""
    count = min(2 * -(-length // (2 * size)), length)
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep BLAS from starting threads within ours, which is slower and makes sums depend on the number of cores."""
    return threadpool_limits(1, "blas")
