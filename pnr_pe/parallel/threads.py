"""Sharing work between threads. The compiled kernels release the interpreter lock."""

import math
import operator
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..numerics.arrays import Array
from .thread_pool import in_background, pool_of

# The random draws of one job. They decide how a seed's stream is split, so they may not depend on the cores.
SMALLEST_DRAW = 1024
LARGEST_DRAW = 8192

Item = TypeVar("Item")
Value = TypeVar("Value")
Other = TypeVar("Other")


def count_cores(cores: int | None) -> int:
    """`cores`, or with None all that this process may use."""
    if cores is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 1:
        raise InputError(f"cores is {cores}. Give 1 or more, or leave it out to use them all.")
    return cores


def threaded(function: Callable[[Item], Value], items: Iterable[Item], cores: int | None) -> list[Value]:
    """Call a function on each item, in several threads.

    Parameters
    ----------
    function
        It may call `threaded` itself. Its value must not depend on how many threads there are.
    items
        One for each call.
    cores
        The most threads to run at once, nested calls included. None for all the cores.

    Returns
    -------
    list
        The values, in the order of the items. After an error no more calls are begun, and it is raised here.
    """
    items = list(items)
    cores = count_cores(cores)
    if cores == 1 or len(items) <= 1:
        return [function(item) for item in items]
    return pool_of(cores).map(function, items)


def together(first: Callable[[], Value], second: Callable[[], Other], cores: int | None) -> tuple[Value, Other]:
    """What two functions return. The first runs in this thread, and a core that either leaves helps the other."""
    values: list[Any] = threaded(operator.call, [first, second], cores)
    return values[0], values[1]


def with_background(
    first: Callable[[], Value], background: Callable[[], Other], cores: int | None
) -> tuple[Value, Other]:
    """As `together`, but the background task's jobs are kept for cores that the first function would leave idle.

    Those jobs should be short, since a core that has begun one finishes it.
    """
    return together(first, partial(in_background, background), cores)


def once(function: Callable[[], Value]) -> Callable[[], Value]:
    """A function that is run by the first thread to call it. Any other waits for that value."""
    lock = threading.Lock()
    remembered = cache(function)

    def value() -> Value:
        with lock:
            return remembered()

    return value


def threaded_draws(
    draw: Callable[[int, np.random.Generator], Sequence[Array]], total: int, rng: np.random.Generator, cores: int | None
) -> Sequence[Array]:
    """Make random draws in near-equal parts, each with a stream of its own.

    Parameters
    ----------
    draw
        `draw(count, rng)` gives some arrays, each of shape (count, ...).
    total
        The number of draws.
    rng
        Spawns the parts' streams.
    cores
        As for `threaded`. The draws do not depend on it.

    Returns
    -------
    sequence of ndarray
        The arrays of `draw`, each of shape (total, ...).
    """
    part_count = len(even_chunks(total, LARGEST_DRAW)) if total >= 2 * SMALLEST_DRAW else 1
    sizes = [(total + part) // part_count for part in range(part_count)]
    jobs = zip(sizes, rng.spawn(part_count), strict=True)
    parts = threaded(lambda job: draw(*job), jobs, cores)
    return threaded(np.concatenate, zip(*parts, strict=True), cores if total > LARGEST_DRAW else 1)


def chunks(length: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `length`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def even_chunks(length: int, size: int) -> list[slice]:
    """As `chunks`, but an even number of near-equal ones, so that a few jobs keep two cores busy to the end."""
    pairs = math.ceil(length / (2 * size))
    count = min(2 * pairs, length)
    return [slice(length * n // count, length * (n + 1) // count) for n in range(count)]


def tapering_chunks(length: int, size: int, least: int) -> list[slice]:
    """As `chunks`, but shrinking to `least` near the end, so that the cores finish together."""
    edges = [0]
    while edges[-1] < length:
        left = length - edges[-1]
        step = min(max(left // 3, least), size, left)
        edges.append(edges[-1] + step)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep BLAS from starting threads within ours, which is slower and makes sums depend on the number of cores."""
    return threadpool_limits(1, "blas")
