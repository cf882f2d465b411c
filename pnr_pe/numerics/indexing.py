"""Loops over part of an array, for compiled code. A slice would do, but each costs two atomic counts of references."""

import numpy as np

from .arrays import Array
from .compilation import inline


@inline
def span(start: int, stop: int) -> range:
    """range(start, stop), unsigned. Such an index needs no wrapping round, so its loop can be vectorised."""
    return range(np.uint64(start), np.uint64(stop))


@inline
def count_below(values: Array, limit: float) -> int:
    """How many of the increasing values lie below a limit: by bisection, with no branch to guess wrong."""
    low = np.uint64(0)
    size = values.size
    while size > 1:
        half = size >> 1
        middle = low + np.uint64(half)
        low = middle if values[middle] < limit else low
        size = size - half
    return int(np.int64(low)) + int(size > 0 and values[low] < limit)
