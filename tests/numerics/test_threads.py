"""Sharing work between threads."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnr_pe.numerics.threads import threaded


@given(st.lists(st.integers(), max_size=30), st.integers(1, 5))
def test_each_item_is_done_once_and_outcomes_keep_their_order(items, cores):
    seen = []

    def double(item):
        time.sleep(0)  # lets another thread in
        seen.append(item)
        return 2 * item

    assert threaded(double, items, cores) == [2 * item for item in items]
    assert sorted(seen) == sorted(items)


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_an_error_in_any_thread_is_raised_and_ends_the_work(failing):
    seen = []

    def work(item):
        seen.append(item)
        time.sleep(0.002)
        if item == failing:
            raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match=f"item {failing}"):
        threaded(work, range(2000), 3)
    assert len(seen) < 2000
