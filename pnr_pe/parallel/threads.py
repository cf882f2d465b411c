"""Sharing work between threads. The compiled kernels release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise
from operator import call
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..numerics.arrays import Array
from .thread_pool import in_background, pool_of

SMALLEST_DRAW, LARGEST_DRAW = 1024, 8192  # to a job

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Other = TypeVar("Other")


def count_cores(cores: int | None) -> int:
    """`cores`, or all that this process may use."""
    if cores is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 1:
        raise InputError(f"cores is {cores}. Give 1 or more, or leave it out to use them all.")
    return cores


def threaded(function: Callable[[Item], Outcome], items: Iterable[Item], cores: int | None) -> list[Outcome]:
    """`function` of each item, in order. It may call this too. No result may depend on how many threads there are."""
    work, count = list(items), count_cores(cores)
    return [function(item) for item in work] if min(count, len(work)) <= 1 else pool_of(count).map(function, work)


def together(first: Callable[[], Outcome], second: Callable[[], Other], cores: int | None) -> tuple[Outcome, Other]:
    """What two functions return. The first runs in this thread, and a core that either leaves helps the other."""
    outcomes: list[Any] = threaded(call, [first, second], cores)
    return outcomes[0], outcomes[1]


def with_background(
    first: Callable[[], Outcome], filler: Callable[[], Other], cores: int | None
) -> tuple[Outcome, Other]:
    """As `together`, but the filler's jobs are kept for cores that the first function would leave idle."""
    return together(first, lambda: in_background(filler), cores)


def once(function: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """A function that is run by the first thread to call it. Any other waits for that outcome."""
    lock, remembered = threading.Lock(), cache(function)

    def outcome() -> Outcome:
        with lock:
            return remembered()

    return outcome


def threaded_draws(
    draw: Callable[[int, np.random.Generator], Sequence[Array]], total: int, rng: np.random.Generator, cores: int | None
) -> Sequence[Array]:
    """The arrays of `total` random draws, made in near-equal parts that each have a stream of their own."""
    parts = len(even_chunks(total, LARGEST_DRAW)) if total >= 2 * SMALLEST_DRAW else 1
    jobs = [((total + part) // parts, own) for part, own in enumerate(rng.spawn(parts))]
    drawn = threaded(lambda job: draw(*job), jobs, cores)
    return threaded(np.concatenate, zip(*drawn, strict=True), cores if total > LARGEST_DRAW else 1)


def chunks(length: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `length`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def even_chunks(length: int, size: int) -> list[slice]:
    """As `chunks`, but an even number of near-equal ones, so that a few jobs keep two cores busy to the end."""
    count = min(2 * -(-length // (2 * size)), length)
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def tapering_chunks(length: int, size: int, least: int) -> list[slice]:
    """As `chunks`, but shrinking to `least` near the end, so that the cores finish together."""
    edges = [0]
    while (left := length - edges[-1]) > 0:
        edges.append(edges[-1] + min(max(left // 3, least), size, left))
    return [slice(*pair) for pair in pairwise(edges)]


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep BLAS from starting threads within ours, which is slower and makes sums depend on the number of cores."""
    return threadpool_limits(1, "blas")
